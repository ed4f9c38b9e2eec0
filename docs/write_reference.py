"""Write the API page from the docstrings, and the size limits from the code: python docs/write_reference.py"""

import dataclasses
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pyhydro as ph

REFERENCE = Path(__file__).parent / "reference"
MARK = "<!-- docs/write_reference.py writes all below. -->\n"

# By the folder of the package that a name comes from.
SECTIONS = {
    "Building a valley": ["blocks"],
    "Files": ["cases", "tables"],
    "Results, plots and reports": ["report", "marginal_values"],
    "Diagnosis and repair": ["preprocessing"],
    "Long horizons and many cases": ["rolling", "batch"],
    "Uncertainty and bids": ["uncertainty"],
    "Load distribution": ["load_distribution"],
    "Seasonal allocation": ["allocation"],
    "Solvers and searches": ["solvers", "numerics"],
    "Errors and warnings": ["core"],
    "Fields for your own blocks": ["fields"],
}
# The other members of a block serve the package itself.
BLOCK_MEMBERS = {"Valley": ["schedule"], "Block": ["build", "check", "inherit", "draw", "deliver", "earn", "warn"]}
INTERNAL = ("corners", "families", "figures", "identity", "running_discharge", "zone_sides")  # of other classes
# Users make these themselves, whereas the other dataclasses are results.
INPUTS = ("DelayedLimit", "UnitRules")

LIMITS = {
    "Any input": {
        "core.size_limits:MOST_FILE_BYTES": "bytes in a file, and in a workbook when it is unpacked",
        "core.size_limits:MOST_ROWS": "rows in a table",
        "core.size_limits:MOST_CELLS": "cells in a table",
        "core.size_limits:LARGEST_NUMBER": "the size of a number",
        "core.durations:_LONGEST.days": "days in a duration",
    },
    "A valley": {
        "core.size_limits:MOST_PERIODS": "periods",
        "core.size_limits:MOST_POINTS": "points of a curve, or of a unit in one period",
        "core.size_limits:MOST_POINT_PERIODS": "a unit's points, or a changeover's periods, times all periods",
        "core.size_limits:MOST_HEADS": "heads in a hill chart",
        "blocks.operating_costs:_MOST_LINES": "lines in a storage plant's cost of generating or pumping",
        "blocks.water_value:_MOST_CUTS": "points of a water value curve, or cuts in one block",
    },
    "A case file": {
        "core.size_limits:MOST_BLOCKS": "blocks, or objects in a SHOP model",
        "core.size_limits:MOST_BLOCK_PERIODS": "blocks times periods",
    },
    "A SHOP file": {
        "cases.shop.yaml_file:MOST_VALUES": "values, with its aliases written out",
        "cases.shop.yaml_file:MOST_DEPTH": "levels of nesting",
        "cases.shop.draft:_MOST_PENALTIES": "different costs over time in one penalty",
    },
    "A batch": {"batch.solve:MOST_RUNS": "runs", "batch.solve:MOST_JOBS": "local processes"},
    "A plan or bids": {
        "uncertainty.forecast:MOST_SCENARIOS": "scenarios",
        "uncertainty.forecast:MOST_VARIABLES": "variables in all scenarios together",
        "uncertainty.bidding:MOST_POINTS": "prices in a bid curve",
    },
    "Load distribution": {
        "load_distribution.generating_unit:MOST_UNITS": "units",
        "load_distribution.generating_unit:MOST_ZONES": "forbidden zones of a unit",
        "load_distribution.generating_unit:MOST_COEFFICIENTS": "coefficients of a polynomial",
        "load_distribution.load_grid:MOST_TABLE_ENTRIES": "units times the steps in the plant's capacity",
        "load_distribution.load_grid:MOST_SUMS": "the square of the steps in the plant's capacity",
        "load_distribution.command:MOST_LISTED": "splits that the command prints",
        "load_distribution.counting:MOST_NEAR_ARCS": "arcs kept to count the splits within a tolerance (1)",
        "load_distribution.counting:MOST_NEAR_TRIALS": "arcs tried for that count (1)",
        "load_distribution.steadiest_milp:MOST_BINARIES": "binary variables in the MILP for a series of loads",
    },
    "Seasonal allocation": {
        "allocation.zone:MOST_ZONES": "zones",
        "allocation.daily_file:_MOST_ROWS": "rows in a daily file",
        "allocation.settings:LARGEST_CAPACITY": "a reservoir's capacity in MWh",
        "allocation.settings:LARGEST_COST": "the size of a cost",
        "allocation.antares.scenario:_MOST_SCENARIOS": "the number of a study's scenario",
        "allocation.antares.scenario_builder:_MOST_SERIES": "the number of a series in the scenario builder",
    },
    "`schedule.xlsx`": {
        "core.size_limits:MOST_WORKBOOK_CELLS": "cells in all its sheets; beyond them, only CSV is written",
        "core.size_limits:MOST_WORKBOOK_COLUMNS": "columns in a sheet",
    },
    "A plot": {
        "report.plots.power_curves:_MOST_PANELS": "units in `plot_power_curves`",
        "allocation.plot:_MOST_ZONES": "zones in `plot_allocation`",
    },
}


def limits() -> Iterator[str]:
    rows = ["| Of | What is limited | At most |", "|---|---|--:|"]
    for group, entries in LIMITS.items():
        for at, (name, meaning) in enumerate(entries.items()):
            most = pkgutil.resolve_name(f"pyhydro.{name}")
            figure = f"{most:,.0f}" if most < 1e10 else f"{most:.0e}".replace("+", "")
            rows.append(f"| {group if at == 0 else ''} | {meaning} | {figure} |")
    yield "\n".join(rows)


def plain(text: str) -> str:
    """One line, in which no sign outside backticks is taken for Markdown."""
    return re.sub(r"(`[^`]*`)|\*", lambda match: match[1] or r"\*", " ".join(text.split())).replace(" <", " &lt;")


def paragraphs(docstring: str | None) -> Iterator[str]:
    for paragraph in re.split(r"\n\n|\n(?=\w+:\n)", inspect.cleandoc(docstring or "")):
        heading, _, body = paragraph.partition(":\n")
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif heading == "Returns":
            yield f"**Returns:** {plain(body)}"
        elif heading in ("Args", "Attributes", "Components", "Raises"):
            entries = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", textwrap.dedent(body)))
            yield f"**{heading.replace('Args', 'Arguments')}**"
            yield "\n".join(f"- `{name}`: {plain(meaning)}" for name, _, meaning in entries)
        elif paragraph:
            yield plain(paragraph)


def call(name: str, function: Any, required: Collection[str] = ()) -> str:
    """Without the types, which editors show: written out, they would fill the page."""
    kept = [
        argument.replace(annotation=argument.empty, default=argument.empty if key in required else argument.default)
        for key, argument in inspect.signature(function).parameters.items()
        if key not in ("self", "unknown")
    ]
    return name + re.sub(r"<object object at \w+>", "...", str(inspect.Signature(kept)))


def signature(name: str, item: Any) -> str:
    # A block takes None for a required field, so that it can word the error itself.
    required = [key for key, field in getattr(item, "fields", {}).items() if field.required]
    text = call(f"ph.{name}", item.__init__ if inspect.isclass(item) else item, required)
    return f"```py\n{textwrap.fill(text, 80, subsequent_indent='    ', break_on_hyphens=False)}\n```"


def members(kind: type) -> Iterator[str]:
    if issubclass(kind, ph.Block | ph.Valley | ph.LoadDistribution | ph.fields.Field):
        names = BLOCK_MEMBERS.get(kind.__name__, [])
    else:
        names = [name for name in vars(kind) if not name.startswith("_") and name not in INTERNAL]
    for name in names:
        member = inspect.getattr_static(kind, name)
        method = inspect.isfunction(member)
        if (method or isinstance(member, property | cached_property)) and member.__doc__:
            first, *rest = paragraphs(member.__doc__)
            title = f"{kind.__name__}.{name}"
            yield from (f"`{call(title, member) if method else title}`: {first}", *rest)


def entry(name: str, item: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isfunction(item):
        yield from (signature(name, item), *paragraphs(item.__doc__))
        return
    declared = item is not ph.Block and issubclass(item, ph.Block | ph.Valley)
    own = None if issubclass(item, Exception) else vars(item).get("__init__", None)
    arguments = own.__doc__ if own else None
    if declared or arguments or name in INPUTS or issubclass(item, ph.fields.Field):
        yield signature(name, item)
    yield from paragraphs(item.__doc__)
    described = any("Attributes:" in (kind.__doc__ or "") for kind in item.__mro__)
    if issubclass(item, Exception):
        yield f"It is a kind of `{item.__base__.__name__}`."
    elif declared:
        yield "[Blocks](blocks.md) explains its arguments and equations."
    elif dataclasses.is_dataclass(item) and name not in INPUTS and not described:
        fields = [f"`{field.name}`" for field in dataclasses.fields(item) if not field.name.startswith("_")]
        yield from [f"Its attributes are {', '.join(fields)}."] * (len(fields) > 1)
    else:
        yield from paragraphs(arguments)
    yield from members(item)


def api() -> Iterator[str]:
    items = {name: getattr(ph, name) for name in sorted(ph.__all__) if name not in ("fields", "__version__")}
    items |= {f"fields.{name}": getattr(ph.fields, name) for name in ph.fields.__all__}
    titles = {folder: title for title, folders in SECTIONS.items() for folder in folders}
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for name, item in items.items():
        sections[titles[item.__module__.split(".")[1]]].append(name)
    for title, names in sections.items():
        yield from [f"## {title}"] * bool(names)
        for name in names:
            yield from entry(name, items[name])


def pages() -> dict[Path, str]:
    written = {}
    for path, parts in {REFERENCE / "api.md": api(), REFERENCE / "limits.md": limits()}.items():
        introduction = path.read_text(encoding="utf-8").partition(MARK)[0]
        written[path] = introduction + MARK + "".join(f"\n{part}\n" for part in parts)
    return written


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
