"""`pyhydro dispatch`."""

import argparse
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from pyhydro.blocks.roles import Node
from pyhydro.blocks.valley import members
from pyhydro.cases.load import load_case
from pyhydro.core.commands import Commands, Exit, non_negative
from pyhydro.core.errors import InputError, located, suggestion
from pyhydro.core.export_text import JsonObject, summary_json
from pyhydro.core.files import read_bytes
from pyhydro.core.toml_files import parse_toml, toml_text
from pyhydro.core.units import split_quantity
from pyhydro.core.values import number
from pyhydro.load_distribution.at_head import plant_at_head
from pyhydro.load_distribution.plant import Plant, UnreachableError
from pyhydro.load_distribution.plant_file import load_plant
from pyhydro.load_distribution.series import dispatch_series
from pyhydro.load_distribution.splits import dispatch
from pyhydro.load_distribution.summary import series_data, series_view, splits_data, splits_view
from pyhydro.tables.request import SeriesRequest, names_an_option
from pyhydro.tables.series_file import Table

MOST_LISTED = 1_000_000
_HEIGHTS = {"--head": "the net head", "--gross-head": "that before losses", "--elevation": "the upper level"}


def _limit(text: str) -> int | None:
    if text != "all" and not (text.isascii() and text.isdigit() and len(text) < 9 and int(text) <= MOST_LISTED):
        raise argparse.ArgumentTypeError(f"'{text}' will not do; give a whole number up to {MOST_LISTED}, or 'all'")
    return None if text == "all" else int(text)


def _quantity(unit: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            return number("it", text, least=0, unit=unit) if split_quantity(text) else non_negative(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _metres(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:  # it may have a unit
        return text


def declare(commands: Commands) -> None:
    parser = commands.add_parser("dispatch", help="share a load among a plant's units", allow_abbrev=False)
    add = parser.add_argument
    add("plant", metavar="PLANT", type=Path, help="a TOML file of [unit.name] tables, or a case file with a head")
    aim = parser.add_mutually_exclusive_group(required=True)
    aim.add_argument("--load", metavar="MW", type=_quantity("MW"), help="find all splits with the least discharge")
    aim.add_argument(
        "--discharge", metavar="M3S", type=_quantity("m³/s"), help="find the most power for this many m3/s"
    )
    aim.add_argument("--series", metavar="CSV", type=Path, help="find the steadiest splits for a column of loads")
    height = parser.add_mutually_exclusive_group()
    for flag, meaning in _HEIGHTS.items():
        height.add_argument(flag, metavar="M", type=_metres, help=f"for a case's turbines: {meaning}")
    add("--reservoir", metavar="NAME", help="whose turbines, if the case has several plants")
    add("--period", metavar="N", type=int, help="of the case, for outages and limits (default: 0)")
    add("--step", metavar="MW", type=_quantity("MW"), help="of each unit's load (default: 1, or less if needed)")
    add(
        "--tolerance",
        metavar="M3S",
        type=_quantity("m³/s"),
        default=0,
        help="admit splits this far above the least (default: 0)",
    )
    add("--limit", metavar="N", type=_limit, default=100, help="splits to list, or 'all' (default: 100)")
    add("--permutations", action="store_true", help="count swaps of identical units separately")
    add("--regions", action="store_true", help="also list the continuous regions of optima")
    add("--column", metavar="NAME", help="of the loads, if the series has several")
    add("--read", metavar="OPTIONS", help="how to read the series, as in a case file: 'header = 3, unit = \"kW\"'")
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    if options.series is None and (options.column is not None or options.read is not None):
        raise InputError(f"--{'read' if options.column is None else 'column'} is for --series; leave it out")
    if options.series is not None and (options.permutations or options.regions or options.limit != 100):
        raise InputError("--permutations, --regions and --limit are for a single load; leave them out with --series")
    plant = _plant(options)
    try:
        data, lines = (_one_load if options.series is None else _series)(plant, options)
    except UnreachableError as error:
        print(f"pyhydro: {error}", file=sys.stderr)
        if options.json:
            nearest = [load for load in (error.below, error.above) if load is not None]
            nothing = {"status": "infeasible", "discharge": None, "count": 0, "solutions": [], "nearest": nearest}
            print(summary_json(nothing), end="")
        return Exit.INFEASIBLE
    print(summary_json(data).rstrip() if options.json else "\n".join(lines))
    return Exit.RESULT


def _plant(options: argparse.Namespace) -> Plant:
    heights = {name: getattr(options, name) for name in ("head", "gross_head", "elevation")}
    if {*heights.values(), options.reservoir, options.period} == {None}:
        return load_plant(options.plant)
    with located(str(options.plant)):
        if "unit" in parse_toml(toml_text(read_bytes(options.plant))):
            raise InputError(
                "a plant file holds its curves at one head already; leave the head out, or give a case file"
            )
    valley = load_case(options.plant).valley
    with located(str(options.plant)):
        nodes = {node.local_name: node for node in members(valley, Node)}
        if options.reservoir not in (None, *nodes):
            raise InputError(f"it has no reservoir '{options.reservoir}'; {suggestion(options.reservoir, nodes)}")
        return plant_at_head(nodes.get(options.reservoir, valley), **heights, period=options.period or 0)


def _one_load(plant: Plant, options: argparse.Namespace) -> tuple[JsonObject, Iterable[str]]:
    admitted = {"tolerance": options.tolerance, "permutations": options.permutations}
    splits = dispatch(plant, options.load, discharge=options.discharge, step=options.step, **admitted)
    if options.limit is None and splits.count > MOST_LISTED:
        raise InputError(f"there are {splits.count:,} splits, too many to print; use --limit N or a larger --step")
    data = splits_data(plant, splits, options.limit, regions=options.regions)
    return data, splits_view(data, reverse=options.load is None, **admitted)


def _series(plant: Plant, options: argparse.Namespace) -> tuple[JsonObject, Iterable[str]]:
    with located("--read"):
        given = parse_toml(f"read = {{ {options.read or ''} }}")["read"]
        request = SeriesRequest.parse(given if options.column is None else given | {"column": options.column})
    with located(str(options.series)):
        try:
            series = Table(options.series, any_length=True).read(request, "MW")
        except InputError as error:
            flags = " (give column as --column NAME, and other options in --read '…')"
            raise InputError(f"{error}{flags if names_an_option(error) else ''}") from None
        for time in series.index[series.isna()][:1]:
            raise InputError(f"it has no load for {time}; fill it in")
    loads = series if isinstance(series.index, pd.DatetimeIndex) else series.tolist()
    data = series_data(dispatch_series(plant, loads, step=options.step, tolerance=options.tolerance))
    return data, series_view(data)
