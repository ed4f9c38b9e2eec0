"""Text for other programs to read: JSON, and CSV in which a name stays a name."""

import json
from typing import Any, TypeAlias

JsonObject: TypeAlias = dict[str, Any]


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a user's name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def summary_json(summary: object) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if any(mark in name for mark in ',;"\t\r\n') else name
