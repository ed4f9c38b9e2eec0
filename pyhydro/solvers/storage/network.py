"""What all methods on the event network share: the modes as tables, the minimum-time clock, and schedules."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pyhydro.core.values import Booleans, Floats, Integers
from pyhydro.numerics.budget import Ending
from pyhydro.numerics.flow_windows import tighten_windows
from pyhydro.solvers.storage.plant import Drive, Mode, StoragePlant

TURBINE, PUMP = range(2)
NO_SWITCH, START, STOP = range(3)
FREE = -1.0  # in place of an output at an event's edge: no ramp applies there


class ModeTables(NamedTuple):
    """For the kernels. Layer t is the moment before period t.

    A *clock* says whether the plant is online and how long it must stay so. Clocks 0 to min_down - 1 are offline with
    that many periods to wait, and the next min_up are online likewise. Layer 0 has clock 0 only,
    which stands for the plant's past, online or not.
    """

    online: Booleans  # [mode]
    ramped: Booleans  # [mode]: it runs the turbine, and the ramp can bind
    value: Floats  # [mode, period]
    power: Floats  # [mode, drive, period, breakpoint]; zeros for a drive at rest
    earned: Floats  # the same shape
    switch_values: Floats
    low: Floats  # [layer]
    high: Floats
    drawn: float
    stored: float
    ramp: float
    min_up: int
    min_down: int
    was_online: bool
    past_output: float  # MW before period 0
    near: float  # energies this close count as equal
    noise: float  # and so do values this close


@dataclass(frozen=True)
class StorageSchedule:
    modes: Integers
    generation: Floats
    pumping: Floats


@dataclass(frozen=True)
class StorageResult:
    """What a method made of a network."""

    ending: Ending
    schedule: StorageSchedule | None = None
    value: float = -math.inf
    bound: float = math.inf
    note: str = ""


@dataclass(frozen=True)
class Network:
    modes: list[Mode]
    tables: ModeTables

    @classmethod
    def of(cls, plant: StoragePlant, modes: list[Mode]) -> Self:
        periods = len(plant.low)
        drives = [[mode.turbine, mode.pump] for mode in modes]
        width = max(drive.power.shape[1] for pair in drives for drive in pair if drive is not None)

        def table(drive: Drive | None, name: str) -> Floats:
            values = np.zeros((periods, 1)) if drive is None else getattr(drive, name)
            return values[:, np.minimum(np.arange(width), values.shape[1] - 1)]

        power, earned = (
            np.array([[table(drive, name) for drive in pair] for pair in drives]) for name in ("power", "value")
        )
        reach = float(np.abs(power).max()) * (plant.drawn + plant.stored) * periods
        low, high = (np.append(0, np.clip(edge, -2 * reach - 1, 2 * reach + 1)) for edge in (plant.low, plant.high))
        value = np.array([mode.value for mode in modes])
        magnitudes = (np.abs(np.nan_to_num(part, neginf=0)).max() for part in (earned, value, plant.switch_values))
        tables = ModeTables(
            online=np.array([mode.online for mode in modes]),
            ramped=power[:, TURBINE].max(axis=(1, 2)) > plant.ramp,
            value=value,
            power=np.ascontiguousarray(power),
            earned=np.ascontiguousarray(earned),
            switch_values=np.ascontiguousarray(plant.switch_values, dtype=float),
            low=low,
            high=high,
            drawn=float(plant.drawn),
            stored=float(plant.stored),
            ramp=float(plant.ramp),
            min_up=min(plant.min_up, periods),
            min_down=min(plant.min_down, periods),
            was_online=bool(plant.was_online),
            past_output=float(plant.past_output),
            near=1e-11 * max(min(float(np.abs([low, high]).max()), reach), 1e-3),
            noise=1e-14 * periods * float(sum(magnitudes)) + 1e-13,
        )
        return cls(modes, tables)

    @property
    def periods(self) -> int:
        return len(self.tables.switch_values)

    @property
    def clocks(self) -> int:
        return self.tables.min_up + self.tables.min_down

    def steps(self) -> tuple[Floats, Floats]:
        """The least and the most that each [mode, period] can move."""
        tables = self.tables
        turbine, pump = tables.power[:, TURBINE], tables.power[:, PUMP]
        least = tables.stored * pump[..., 0] - tables.drawn * turbine[..., -1]
        return least, tables.stored * pump[..., -1] - tables.drawn * turbine[..., 0]

    def windows(self) -> tuple[Floats, Floats] | None:
        """The limits by layer, tightened to what can be reached and completed. None if nothing can."""
        tables = self.tables
        allowed = np.isfinite(tables.value)
        if not allowed.any(axis=0).all():
            return None
        least, most = self.steps()
        reach = np.where(allowed, least, np.inf).min(axis=0), np.where(allowed, most, -np.inf).max(axis=0)
        low, high = tighten_windows(tables.low[1:], tables.high[1:], *reach)
        if (low > high + 100 * tables.near).any():
            return None
        return np.append(0, np.minimum(low, high)), np.append(0, np.maximum(low, high))

    def obeys(self, schedule: StorageSchedule) -> bool:
        """Whether a schedule keeps the ramp and the level limits, which are what relaxations give up."""
        tables = self.tables
        moved = np.cumsum(tables.stored * schedule.pumping - tables.drawn * schedule.generation)
        too_steep = np.abs(np.diff(schedule.generation, prepend=tables.past_output)) > tables.ramp + 1e-8
        outside = np.maximum(tables.low[1:] - moved, moved - tables.high[1:]) > 1e-7
        return not (too_steep & tables.ramped[schedule.modes]).any() and not outside.any()

    def fixed_value(self, modes: Integers) -> float:
        """What a sequence of modes earns whatever the drives' power."""
        tables, periods = self.tables, np.arange(self.periods)
        change = np.diff(tables.online[modes].astype(int), prepend=int(tables.was_online))
        switches = np.select([change > 0, change < 0], [START, STOP], NO_SWITCH)
        return float(tables.value[modes, periods].sum() + tables.switch_values[periods, switches].sum())

    def plain_bound(self) -> float:
        """Each period's best, as if the store had no limits: weak, but there before any search."""
        tables = self.tables
        by_mode = tables.value + tables.earned.max(axis=3).sum(axis=1)
        return float(by_mode.max(axis=0).sum() + tables.switch_values.max(axis=1).sum())


@dataclass(frozen=True)
class GridOptions:
    grid: float  # MWh
    output_grid: float | None = None  # MW
    longest_event: int | None = None  # periods
    embedded: bool = False  # whether the flow LP holds the arcs' own LPs, or just their costs
