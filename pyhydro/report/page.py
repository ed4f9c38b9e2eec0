"""The HTML report: one page that needs no other file, no script and no network."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import pandas as pd
from pyomo.core import value

from pyhydro._version import __version__
from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.valley import Valley, horizon_of, members
from pyhydro.core.wording import amount, fixed, horizon_text
from pyhydro.report import tables
from pyhydro.report.accounts import misses_of
from pyhydro.report.pictures import pictures

_OPTIONAL_PARTS = "leading blends moved deviations misses revenue accounts months reservoirs others targets"
VERDICTS = {
    "optimal": "No better schedule exists: this is proved.",
    "feasible": "This is the best schedule found. It is not proved optimal.",
    "infeasible": "No schedule meets all limits and targets: this is proved.",
    "unknown": "No schedule was found, and it is not proved that there is none.",
}


def report_html(
    title: str,
    valley: Valley,
    summary: Mapping[str, Any],
    *,
    diagnosis: Mapping[str, Any] | None = None,
    deviations: pd.DataFrame | None = None,
) -> str:
    """The report of a solve. If `summary` tells of a schedule, that must be loaded into the valley.

    Args:
        title: The page's heading.
        valley: The valley.
        summary: As from `summary_data`.
        diagnosis: `class` and a list of `findings`.
        deviations: By target: reservoir, time, and minimum, maximum, volume and deviation in m³.
    """
    # Not whether the variables have values: after a failed solve they still hold those of an earlier one.
    solved = summary["status"] in ("optimal", "feasible") or summary["objective"] is not None
    if deviations is not None and deviations.empty:
        deviations = None
    moved = deviations is not None and bool((deviations["deviation"].abs() >= 0.5).any())
    broken = solved and any(not miss.soft for miss in misses_of(valley))
    # A schedule that misses targets was not found inside their windows, so those are not drawn around it.
    searched = [] if moved else summary["routes"]
    drawn = pictures(valley, searched, solved=solved)  # first, as it names a block that has no values
    revenue = value(valley.revenue) if solved else None
    names = {block.name: block.local_name for block in members(valley)}
    return render_page(
        title=title,
        horizon=horizon_text(horizon_of(valley)),
        status=summary["status"],
        verdict=_verdict(summary["status"], solved=solved, moved=moved, broken=broken),
        solved=solved,
        blends=[plant.local_name for plant in members(valley, PumpedStorage) if solved and plant.is_blend()],
        moved=moved or broken,
        figures=key_figures(revenue, summary, deviations),
        routes=[route | {"blocks": [names.get(name, name) for name in route["blocks"]]} for route in summary["routes"]],
        diagnosis=diagnosis,
        deviations=None if deviations is None else tables.deviation_table(deviations),
        revenue=None if revenue is None else tables.revenue_table(valley, revenue),
        accounts=tables.account_table(valley) if solved else None,
        misses=tables.miss_table(valley) if solved else None,
        months=tables.month_table(valley) if solved else None,
        reservoirs=tables.reservoir_table(valley) if solved else None,
        others=tables.other_table(valley) if solved else None,
        targets=tables.target_table(valley, solved=solved) if deviations is None else None,
        pictures=drawn,
    )


def render_page(**parts: object) -> str:
    """A section is left out if its part is. `leading` sections come first, each as (id, heading, table or None)."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("page.jinja").read_text(encoding="utf-8"))
    return template.render(dict.fromkeys(_OPTIONAL_PARTS.split(), ()) | parts, version=__version__)


def _verdict(status: str, *, solved: bool, moved: bool, broken: bool) -> str:
    proof = "" if status == "optimal" else " It is not proved optimal."
    if broken:
        return f"This schedule misses hard limits{' and targets' * moved}, as is listed below.{proof}"
    if solved and moved:
        return f"This schedule misses targets, by the deviations below.{proof}"
    return VERDICTS[status]


def _percent(share: float) -> str:
    """Two significant digits."""
    return amount(float(f"{100 * share:.2g}")) + "%"


def key_figures(revenue: float | None, summary: Mapping[str, Any], deviations: pd.DataFrame | None) -> dict[str, str]:
    figures, objective, bound = {}, summary["objective"], summary["bound"]
    if revenue is not None:
        figures["Revenue"] = fixed(revenue, 2)
        if objective is not None and abs(objective - revenue) > 0.005 + 1e-9 * abs(revenue):
            figures["Objective"] = fixed(objective, 2)
    if bound is not None:
        figures["Bound"] = fixed(bound, 2)
    if objective is not None:
        figures["Gap"] = "unknown" if bound is None else _percent(abs(bound - objective) / max(abs(objective), 1))
    if deviations is not None:
        figures["Deviation"] = f"{fixed(deviations['deviation'].abs().sum())} m³"
    if summary["seconds"] is not None:
        figures["Solve time"] = f"{summary['seconds']:,.2f} s"
    return figures
