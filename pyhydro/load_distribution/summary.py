"""What `pyhydro dispatch` prints: the data of its JSON, and the same for a person."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice

from rich.cells import cell_len

from pyhydro.core.errors import InputError
from pyhydro.core.export_text import JsonObject
from pyhydro.load_distribution.bound import lagrangian_bound
from pyhydro.load_distribution.plant import Plant
from pyhydro.load_distribution.series import SplitSeries
from pyhydro.load_distribution.splits import Splits


def splits_data(plant: Plant, splits: Splits, limit: int | None, *, regions: bool) -> JsonObject:
    listed_regions: JsonObject = {}
    if regions:
        found = splits.regions()
        listed_regions["regions"] = list(map(asdict, islice(found, limit)))
        listed_regions["more_regions"] = next(found, None) is not None
    try:
        count = splits.count
    except InputError:  # too varied to count, but the best of them are still worth having
        count = None
    table = splits.table(limit)
    bound = splits.discharge if splits.exact else lagrangian_bound(plant, splits.load).discharge
    return {
        "status": "optimal",
        "load": splits.load,
        "discharge": _tidy(splits.discharge),
        "step": splits.step,
        "exact": splits.exact,
        "bound": _tidy(min(bound, splits.discharge)),
        "count": count,
        "units": list(splits.units),
        "solutions": table.to_numpy().tolist(),
        "discharges": list(map(_tidy, table.index)),
        **listed_regions,
    }


def splits_view(data: JsonObject, *, reverse: bool, tolerance: float, permutations: bool) -> Iterator[str]:
    load, discharge, step = (_figure(data[key]) for key in ("load", "discharge", "step"))
    yield f"{discharge} m3/s gives {load} MW." if reverse else f"{load} MW needs {discharge} m3/s."
    if data["exact"]:
        yield f"That is optimal, between the steps of {step} MW too."
    elif reverse:
        yield f"That is the most on a step of {step} MW; a smaller step may give more."
    else:
        yield f"That is the least on a step of {step} MW; no split needs less than {_figure(data['bound'])} m3/s."
    count, shown = data["count"], len(data["solutions"])
    amount = "Too many splits to count" if count is None else f"{count:,} split{'' if count == 1 else 's'}"
    within = f" within {_figure(tolerance)} m3/s of the least" if tolerance else ""
    yield f"{amount}{within}{'' if permutations else ', counting swaps of identical units once'}:\n"
    splits = zip(data["solutions"], data["discharges"], strict=True)
    rows = [[*map(_figure, loads), _figure(flow)] for loads, flow in splits]
    yield from _columns([*data["units"], "m3/s"], rows)
    if count is None or shown < count:
        yield f"\nThese are the first {shown:,}. For more: --limit N, or --limit all"
    if "regions" in data:
        yield f"\nRegions of optima, in which the loads add up to {load} MW:\n"
        yield from _columns([*data["units"], "m3/s per MW"], list(map(_region_row, data["regions"])))
        if data["more_regions"]:
            yield "\nThere are more regions; raise --limit to see them."


def series_data(series: SplitSeries) -> JsonObject:
    return {
        "status": series.status,
        "step": series.step,
        "crossings": series.crossings,
        "movement": series.movement,
        "units": list(series.loads.columns),
        "periods": list(map(str, series.loads.index)),
        "solutions": series.loads.to_numpy().tolist(),
        "discharges": list(map(_tidy, series.discharge)),
    }


def series_view(data: JsonObject) -> Iterator[str]:
    proof = "the steadiest" if data["status"] == "optimal" else "not proved the steadiest"
    yield f"Crossings of vibration zones: {data['crossings']:,}. Movement: {_figure(data['movement'])} MW."
    yield f"That is {proof} on a step of {_figure(data['step'])} MW.\n"
    rows = zip(data["periods"], data["solutions"], data["discharges"], strict=True)
    cells = [[period, *map(_figure, loads), _figure(flow)] for period, loads, flow in rows]
    yield from _columns(["period", *data["units"], "m3/s"], cells)


def _tidy(discharge: float) -> float:
    """Without the last digits, in which sums of the same value differ."""
    return float(f"{discharge:.13g}")


def _figure(value: float) -> str:
    return f"{value:.10g}"


def _region_row(region: JsonObject) -> list[str]:
    ends = zip(map(_figure, region["lowest"]), map(_figure, region["highest"]), strict=True)
    slope = "-" if region["slope"] is None else f"{region['slope']:.6g}"
    return [*(low if low == high else f"{low} to {high}" for low, high in ends), slope]


def _columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """A rich Table would cut figures short to fit thirty units on a screen, and is slow on thousands of rows."""
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        yield "  ".join(" " * (width - cell_len(cell)) + cell for cell, width in zip(row, widths, strict=True))
