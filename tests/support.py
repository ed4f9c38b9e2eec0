"""Building and solving models in tests. A *case* is a dict shaped like a case file."""

import signal
import time
from contextlib import contextmanager
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyhydro as ph

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="the reference data is not here")

KINDS = {
    "reservoir": ph.Reservoir,
    "junction": ph.Junction,
    "turbine": ph.Turbine,
    "pump": ph.Pump,
    "spillway": ph.Spillway,
    "reversible": ph.Reversible,
    "target": ph.TargetVolume,
    "pumped_storage": ph.PumpedStorage,
    "limit": ph.Limit,
    "market": ph.Market,
    "reserve": ph.Reserve,
    "penstock": ph.Penstock,
    "tailrace": ph.Tailrace,
}


def fill(valley, case):
    for kind, block in KINDS.items():
        for name, arguments in case.get(kind, {}).items():
            valley.add_component(name, block(**arguments))


def build(case):
    model = pyo.ConcreteModel()
    model.valley = ph.Valley(**case["valley"])
    fill(model.valley, case)
    model.objective = pyo.Objective(expr=model.valley.revenue, sense=pyo.maximize)
    return model


def solve(model, solver="pyhydro", **options):
    """The results, with the schedule loaded if there is one."""
    if not solver.startswith("pyhydro"):
        options.setdefault("rel_gap", 0)
    results = SolverFactory(solver).solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
    )
    if results.solution_status.name in ("optimal", "feasible"):
        results.solution_loader.load_vars()
    return results


def optimum(model, solver="pyhydro", **options):
    """The proved optimum, or None if the model is proved infeasible."""
    results = solve(model, solver, **options)
    if results.termination_condition.name in ("provenInfeasible", "infeasibleOrUnbounded"):
        return None
    assert results.solution_status.name == "optimal", results.termination_condition
    return results.incumbent_objective


@contextmanager
def ctrl_c():
    """Gives a function that presses it once, from any thread, and waits until the solve has heard it."""
    pressed = []

    def press():
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
            while signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
                time.sleep(0.001)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield press
    except KeyboardInterrupt:  # it would end the whole run
        pytest.fail("Ctrl-C got through")
    finally:
        signal.signal(signal.SIGINT, before)


def same(expected, tolerance=1e-6):
    return None if expected is None else pytest.approx(expected, rel=tolerance, abs=10 * tolerance)


def methods(results):
    return [route.method for route in results.routes]


def values(variable):
    return [pyo.value(item) for item in variable.values()]


def horizon(price, step="1h", **more):
    return {"start": "2025-03-10", "step": step, "periods": len(price), "price": price, **more}


def lake_case(price=(10, 50, 20, 60, 30, 40), **turbine):
    """Water for six hours at the lower point."""
    return {
        "valley": horizon(list(price)),
        "reservoir": {"lake": {"initial": 216_000, "maximum": 500_000}},
        "turbine": {"turbine": {"upstream": "lake", "points": [(10, 8), (20, 15)], **turbine}},
    }


def station_case(price=(10, 12, 50, 60, 20, 70), **station):
    ends = {"upstream": "upper", "downstream": "lower"}
    return {
        "valley": horizon(list(price)),
        "reservoir": {
            "upper": {"initial": 100_000, "maximum": 200_000, "water_value": 0.002},
            "lower": {"initial": 100_000, "maximum": 400_000},
        },
        "turbine": {"turbine": {**ends, "points": [(10, 8), (20, 15)], "start_cost": 5}},
        "pump": {"pump": {**ends, "points": [(12, 13)]}},
        "reversible": {"station": {"turbine": "turbine", "pump": "pump", **station}},
        "target": {"goal": {"reservoir": "upper", "at": "end", "minimum": 30_000}},
    }


def storage_case(price=(30, 20, 25, 90, 110, 70, 40, 95), **plant):
    arguments = {"capacity": 400, "initial": 200, "final": 200, "generation": (40, 130), "pumping": (0, 100)}
    return {
        "valley": horizon(list(price)),
        "pumped_storage": {"plant": arguments | {"pumping_efficiency": 0.75, "ramp": 50, "start_cost": 100} | plant},
    }


def prices(series, start, timezone=None, step="1h", periods="1 day"):
    """A series as a valley lays it over its periods."""
    valley = {"start": start, "step": step, "periods": periods, "timezone": timezone, "price": series}
    return values(build({"valley": valley}).valley.price)
