"""What a worker does for one run. It keeps its last case's model, and only sets that model's parameters."""

import threading
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Param, value
from pyomo.core.base import BlockData

from pyhydro._version import __version__
from pyhydro.batch.packed_case import PackedCase
from pyhydro.batch.parameters import Changes, applied, parameters
from pyhydro.batch.result import RunResult, RunSchedule
from pyhydro.blocks.roles import Store
from pyhydro.blocks.valley import Valley, horizon_of, members
from pyhydro.core.audience import addressing
from pyhydro.core.errors import InputError
from pyhydro.preprocessing.recovery import Recovery, solving
from pyhydro.report.terminal import solve_and_summarise

# Pyomo keeps global state, so the threads of one process take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class RunSettings:
    solver: str
    recover: Recovery
    options: dict[str, Any]
    version: str = __version__
    command_line: bool = False  # for whom its messages are worded


class Work:
    """One run, as a function for an executor. Whatever goes wrong in it becomes its outcome."""

    def __init__(self, case: PackedCase, changes: Changes, settings: RunSettings) -> None:
        self._case, self._changes, self._settings = case, changes, settings

    def __call__(self, ticket: str) -> RunResult:
        if (wanted := self._settings.version) != __version__:
            return RunResult.failure(f"its worker has pyhydro {__version__}; install {wanted} there")
        with (
            _TURN,
            addressing(command_line=self._settings.command_line),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", UserWarning)
            try:
                model, valley, known = _model(self._case)
                with applied(valley, known, self._changes):
                    outcome = _solve(model, valley, self._settings)
            except (InputError, IncompatibleModelError) as error:
                outcome = RunResult.failure(str(error), bad_input=True)
            except Exception as error:
                _model.cache_clear()  # it may be left in any state
                outcome = RunResult.failure(f"{type(error).__name__}: {error}")
        said = (str(warning.message) for warning in caught if issubclass(warning.category, UserWarning))
        return replace(outcome, warnings=tuple(dict.fromkeys(said)))


@lru_cache(maxsize=1)
def _model(case: PackedCase) -> tuple[BlockData, Valley, dict[str, Param]]:
    model, valley = case.build()
    return model, valley, parameters(valley)


def _solve(model: BlockData, valley: Valley, settings: RunSettings) -> RunResult:
    solve = solving(settings.solver, settings.recover)
    _, summary = solve_and_summarise(partial(solve, model, **settings.options), valley)
    return RunResult(summary, schedule_of(valley) if summary["status"] in ("optimal", "feasible") else None)


def schedule_of(valley: Valley) -> RunSchedule:
    frame = valley.schedule()
    stores = members(valley, Store)
    initial = {f"{store.local_name}.{store.stock_name}": float(value(store.initial)) for store in stores}
    values = frame.to_numpy(dtype=float)
    return RunSchedule(horizon_of(valley), tuple(frame.columns), values, initial, float(value(valley.revenue)))
