"""Write the manual's tables of arguments from the blocks' fields: python docs/write_tables.py"""

import json
import re
from pathlib import Path

import pyhydro as ph

TABLE = re.compile(r"(<!-- arguments of (\w+) -->\n)(?:\|.*\n)*")


def row(name, field):
    default = "required" if field.required else "none" if field.default is None else f"`{json.dumps(field.default)}`"
    series = isinstance(field, ph.fields.Series | ph.fields.Flags)
    form = ["series"] * series + ["duration"] * isinstance(field, ph.fields.Duration) + [field.unit]
    form += ["mutable"] * field.mutable
    return f"| `{name}` | {', '.join(filter(None, form))} | {default} | {field.doc} |\n"


def table(match):
    rows = (row(name, field) for name, field in getattr(ph, match[2]).fields.items())
    return f"{match[1]}| Argument | Form | Default | Meaning |\n|---|---|---|---|\n{''.join(rows)}"


def pages():
    return {path: TABLE.sub(table, path.read_text(encoding="utf-8")) for path in Path(__file__).parent.rglob("*.md")}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
