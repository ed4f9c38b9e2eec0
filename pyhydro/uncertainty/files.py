"""The files that --out writes for a plan or for bids."""

from pathlib import Path

import pandas as pd

from pyhydro.batch.result_files import schedules_text
from pyhydro.core.files import write_files
from pyhydro.core.wording import amount, counted, fixed, horizon_text
from pyhydro.report.page import VERDICTS, key_figures, render_page
from pyhydro.report.pictures import Picture, svg_of
from pyhydro.report.result_files import write_results
from pyhydro.report.tables import ReportTable, Row
from pyhydro.uncertainty.bid_file import bids_text
from pyhydro.uncertainty.plot import plot_bids, plot_fan
from pyhydro.uncertainty.result import Bids, Plan

_MOST_ROWS = 200
_HEADINGS = {"objective": "Outcome", "perfect_foresight": "With perfect foresight", "imbalance": "Imbalance, MWh"}


def write_plan(folder: Path, plan: Plan, title: str) -> list[Path]:
    texts = {"schedules.csv": schedules_text(list(plan.schedules.items()))} if plan.schedules else {}
    if isinstance(plan, Bids) and plan.schedules:
        texts = {"bids.csv": bids_text(plan.curves)} | texts
    shared = plan.shared if plan.schedules and (plan.common_periods or not isinstance(plan, Bids)) else None
    report = _report(plan, title)
    write_files(folder, texts)
    return [folder / name for name in texts] + write_results(folder, plan.summary(), shared, report)


def scenario_table(plan: Plan, most: int) -> ReportTable:
    """With the means of all scenarios as its total."""
    table = plan.table
    names = [name for name in _HEADINGS if name in table]

    def cells(label: str, probability: float, row: pd.Series) -> list[str]:
        return [label, amount(probability), *("–" if pd.isna(row[name]) else fixed(row[name], 2) for name in names)]

    shown = table.head(most).iterrows()
    rows = [Row(cells(str(name), row["probability"], row), bar=row["objective"]) for name, row in shown]
    total = cells(f"Mean of {len(table):,}", 1, table["probability"] @ table)
    return ReportTable(["Scenario", "Probability", *map(_HEADINGS.__getitem__, names)], rows, total)


def _report(plan: Plan, title: str) -> str:
    summary, drawn, sections = plan.summary(), [], list[tuple[str, str, ReportTable | None]]()
    if isinstance(plan, Bids) and plan.schedules:
        caption = f"Buying is negative. Each MWh that is not delivered as bid costs {amount(plan.imbalance_cost)}."
        drawn.append(Picture("bids", caption, svg_of(plot_bids(plan), "bids")))
        sections.append(("bids", "Bid curves", None))
    if any(schedule.initial for schedule in plan.schedules.values()):
        drawn.append(Picture("fan", "", svg_of(plot_fan(plan), "fan")))
        sections.append(("fan", "Volumes", None))
    if plan.schedules:
        sections.append(("scenarios", "Scenarios", scenario_table(plan, _MOST_ROWS)))
    if missed := summary.get("misses"):
        sections.append(("misses", "Missed limits", _miss_table(pd.DataFrame(missed))))
    figures = {label.capitalize(): fixed(figure, 2) for label, figure in plan.figures().items()}
    return render_page(
        title=title,
        horizon=f"{counted(len(plan.table), 'scenario')}, {horizon_text(plan.horizon)}",
        status=plan.status,
        verdict=VERDICTS[plan.status].replace("schedule", "plan"),
        solved=bool(plan.schedules),
        figures=figures | key_figures(None, summary, None),
        routes=summary["routes"],
        diagnosis=summary.get("diagnosis"),
        leading=sections,
        pictures=drawn,
    )


def _miss_table(misses: pd.DataFrame) -> ReportTable:
    groups = misses.groupby(["block", "limit", "unit"], sort=False)
    rows = [
        Row([str(block), str(limit), f"{own['scenario'].nunique():,}", f"{amount(own['size'].max())} {unit}"])
        for (block, limit, unit), own in groups
    ]
    return ReportTable(["Block", "Limit", "Scenarios", "By at most"], rows, words=2)
