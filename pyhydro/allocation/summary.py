"""A seasonal allocation, summed up for people and for programs."""

import json
import math
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from pyhydro.allocation.result import Allocation
from pyhydro.core.export_text import JsonObject
from pyhydro.core.wording import MONTHS, counted

_ENERGIES = ("inflow", "target", "planned", "generation", "overflow", "deficit")
_NOISE = 1e-6  # as a share of the year's inflow, or of capacity


def allocation_data(allocation: Allocation) -> JsonObject:
    zones = {}
    for name in allocation.zones:
        months = allocation[name].monthly
        level = float(months["level"].iloc[-1])
        zones[name] = {
            **{column: float(months[column].sum()) for column in ("inflow", "generation", "overflow")},
            "deficit": float(months["deficit"].iloc[-1]),
            "final_level": None if math.isnan(level) else level,
            "monthly": json.loads(months.reset_index().to_json(orient="records", double_precision=15)),
        }
    return {"status": "feasible", "zones": zones}


def allocation_view(allocation: Allocation) -> Iterator[Table | Text]:
    for name in allocation.zones:
        zone = allocation[name]
        months = zone.monthly
        managed = bool(months["level"].notna().all())
        columns = [column for column in _ENERGIES if managed or column not in ("target", "planned", "deficit")]
        decimals = 0 if months[columns].abs().to_numpy().max() >= 1000 else 2
        table = Table("month", box=None, pad_edge=False)
        for column in [*columns, *["filling"] * managed]:
            table.add_column(column, justify="right")
        for month, row in zip(months.index, months.to_dict("records"), strict=True):
            energies = [f"{row[column]:,.{decimals}f}" for column in columns]
            table.add_row(MONTHS[month - 1], *energies, *[f"{row['filling']:.1%}"] * managed)
        table.add_row("Year", *(f"{months[column].sum():,.{decimals}f}" for column in columns if column != "deficit"))
        yield Text(f"{name} (MWh)", style="bold")
        yield table
        if managed:
            yield from map(Text, _remarks(zone, decimals))
        yield Text()


def _remarks(zone: Allocation, decimals: int) -> Iterator[str]:
    days = zone.daily
    noise = _NOISE * days["level"].max()
    below, above = days["lower_curve"] - days["level"], days["level"] - days["upper_curve"]
    for side, gap in (("below the lower", below), ("above the upper", above)):
        if count := int((gap > noise).sum()):
            yield f"The level is {side} rule curve on {counted(count, 'day')}, by up to {gap.max():,.{decimals}f} MWh."
    if (left := zone.monthly["deficit"].iloc[-1]) > _NOISE * days["inflow"].abs().sum():
        yield f"The last month's deficit, {left:,.{decimals}f} MWh, is not generated."
