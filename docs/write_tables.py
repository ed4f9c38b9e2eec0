"""Write the manual's tables of arguments from the blocks' fields: python docs/write_tables.py"""

import json
import re
from pathlib import Path

import pyhydro as ph

TABLE = re.compile(r"(<!-- arguments of (\w+)(?: and \w+)? -->\n)(?:\n?\| Argument .*\n(?:\|.*\n)*)?")


def form(field):
    kinds = {
        "series": ph.fields.Series | ph.fields.Flags,
        "true or false": ph.fields.Flag | ph.fields.Flags,
        "duration": ph.fields.Duration,
        "word": ph.fields.Choice,
        "blocks" if getattr(field, "many", False) else "block": ph.fields.Link,
    }
    words = [word for word, kind in kinds.items() if isinstance(field, kind)]
    return ", ".join(filter(None, [*words, field.unit, "mutable" * field.mutable]))


def row(name, field):
    default = "required" if field.required else "none" if field.default is None else f"`{json.dumps(field.default)}`"
    return f"| `{name}` | {field.doc} | {form(field)} | {default} |\n"


def table(match):
    rows = (row(name, field) for name, field in getattr(ph, match[2]).fields.items())
    return f"{match[1]}\n| Argument | Meaning | Form | Default |\n|---|---|---|---|\n{''.join(rows)}"


def pages():
    return {path: TABLE.sub(table, path.read_text(encoding="utf-8")) for path in Path(__file__).parent.rglob("*.md")}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
