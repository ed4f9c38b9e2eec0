"""The files that --out writes for a plan or for bids."""

from pathlib import Path

import pandas as pd

from pyhydro.batch.result_files import schedules_text
from pyhydro.core.wording import amount, counted, fixed, horizon_text, period_end
from pyhydro.report.page import Section, plan_sections, render_page, verdict_of
from pyhydro.report.pictures import Picture, picture_of, svg_of
from pyhydro.report.plan_tables import MOST_ROWS, times_text
from pyhydro.report.result_files import write_results
from pyhydro.report.tables import ReportTable, Row
from pyhydro.report.timetable import Timetable
from pyhydro.report.workbook import schedule_sheets, with_units, workbook_files
from pyhydro.uncertainty.bid_file import bids_text
from pyhydro.uncertainty.plot import draw_bids, draw_outlook, plot_bids, plot_fan
from pyhydro.uncertainty.result import Bids, Plan

_MOST_ROWS = 200
_MEANINGS = {
    "expected value": "The expected value is what this plan earns on average over the scenarios.",
    "plan for the mean": "The plan for the mean is what planning for their mean alone would earn.",
    "perfect foresight": "Perfect foresight is what could be earned if the scenario were known in advance.",
}
_HEADINGS = {"objective": "Outcome", "perfect_foresight": "With perfect foresight", "imbalance": "Imbalance, MWh"}


def write_plan(folder: Path, plan: Plan, title: str) -> list[Path]:
    more = dict[str, str | bytes]()
    if isinstance(plan, Bids) and plan.schedules:
        more["bids.csv"] = bids_text(plan.curves)
    if plan.schedules:
        more["schedules.csv"] = schedules_text(list(plan.schedules.items()))
        more |= workbook_files(_sheets(plan))
    shared = plan.shared if plan.schedules and (plan.common_periods or not isinstance(plan, Bids)) else None
    return write_results(folder, plan.summary(), shared, _report(plan, title), more)


def _shared(plan: Plan) -> Timetable | None:
    return plan.timetable.cut_to(plan.shared) if plan.timetable is not None and plan.common_periods else None


def _sheets(plan: Plan) -> dict[str, pd.DataFrame]:
    assert plan.timetable is not None
    sheets = {} if (shared := _shared(plan)) is None else schedule_sheets(shared)
    if isinstance(plan, Bids):
        curves = plan.curves.rename(columns=lambda price: f"at {price:.12g} per MWh (MW)")
        sheets = {"Bids": curves.reset_index()} | sheets
    frames = {name: schedule.frame() for name, schedule in plan.schedules.items()}
    return sheets | {"Scenarios": with_units(plan.timetable, pd.concat(frames, names=["scenario"]))}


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
    summary, drawn, sections = plan.summary(), list[Picture](), list[Section]()
    if missed := summary.get("misses"):
        sections.append(Section("misses", "Missed limits", _miss_table(pd.DataFrame(missed))))
    if isinstance(plan, Bids) and plan.schedules:
        caption = "Buying is negative. " * bool((plan.curves < 0).any(axis=None))
        caption += f"Each MWh that is not delivered as bid costs {amount(plan.imbalance_cost)}."
        on_phone = svg_of(draw_bids(plan, None, narrow=True), "bids on a phone")
        drawn.append(Picture("bids", caption, svg_of(plot_bids(plan), "bids"), on_phone))
        sections += [Section("bids", "Bid curves"), Section("offers", "Bids by period", _bid_table(plan.curves))]
    if plan.schedules:
        drawn.append(picture_of(draw_outlook(plan), "outlook", "schedule", _sharing(plan)))
        if any(schedule.initial for schedule in plan.schedules.values()):
            drawn.append(picture_of(plot_fan(plan), "fan", "schedule"))
        sections.append(Section("schedule", "The plan"))
        sections += [] if (shared := _shared(plan)) is None else plan_sections(shared)
        sections.append(Section("scenarios", "Scenarios", scenario_table(plan, _MOST_ROWS)))
    figures = plan.figures()
    routes = [
        route | {"blocks": [name.removeprefix("valley.") for name in route["blocks"]]} for route in summary["routes"]
    ]
    return render_page(
        title,
        f"{counted(len(plan.table), 'scenario')}, {horizon_text(plan.horizon)}",
        summary | {"routes": routes},
        verdict=verdict_of(summary).replace("schedule", "plan"),
        figures={label.capitalize(): fixed(figure, 2) for label, figure in figures.items()},
        sections=sections,
        drawn=drawn,
        warnings=plan.warnings,
        remark=" ".join(meaning for label, meaning in _MEANINGS.items() if label in figures),
    )


def _sharing(plan: Plan) -> str:
    if not plan.common_periods:
        return "Each scenario has a schedule of its own, which the workbook and schedules.csv give."
    end = period_end(plan.horizon, plan.common_periods - 1)
    return f"All scenarios share their decisions until {end}. The tables below are for the periods before that."


def _bid_table(curves: pd.DataFrame) -> ReportTable:
    shown = curves.head(MOST_ROWS)
    rows = [
        Row(
            [time, *(amount(round(power, 2)) for power in powers)],
            marks=["", *("" if power else "off" for power in powers)],
        )
        for time, powers in zip(times_text(pd.DatetimeIndex(shown.index)), shown.to_numpy(), strict=True)
    ]
    note = "The MW that are offered at each price. Between two prices, the offer follows a straight line."
    note += f" These are the first {len(shown):,} periods, and bids.csv has them all." * (len(shown) < len(curves))
    return ReportTable(["From", *(f"at {amount(float(price))}" for price in curves.columns)], rows, note=note)


def _miss_table(misses: pd.DataFrame) -> ReportTable:
    groups = misses.groupby(["block", "limit", "unit"], sort=False)
    rows = [
        Row([str(block), str(limit), f"{own['scenario'].nunique():,}", f"{amount(own['size'].max())} {unit}"], True)
        for (block, limit, unit), own in groups
    ]
    return ReportTable(["Block", "Limit", "Scenarios", "By at most"], rows, words=2)
