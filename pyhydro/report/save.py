"""The HTML report for a model that was solved from Python."""

import math
import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from pyomo.contrib.solver.common.results import Results, TerminationCondition
from pyomo.core import Objective, minimize, value
from pyomo.core.base import BlockData
from pyomo.opt import SolverResults

from pyhydro.blocks.lookup import valley_of
from pyhydro.blocks.valley import Valley
from pyhydro.core.errors import InputError, shown, warn_of_slip
from pyhydro.core.export_text import JsonObject
from pyhydro.core.files import write_files
from pyhydro.report.page import has_schedule, report_html
from pyhydro.report.terminal import summary_of
from pyhydro.report.timetable import timetable_of
from pyhydro.report.workbook import WORKBOOK, is_own_workbook, schedule_sheets, workbook_files
from pyhydro.solvers.solution import is_proved


def save_report(
    model: BlockData,
    results: Results | SolverResults,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    diagnosis: Mapping[str, Any] | None = None,
    deviations: pd.DataFrame | None = None,
    workbook: bool = True,
) -> None:
    """Write the report of a solve as one HTML file, and the schedule as a workbook, as `pyhydro solve --out` does.

    Args:
        model: A model with one Valley, or the Valley. It must still hold the schedule of `results`, if there is one.
        results: What `solve` returned, from any solver and either of Pyomo's interfaces.
        path: The file to write.
        title: Default: the model's name, or else the valley's.
        diagnosis: A `class` and a list of `findings`, to show.
        deviations: A table by target, to show: reservoir, time, and minimum, maximum, volume and deviation in m³.
        workbook: Whether to write it. It is schedule.xlsx beside report.html, and monday-schedule.xlsx beside
            monday.html. A file of that name that you made or saved yourself is kept, with a warning.
    """
    valley, summary = valley_of(model), _summary(results)
    if isinstance(results, Results) and "windows" in results:
        summary["windows"] = len(results.windows)
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f"path is {shown(path)}; name a file, such as 'report.html'")
    if diagnosis is not None and not (isinstance(diagnosis, Mapping) and {"class", "findings"} <= set(diagnosis)):
        raise InputError(f"diagnosis is {shown(diagnosis)}; give a dict with a class and a list of findings")
    columns = ("reservoir", "time", "minimum", "maximum", "volume", "deviation")
    if deviations is not None and not (isinstance(deviations, pd.DataFrame) and set(columns) <= set(deviations)):
        raise InputError(f"deviations is no table of them; give a DataFrame with the columns {', '.join(columns)}")
    _check_loaded(valley.model(), summary["objective"])
    if title is None:
        title = valley.local_name if valley.model().local_name == "unknown" else valley.model().local_name
    path = Path(path)
    books = _workbook(valley, path) if workbook and has_schedule(summary) else {}
    page = report_html(str(title), valley, summary, diagnosis=diagnosis, deviations=deviations)
    write_files(path.parent, {path.name: page, **books})


def _workbook(valley: Valley, report: Path) -> dict[str, bytes]:
    path = report.with_name(WORKBOOK if report.stem == "report" else f"{report.stem}-{WORKBOOK}")
    if path.exists() and not is_own_workbook(path):
        warn_of_slip(
            f"{path} is a file of yours, and is kept; move it away to get the workbook, or give workbook=False"
        )
        return {}
    return workbook_files(schedule_sheets(timetable_of(valley)), path.name)


def _finite(number: object) -> float | None:
    return float(number) if isinstance(number, Real) and math.isfinite(number) else None


def _summary(results: Results | SolverResults) -> JsonObject:
    """As `summary_data`, which reads only the new interface's results of pyhydro's own solvers."""
    if isinstance(results, Results):
        objective, bound, seconds = results.incumbent_objective, results.objective_bound, results.timing_info.wall_time
        infeasible = results.termination_condition == TerminationCondition.provenInfeasible
        converged = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    elif isinstance(results, SolverResults):
        objective, bound = results.problem.lower_bound, results.problem.upper_bound
        if results.problem.sense == minimize:
            objective, bound = bound, objective
        seconds, infeasible = None, results.solver.termination_condition == "infeasible"
        converged = results.solver.termination_condition == "optimal"
    else:
        raise InputError(f"results is {shown(results)}; give what the solver's solve returned")
    objective, bound = None if infeasible else _finite(objective), _finite(bound)
    status = "infeasible" if infeasible else "feasible" if converged else "unknown"
    if objective is not None:
        # Other solvers call a schedule optimal within their own gap, which may be much wider.
        status = "optimal" if is_proved(objective, bound) else "feasible"
    status = results.status if hasattr(results, "routes") else status
    return summary_of(status, objective, bound, seconds, getattr(results, "routes", ()))


def _check_loaded(model: BlockData, objective: float | None) -> None:
    """Refuse to put the verdict of one solve above the schedule of another."""
    active = list(model.component_data_objects(Objective, active=True))
    if objective is None or len(active) != 1:
        return
    held = value(active[0], exception=False)
    if held is None:
        raise InputError("the model holds no schedule; solve it with load_solutions=True, or load that of the results")
    if abs(held - objective) > 1e-5 * max(abs(objective), 100):
        cure = "solve again, and save the report before changing the model"
        raise InputError(f"the model's objective is {held:,.2f} but that of the results is {objective:,.2f}; {cure}")
