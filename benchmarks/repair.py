"""Time diagnosis, the exact check and the transformations on a large valley.

python benchmarks/repair.py [CASE]
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from timing import MODELS

import pyhydro as ph

CASE = sys.argv[1] if len(sys.argv) > 1 else MODELS / "valley-f.toml"


def last_target(model: Any) -> ph.TargetVolume:
    return [block for block in model.valley.component_objects(pyo.Block) if isinstance(block, ph.TargetVolume)][1]


def unattainable(model: Any) -> None:
    target = last_target(model)
    target.minimum = target.maximum = target.reservoir.volume[target.period].ub


def flooded(model: Any) -> None:
    last_target(model).reservoir.inflow[40] = 1e5


def measure(what: str, action: Callable[[Any], Any], spoil: Callable[[Any], None] | None = None) -> None:
    model = ph.load_case(CASE)
    if spoil is not None:
        spoil(model)
    started = time.process_time()
    action(model)
    print(f"| {what} | {time.process_time() - started:.2f} |", flush=True)


if __name__ == "__main__":
    print("| Call | Seconds |\n|---|--:|")
    measure("`diagnose`, with a target out of reach", ph.diagnose, unattainable)
    measure("`diagnose`, with a flood", ph.diagnose, flooded)
    measure("`check_exactly`", ph.check_exactly)
    for name in ("tighten_bounds", "scale", "correct_data", "simple_model"):
        measure(f"`{name}`", pyo.TransformationFactory(f"pyhydro.{name}").apply_to)
