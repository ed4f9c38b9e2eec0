"""`solve_stochastic`, and running the search for any problem."""

import math
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.config import ConfigDict
from pyomo.core.base import BlockData

from pyhydro.batch.packed_case import Case
from pyhydro.batch.solve import solver_options
from pyhydro.batch.worker import schedule_of
from pyhydro.core.audience import option
from pyhydro.core.durations import Duration
from pyhydro.core.errors import warn_of_slip
from pyhydro.report.accounts import accounts_data
from pyhydro.report.page import warnings_of
from pyhydro.report.timetable import timetable_of
from pyhydro.solvers.plugins import plugin_for
from pyhydro.solvers.router import Request
from pyhydro.solvers.solution import RESULTS_ONLY, Solution
from pyhydro.uncertainty.conflict import explained
from pyhydro.uncertainty.forecast import Forecast
from pyhydro.uncertainty.policies import powers_of
from pyhydro.uncertainty.problem import Problem, extensive_form
from pyhydro.uncertainty.result import Bids, Plan
from pyhydro.uncertainty.risk import Risk
from pyhydro.uncertainty.search import Search
from pyhydro.uncertainty.tree import Names, grow_tree, periods_within


def solve_stochastic(
    case: Case,
    scenarios: object,
    common: Duration | None = None,
    risk: tuple[float, float] | None = None,
    *,
    upfront: Names = (),
    following: Names = (),
    solver: str = "pyhydro",
    **options: object,
) -> Plan:
    """One plan for all scenarios. They share their decisions for as long as all their data has agreed.

    Args:
        case: A case file, or a model with one Valley and an objective to maximise. A model is never changed.
        scenarios: As for `solve_many`, with an optional "probability" for each. By default all are equally likely.
        common: A duration for which the units run alike in all scenarios, whatever their data.
        risk: (weight, share). The objective mixes in the mean of that worst share of outcomes, with that weight.
        upfront: Names of variables or blocks that are decided before any data is known.
        following: Names of variables or blocks that follow the data, as a volume does, even within `common`.
        solver: A pyhydro solver, or a MILP solver's name.
        **options: For the whole solve, such as `time_limit`, `rel_gap` and `progress`.
    """
    options = checked_options(solver, options, ["common", "risk"])
    return solved(plan_problem(case, scenarios, common, risk, upfront, following), solver, options)


def stochastic_model(
    case: Case,
    scenarios: object,
    common: Duration | None = None,
    risk: tuple[float, float] | None = None,
    *,
    upfront: Names = (),
    following: Names = (),
) -> BlockData:
    """The Pyomo model that `solve_stochastic` solves, with a copy of the case in each `scenario[name]`."""
    return extensive_form(plan_problem(case, scenarios, common, risk, upfront, following))


def plan_problem(
    case: Case, scenarios: object, common: Duration | None, risk: object, upfront: Names, following: Names
) -> Problem:
    aversion, forecast = Risk.parse(risk), Forecast.read(case, scenarios)
    periods = 0 if common is None else periods_within(option("common"), common, forecast.horizon)
    tree = grow_tree(forecast, common=periods, upfront=upfront, following=following)
    if common is None and not tree.stages and len(forecast.names) > 1:
        cure = f"give {option('common')}, the time for which one plan must hold"
        warn_of_slip(f"the scenarios all differ from the start, so each is planned with perfect foresight; {cure}")
    return Problem(forecast, tree, aversion)


def checked_options(solver: str, options: dict[str, object], own: list[str]) -> dict[str, object]:
    others = {name: given for name, given in options.items() if name != "progress"}
    checked = solver_options(solver, others, [*own, "upfront", "following", "solver", "progress"])
    return checked | {"progress": options.get("progress")}


def solved(problem: Problem, solver: str, options: dict[str, Any]) -> Any:
    """A Plan, or Bids if the problem has an auction."""
    plugin, searches, began = plugin_for(solver), list[Search](), time.perf_counter()

    def work(_: BlockData, request: Request, config: ConfigDict) -> Solution:
        searches.append(Search(problem, lambda model, own: plugin.solve_request(model, own, config), request))
        return searches[0].run()

    results, forecast = plugin.run(problem.forecast.model, work, options | RESULTS_ONLY), problem.forecast
    (search,), seconds = searches, time.perf_counter() - began
    best, probability = search.planner.best, forecast.probability
    table = pd.DataFrame({"probability": probability}, pd.Index(forecast.names, name="scenario"))
    table["objective"] = np.nan if best is None else best.outcomes
    alone = [np.nan if attempt.schedule is None else attempt.schedule.earned for attempt in search.foresight]
    # The plan's schedule is one that foresight could choose too.
    table["perfect_foresight"] = np.maximum(alone, -np.inf if best is None else [own.earned for own in best.schedules])

    def mean(outcomes: Any) -> float | None:
        return float(probability @ outcomes) if np.isfinite(outcomes).all() else None

    left = options.get("time_limit", math.inf) - seconds
    plan = Plan(
        results.status,
        results.incumbent_objective,
        results.objective_bound if results.objective_bound != math.inf else None,
        mean(table["objective"]),
        mean(table["perfect_foresight"]),
        mean(np.fmax([attempt.bound for attempt in search.foresight], table["perfect_foresight"])),
        search.mean_plan,
        table,
        seconds,
        results.routes,
        explained(problem, search.conflict, left) if search.conflict else None,
        forecast.horizon,
        problem.tree.common,
    )
    return _with_schedules(plan, problem, search)


def _with_schedules(plan: Plan, problem: Problem, search: Search) -> Plan:
    forecast, single, best, auction = problem.forecast, search.planner.single, search.planner.best, problem.auction
    details: dict[str, Any] = {"risk": [problem.risk.weight, problem.risk.share]} if problem.risk.weight else {}
    schedules, money, misses = {}, Counter[str](), []
    timetable = None
    for number, (name, probability) in enumerate(plan.table["probability"].items() if best is not None else ()):
        assert best is not None
        single.adopt(forecast.data(number), best.schedules[number].values)
        schedules[str(name)], data = schedule_of(single.valley), accounts_data(single.valley)
        timetable = timetable or timetable_of(single.valley)
        data["accounts"]["penalties"] += float(best.outcomes[number]) - best.schedules[number].earned
        money.update({account: probability * total for account, total in data["accounts"].items()})
        misses += [{"scenario": name} | miss for miss in data["misses"]]
    details |= {} if best is None else {"accounts": dict(money), "misses": misses}
    warnings = tuple(warnings_of(single.valley))
    plan = replace(plan, schedules=schedules, details=details, timetable=timetable, warnings=warnings)
    if auction is None:
        return plan
    details["imbalance_cost"] = auction.imbalance_cost
    if best is None:
        return Bids(**vars(plan))
    plan.table["imbalance"] = best.imbalance
    times, prices = forecast.horizon.index[: auction.periods], pd.Index(auction.points, name="price")
    return Bids(**vars(plan), matrix=pd.DataFrame(best.curves, times, prices), power=powers_of(best.schedules))
