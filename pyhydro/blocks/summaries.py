"""How a block's facts are shown at a prompt and in a notebook."""

from collections.abc import Iterator
from html import escape
from typing import TypeAlias

from pyomo.core.base import BlockData

Facts: TypeAlias = Iterator[tuple[str, str]]


def summary_text(block: BlockData, facts: Facts) -> str:
    heading, pairs = _summary(block, facts)
    width = max((len(label) for label, _ in pairs), default=0)
    lines = [heading, *(f"  {label:<{width}}  {text}" for label, text in pairs)]
    # A name could hold a terminal's escape codes.
    return "\n".join("".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in line) for line in lines)


def summary_html(block: BlockData, facts: Facts) -> str:
    heading, pairs = _summary(block, facts)
    left = 'style="text-align: left"'
    rows = "".join(f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>" for label, text in pairs)
    # The classes keep a notebook from reading two dollar signs as an equation.
    head = f'<thead><tr><th colspan="2" {left}>{escape(heading)}</th></tr></thead>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{rows}</tbody></table>'


def _summary(block: BlockData, facts: Facts) -> tuple[str, list[tuple[str, str]]]:
    kind = type(block).__name__
    if not block.is_constructed():
        return f"{kind}, not attached yet", []
    pairs: list[tuple[str, str]] = []
    try:
        pairs.extend(facts)
    except (AttributeError, LookupError, TypeError, ValueError):
        # Debuggers and tracebacks call repr, so it must survive whatever a user has deleted or replaced.
        pairs.append(("…", "the rest cannot be read from its components; see pprint()"))
    return f"{kind} '{block.local_name}'" + ("" if block.active else ", deactivated"), pairs
