"""The search for good schedules: dives over HA* and small MILPs, each chosen as often as it has paid."""

import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyhydro.blocks.unit import Unit
from pyhydro.core.values import Booleans, Floats
from pyhydro.numerics.budget import Budget
from pyhydro.solvers.milp.scaled_part import ScaledPart
from pyhydro.solvers.valley.annealing import Annealer, annealable
from pyhydro.solvers.valley.dive import Diver, Relaxed
from pyhydro.solvers.valley.incumbent import Incumbent
from pyhydro.solvers.valley.neighbourhoods import solve_around
from pyhydro.solvers.valley.stations import Station, stations_of

_SECONDS_PER_MILP = 0.4
# In units of the gap to the LP, per station: how much worse a dive may be and still be taken, and the noise on it.
_WARMTH = 0.25
_SHAKES = (0, 0.01, 0.03, 0.06)
_DRIFT = 0.1  # of the whole gap: how far the search may stray below the best
_STRETCHES = (20, 28, 40)  # periods
_HEATS = (2, 4, 8)  # times the gap per slot


@dataclass
class _Move:
    run: Callable[[], None]
    share: float  # of the time, even while it gains nothing
    seconds: float = 0.0
    gain: float = 0.0  # recent

    def priority(self, total_gain: float) -> float:
        return (self.share + 0.5 * self.gain / (total_gain or 1)) / (self.seconds + 0.05)


class Search:
    def __init__(self, scaled: ScaledPart, incumbent: Incumbent, budget: Budget) -> None:
        self._scaled, self._milp, self._incumbent, self._budget = scaled, scaled.milp, incumbent, budget
        self._rng = random.Random(0)
        self._stations = _from_the_top(stations_of(scaled.part))
        self._diver = Diver(scaled, self._rng)
        model = scaled.part.model
        self._units = [block for block in scaled.part.blocks if isinstance(block, Unit)]
        number = {id(block): at for at, block in enumerate(model.blocks)}
        self._owner = model.column_owner[scaled.columns]
        self._owners = [number[id(unit)] for unit in self._units]
        self._period = np.full(len(scaled.columns), -1)
        for column in np.flatnonzero(self._owner >= 0).tolist():
            index = model.variables[scaled.columns[column]].index()
            first = index[0] if isinstance(index, tuple) else index
            self._period[column] = first if isinstance(first, int) else -1
        self._bent = bent = [unit for unit in self._units if annealable(scaled, unit)]
        lengths = {unit.horizon.periods for unit in bent}
        self._annealer = Annealer(scaled, bent, self._rng) if len(lengths) == 1 else None
        self._periods = min((unit.horizon.periods for unit in bent or self._units), default=0)
        self._current: tuple[Floats, float] | None = None
        self._seen = -math.inf
        self._lengths = {"all": 8.0, "few": 16.0}

    def _over(self) -> bool:
        return self._incumbent.finished.is_set() or self._budget.spent() is not None

    def run(self, patience: float = math.inf, most_moves: float = math.inf) -> None:
        """Until the solve is over, or until nothing has been gained for `patience` seconds."""
        clock, incumbent = self._budget.clock, self._incumbent
        nothing = np.zeros(len(self._period), dtype=bool)
        root = self._diver.relax(np.zeros(len(nothing)), nothing, self._budget)
        if root is None or not self._units:
            return
        incumbent.root = root.value
        incumbent.bound = min(incumbent.bound, root.value)
        moves = [_Move(lambda: self._window("all"), 0.04), _Move(lambda: self._window("few"), 0.04)]
        moves += [_Move(self._redive, 0.6)] if self._stations else []
        moves += [] if self._annealer is None else [_Move(self._anneal, 0.1 if self._stations else 2)]
        last_gain, order = clock.elapsed, self._stations
        self._finish_dive(root, nothing.copy(), order, -math.inf, 0)
        for made in itertools.count():
            if self._over() or clock.elapsed - last_gain > patience or made >= most_moves:
                return
            before, started = incumbent.value, clock.elapsed
            if incumbent.y is None:
                self._finish_dive(root, nothing.copy(), self._rng.sample(order, len(order)), -math.inf, 0)
            else:
                total = sum(move.gain for move in moves)
                move = max(moves, key=lambda move: move.priority(total))
                move.run()
                move.seconds += clock.elapsed - started
                move.gain = 0.8 * move.gain + incumbent.value - before
            if incumbent.value > before:
                last_gain = clock.elapsed
                self._budget.report(incumbent.value, incumbent.bound)

    def _start(self) -> tuple[Floats, float]:
        """The schedule to move from. It may be a little worse than the best, unless the best is new."""
        y, value = self._incumbent.best()
        assert y is not None
        if self._current is None or value > self._seen or self._current[1] < value - _DRIFT * self._gap:
            self._current, self._seen = (y, value), value
        return self._current

    @property
    def _gap(self) -> float:
        """The scale of what there is to gain."""
        return max(self._incumbent.root - self._incumbent.value, 0.0)

    def _accept(self, found: Relaxed | None, floor: float) -> None:
        if found is not None and found.value > floor:
            self._current = found.y, found.value
            self._incumbent.offer(found.y, found.value)

    def _finish_dive(self, state: Relaxed, held: Booleans, stations: list[Station], floor: float, shake: float) -> None:
        found = self._diver.dive(state, held, stations, floor, shake, self._budget)
        if found is None:
            return
        integer = self._milp.integer
        if (np.abs(found.y - np.rint(found.y))[integer] < 1e-9).all():
            self._accept(found, floor)
        elif (settled := self._diver.relax(self._on_curves(found.y), integer, self._budget)) is not None:
            self._accept(settled, floor)
        elif floor == -math.inf:
            self._improve(found.y, held, floor)

    def _anneal(self) -> None:
        assert self._annealer is not None
        y, value = self._start()
        length = min(self._rng.choice(_STRETCHES), self._periods)
        first = min(max(self._rng.randint(-length // 2, self._periods - length // 2), 0), self._periods - length)
        stretch = range(first, first + length)
        outside = (self._period >= 0) & ~(np.isin(self._period, stretch) & self._around_two(self._bent))
        found = self._annealer.run(y, stretch, outside, self._gap * self._rng.choice(_HEATS), self._over)
        if found is not None:
            self._accept(self._diver.relax(self._on_curves(found), self._milp.integer, self._budget), value - 1e-6)

    def _on_curves(self, y: Floats) -> Floats:
        """With each continuous unit's binaries set by where its flow lies on its curve."""
        scaled, model = self._scaled, self._scaled.part.model
        x = scaled.to_model(y)
        for unit in self._units:
            flows = x[model.span(unit.component("flow"))]
            if not unit.checked.continuous or len(flows) != unit.horizon.periods:
                continue
            curves = unit.checked.curves
            for name in ("segment", "full", "spilling", "on"):
                if len(columns := model.span(unit.component(name))):
                    indices = list(unit.component(name))
                    if name == "on":
                        x[columns] = flows[indices] > 1e-7
                    else:
                        corners = indices if name != "spilling" else [(t, -1) for t in indices]
                        # At a corner either neighbouring segment will do, and the other may lead further.
                        nudges = [self._rng.choice((-1e-7, 1e-7)) if name == "full" else -1e-7 for _ in flows]
                        x[columns] = [flows[t] >= curves[t].flows[j] + nudges[t] for t, j in corners]
        return scaled.from_model(x)

    def _near(self, count: int) -> list[Unit]:
        """Units that are joined by their reservoirs, around a random one."""
        chosen = [self._rng.choice(self._units)]
        while len(chosen) < count:
            ends = {id(node) for unit in chosen for node in (unit.upstream, unit.downstream) if node is not None}
            others = [unit for unit in self._units if unit not in chosen]
            joined = [unit for unit in others if {id(unit.upstream), id(unit.downstream)} & ends]
            if not others:
                break
            chosen.append(self._rng.choice(joined or others))
        return chosen

    def _around_two(self, units: list[Unit]) -> Booleans:
        """The columns of two neighbours among these units, and of all other blocks up to the next such unit."""
        rows, owner, theirs = self._milp.rows, self._owner, self._owned_by(units)
        chosen = self._owned_by([self._rng.choice(units)])
        while True:
            touched = np.isin(owner, owner[rows.column[(rows.total(chosen[rows.column]) > 0)[rows.row]]]) & ~chosen
            if len(np.unique(owner[chosen & theirs])) < 2 and (touched & theirs).any():
                chosen = chosen | (owner == self._rng.choice(np.unique(owner[touched & theirs]).tolist()))
            elif (touched & ~theirs).any():
                chosen = chosen | (touched & ~theirs)
            else:
                return chosen

    def _owned_by(self, units: list[Unit]) -> Booleans:
        return np.isin(self._owner, [at for at, unit in zip(self._owners, self._units, strict=True) if unit in units])

    def _redive(self) -> None:
        y, value = self._start()
        units = self._near(self._rng.choice([1, 2, 2, 3, 3, 4]))
        stations = [station for station in self._stations if any(unit in units for unit in station.units)]
        held = self._milp.integer & ~self._owned_by(units + [unit for station in stations for unit in station.units])
        if self._rng.random() < 0.5:
            self._rng.shuffle(stations)
        allowance = self._gap / len(self._stations)
        floor = value + _WARMTH * allowance * math.log(1 - self._rng.random())
        if (state := self._diver.relax(y, held, self._budget)) is not None and state.value > floor:
            self._finish_dive(state, held, stations, floor, allowance * self._rng.choice(_SHAKES))

    def _window(self, kind: str) -> None:
        """Free a stretch of time, for all units or for a few neighbours, as long as HiGHS can just finish."""
        y, value = self._start()
        periods = int(self._period.max()) + 1
        length = min(round(self._lengths[kind]), periods)
        free = self._period < 0
        pieces = self._rng.choice([1, 2])  # two stretches let water move from one time of day to another
        for _ in range(pieces):
            first = self._rng.randint(1 - length // pieces // 2, periods - length // pieces // 2)
            free |= (self._period >= first) & (self._period < first + -(-length // pieces))
        if kind == "few":
            free &= self._owned_by(self._near(self._rng.choice([1, 2, 2, 3])))
        started = self._budget.clock.elapsed
        complete = self._improve(y, self._milp.integer & ~free, value + 1e-6)
        quick = complete and self._budget.clock.elapsed - started < _SECONDS_PER_MILP / 2
        self._lengths[kind] = min(max(self._lengths[kind] * (1.2 if quick else 1 if complete else 0.8), 3), periods)

    def _improve(self, y: Floats, held: Booleans, floor: float) -> bool:
        start = floor > -math.inf
        budget = self._budget.at_most(_SECONDS_PER_MILP * (1 if start else 3))
        gap = 1e-6 * abs(float(self._milp.cost @ y) + self._budget.offset)
        found, complete = solve_around(self._milp, y, held, gap, budget, self._incumbent, start=start)
        if found is not None and self._milp.cost @ found > floor:
            self._accept(self._diver.relax(found, self._milp.integer, self._budget), floor)
        return complete


def _from_the_top(stations: list[Station]) -> list[Station]:
    """Each after those that feed it. Loops end the climb."""

    def depth(station: Station, steps: int) -> int:
        feeders = [other for other in stations if other.nodes[1] is station.nodes[0]]
        return 1 + max(depth(other, steps - 1) for other in feeders[:2]) if feeders and steps else 0

    return sorted(stations, key=lambda station: depth(station, 12))
