"""`pyhydro allocate`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from pyhydro.allocation.allocate import allocate
from pyhydro.allocation.result_files import write_allocation
from pyhydro.allocation.shortfall import ShortfallError
from pyhydro.allocation.summary import allocation_data, allocation_view
from pyhydro.core.commands import Commands, Exit
from pyhydro.core.errors import InputError, located, shown
from pyhydro.core.export_text import summary_json
from pyhydro.core.files import check_writable
from pyhydro.core.units import split_quantity
from pyhydro.tables.request import SeriesRequest, without_options
from pyhydro.tables.series_file import Table

_BY_ZONE = {
    "capacity": ("MWH", "size of the reservoir"),
    "initial": ("SHARE", "level at the start of the hydro year, from 0 to 1"),
    "final": ("SHARE", "level at its end (default: the same as at the start)"),
    "alpha": ("A", "months get energy in proportion to their load to this power (default: 1)"),
    "beta": ("B", "the same for the days of a month (default: 1)"),
    "start_month": ("MONTH", "first month of the hydro year, 1 to 12 or a name (default: that of the first row)"),
    "monthly_generation": (
        "FILE",
        "CSV with twelve MWh under 'generation', January first, in place of the monthly plan",
    ),
}


def declare(commands: Commands) -> None:
    parser = commands.add_parser(
        "allocate",
        help="share out a year's inflow over months, weeks and days",
        description="Share out a year's inflow over months, weeks and days, by the hydro heuristic of Antares.",
        epilog="A daily CSV has a row a day for one year. Its columns are net_load and inflow in MWh, and if you wish "
        "min_gen and max_gen in MWh, rule_min and rule_max as shares of capacity, date or day, and zone. "
        "Flags replace a study's own settings.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("data", metavar="DATA", nargs="+", type=Path, help="a daily CSV, one for each zone, or an Antares study folder")
    add("--out", metavar="DIR", type=Path, help="write daily.csv, weekly.csv and monthly.csv here")
    add("--json", action="store_true", help="print the summary as JSON, and nothing else")
    switch = argparse.BooleanOptionalAction
    add("--follow-load", action=switch, help="aim at the load, or else at the inflow (default: the load)")
    add("--manage-reservoir", action=switch, help="move water between months and track the level (default: yes)")
    add("--policy", metavar="NAME", help="accommodate-rule-curves (default) or maximize-generation")
    add("--cost", metavar="NAME=VALUE", action="append", default=[], help="change a penalty, such as daily_deficit=50")
    add("--matrix", metavar="FILE", type=Path, help="CSV of weights: a row for each load, a column for each hydro zone")
    add("--zone", metavar="NAME", action="append", help="allocate only this zone; may be repeated")
    add("--scenario", metavar="N", type=int, help="which year of a study (default: 1)")
    group = parser.add_argument_group("by zone", "Give one value for all zones, or repeat the flag with ZONE=VALUE.")
    for name, (metavar, meaning) in _BY_ZONE.items():
        group.add_argument(_flag(name), metavar=metavar, action="append", default=[], help=meaning)
    parser.set_defaults(run=run)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _monthly_plan(path: Path) -> list[float] | pd.Series:
    with located(str(path)), without_options("give twelve plain numbers, such as 1500.5, under 'generation'"):
        plan = Table(path).read(SeriesRequest("generation"), "MWh")
    return plan if isinstance(plan.index, pd.DatetimeIndex) else plan.tolist()


def _value(name: str, text: str) -> str | float | list[float] | pd.Series:
    if name == "start_month" or (name in ("capacity", "initial", "final") and split_quantity(text)):
        return text
    if name == "monthly_generation":
        return _monthly_plan(Path(text))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{_flag(name)} is {shown(text)}; give a plain number, such as 0.5 or 2e6") from None


def _named(name: str, texts: list[str], form: str) -> dict[str, Any]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(key for key, _, _ in pairs):
        raise InputError(f"{_flag(name)} has a value without a name; give {form}")
    return {key.strip(): _value(name, text) for key, _, text in pairs}


def _by_zone(name: str, texts: list[str]) -> Any:
    if any("=" in text and not Path(text).is_file() for text in texts):
        return _named(name, texts, "one value for all zones, or ZONE=VALUE for each")
    return _value(name, texts[-1]) if texts else None


def _data(paths: list[Path]) -> Path | dict[str, Path]:
    """Several files are zones, each named after its file."""
    zones = {path.stem: path for path in paths}
    if len(zones) < len(paths):
        raise InputError("two files have the same name, which would be their zone's; rename one")
    return zones if len(paths) > 1 else paths[0]


def run(options: argparse.Namespace) -> int:
    if options.out is not None:
        check_writable(options.out)
        for path in options.data:
            if path.resolve() in [(options.out / f"{name}.csv").resolve() for name in ("daily", "weekly", "monthly")]:
                raise InputError(f"{path}: the result would overwrite this input; choose another folder with --out")
    try:
        allocation = allocate(
            _data(options.data),
            **{name: _by_zone(name, getattr(options, name)) for name in _BY_ZONE},
            follow_load=options.follow_load,
            manage_reservoir=options.manage_reservoir,
            matrix=options.matrix,
            policy=options.policy,
            costs=_named("cost", options.cost, "NAME=VALUE, such as daily_deficit=50"),
            zones=options.zone,
            scenario=options.scenario,
        )
    except ShortfallError as error:
        print(f"pyhydro: {error}", file=sys.stderr)
        if options.json:
            facts = {"zone": error.zone, "month": error.month, "shortfall": error.shortfall}
            print(summary_json({"status": "infeasible", **facts}), end="")
        return Exit.INFEASIBLE

    note = "To keep the daily and weekly targets, add --out DIR."
    if options.out is not None:
        note = "Wrote " + ", ".join(map(str, write_allocation(options.out, allocation))) + "."
    if options.json:
        print(summary_json(allocation_data(allocation)), end="")
    else:
        console = Console(highlight=False, width=None if sys.stdout.isatty() else 160)
        for item in allocation_view(allocation):
            console.print(item)
    print(note, file=sys.stderr if options.json else sys.stdout)
    return Exit.RESULT
