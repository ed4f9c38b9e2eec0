"""A PumpedStorage block as the event network's arrays, and a schedule as the block's variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import value

from pyhydro.blocks.pumped_storage import PumpedStorage
from pyhydro.blocks.storage_drive import DriveData
from pyhydro.core.values import Floats, Integers
from pyhydro.numerics.concave_terms import Concave
from pyhydro.solvers.matrix import edits
from pyhydro.solvers.matrix.edits import require_switches
from pyhydro.solvers.matrix.final_values import FinalValues
from pyhydro.solvers.matrix.parts import Declined, Part
from pyhydro.solvers.storage.modes import modes_of
from pyhydro.solvers.storage.net_power import NetPower
from pyhydro.solvers.storage.network import Network, StorageSchedule
from pyhydro.solvers.storage.plant import Drive, StoragePlant

_PLANT = edits.Honoured(
    fields="capacity minimum initial final generation pumping generation_efficiency pumping_efficiency generation_cost "
    "pumping_cost inflow ramp start_cost stop_cost min_up min_down water_value water_value_curve available "
    "short_circuit past_mode past_generation past_duration",
    rows="balance ends_at generation_least generation_most generation_lines generation_chord pumping_least "
    "pumping_most pumping_lines pumping_chord online ramp_up ramp_down switching min_up min_down value_cuts",
)


class StorageReader:
    """Making one raises Declined unless the network would state exactly the part as it stands."""

    def __init__(self, part: Part, block: PumpedStorage) -> None:
        edits.require_known(part, {"pumped_storage": _PLANT})
        self._part, self._block = part, block
        model, checked, horizon = part.model, block.checked, block.horizon
        self.finals = finals = FinalValues(part)
        self._net = net = NetPower(part, block)
        known = np.concatenate([edits.sealed_rows(part, [block]), finals.rows, net.rows])
        self.added = added = edits.additions(part, known)
        net.confine(added)
        for constraint in added.constraints:
            raise Declined(f"{constraint.name} ties several variables in a way that the event network cannot follow")
        self._drives = {"generation": ("turbine_on", checked.turbine), "pumping": ("pump_on", checked.pump)}
        names = ["generation", "pumping", "level", "turbine_on", "pump_on", "on"]
        names += ["start", "stop"] if checked.has_starts else []
        names += [f"{name}_cost" for name, (_, drive) in self._drives.items() if len(drive.cost.lines) > 1]
        self._columns = columns = {name: edits.columns_of(part, block, name, horizon.periods) for name in names}
        edits.require_covered(part, np.concatenate([*columns.values(), finals.columns, net.columns]))
        edits.require_whole(part, np.concatenate([columns["turbine_on"], columns["pump_on"]]))
        self._require_as_built()

        self._stored, self._drawn = horizon.hours * checked.pump.efficiency, horizon.hours / checked.turbine.efficiency
        inflow = np.array([item.value for item in block.inflow.values()], dtype=float)
        self._natural = value(block.initial) + horizon.hours * np.cumsum(inflow)
        level, periods = columns["level"], horizon.periods
        lasting = np.cumsum(model.cost[level][::-1])[::-1]  # what a MWh stored in each period earns through the levels
        switches = np.zeros((periods, 3))
        if checked.has_starts:
            switches = edits.switch_values(model.cost, added, columns["start"], columns["stop"])
        held = np.arange(periods) < checked.past.held_for(checked.min_up, checked.min_down)
        idle = np.where(edits.within(0, net.low, net.high), net.worth(np.zeros(periods)), -np.inf)
        self._plant = plant = StoragePlant(
            turbine=self._drive("generation", -self._drawn * lasting),
            pump=self._drive("pumping", self._stored * lasting),
            drawn=self._drawn,
            stored=self._stored,
            ramp=checked.ramp,
            short_circuit=checked.short_circuit,
            online=np.where(held & (not checked.past.on), -np.inf, self._value_at(columns["on"], 1)),
            offline=np.where(held & checked.past.on, -np.inf, self._value_at(columns["on"], 0) + idle),
            switch_values=switches,
            min_up=checked.min_up,
            min_down=checked.min_down,
            low=added.lower[level] - self._natural,
            high=added.upper[level] - self._natural,
            was_online=checked.past.on,
            past_output=checked.past.generation,
        )
        self.network = Network.of(plant, modes_of(plant))
        untouched = model.background()
        untouched[np.concatenate([*columns.values(), net.columns])] = 0
        untouched[level] = self._natural
        self.constant = part.value(untouched)  # what the part earns whatever the schedule

    def curves(self) -> list[Concave]:
        """What the energy moved by the end is worth through curves and cuts: one function, or none."""
        model, last = self._part.model, self._columns["level"][-1]

        def response(column: int) -> tuple[float, Floats] | None:
            if column == last:
                return self._natural[-1], np.ones(1)
            return (model.lower[column], np.zeros(1)) if model.fixed[column] else None

        self.finals.require_free(self.added)
        return list(self.finals.curves(response, [np.ones(1)]).values())

    def network_with(self, slopes: Sequence[float], windows: Sequence[tuple[float, float]]) -> Network:
        """With a worth for each MWh moved by the end, and a window on them, for each of `curves`."""
        plant = self._plant
        for slope, (least, most) in zip(slopes, windows, strict=True):
            turbine, pump = (
                replace(drive, value=drive.value + slope * moved * drive.power)
                for drive, moved in ((plant.turbine, -plant.drawn), (plant.pump, plant.stored))
            )
            low = np.append(plant.low[:-1], max(plant.low[-1], least))
            high = np.append(plant.high[:-1], min(plant.high[-1], most))
            plant = replace(plant, turbine=turbine, pump=pump, low=low, high=high)
        return Network.of(plant, modes_of(plant)) if slopes else self.network

    def moved(self, schedule: StorageSchedule) -> Floats:
        """MWh that the machine has added to the store by the end of each period."""
        return np.cumsum(self._stored * schedule.pumping - self._drawn * schedule.generation)

    def _require_as_built(self) -> None:
        model, added = self._part.model, self.added
        for name, columns in self._columns.items():
            if name.endswith("_cost"):
                edited = np.isfinite(added.lower[columns]) | np.isfinite(added.upper[columns]) | model.integer[columns]
            elif name in ("generation", "pumping", "level"):
                edited = (model.integer & ~model.fixed)[columns] | ((name != "level") & (model.lower[columns] < -1e-7))
            elif name == "on":
                edited = (model.lower[columns] < 0) | (model.upper[columns] > 1)
            else:
                require_switches(self._part, columns)
                continue
            for column in columns[edited][:1]:
                raise Declined(f"the bounds or the domain of {model.variables[column].name} are changed")

    def _value_at(self, columns: Integers, setting: float) -> Floats:
        """What these variables earn at this value; -inf where their bounds forbid it."""
        allowed = edits.within(setting, self.added.lower[columns], self.added.upper[columns])
        return np.where(allowed, setting * self._part.model.cost[columns], -np.inf)

    def _hourly_cost(self, name: str, drive: DriveData, power: Floats) -> Floats:
        """The cost variable by [period, ...] while the drive runs: on its lines, unless the objective rewards it."""
        slope, fixed = drive.cost.chord(drive.least, drive.most)
        rewarded = self._part.model.cost[self._columns[f"{name}_cost"]] > 0
        return np.where(rewarded, slope * power.T + fixed, drive.cost.at(power.T)).T

    def _drive(self, name: str, through_levels: Floats) -> Drive:
        cost, columns, (switch, drive) = self._part.model.cost, self._columns, self._drives[name]
        net, sign = self._net, 1 if name == "generation" else -1
        least, most = (net.low, net.high) if sign > 0 else (-net.high, -net.low)
        low = np.max([drive.least, self.added.lower[columns[name]], np.minimum(least, drive.most + 1)], axis=0)
        high = np.min([drive.most, self.added.upper[columns[name]], most], axis=0)
        if name == "generation":  # the network drops a ramp above the most output, but the past may lie higher
            low[0] = max(low[0], self._block.checked.past.generation - self._block.checked.ramp)
        possible = edits.within(low, low, high)
        high = np.maximum(low, high)
        kinks = np.tile([-np.inf, *drive.cost.kinks(), np.inf], (len(low), 1))
        power = np.sort(np.clip(np.hstack([kinks, sign * net.kinks()]), low[:, None], high[:, None]))
        earned = (cost[columns[name]] + through_levels)[:, None] * power + net.worth(sign * power)
        if f"{name}_cost" in columns:
            earned += cost[columns[f"{name}_cost"], None] * self._hourly_cost(name, drive, power)
        running = np.where(possible, self._value_at(columns[switch], 1), -np.inf)
        return Drive(power, earned, running, self._value_at(columns[switch], 0) + self._value_at(columns[name], 0))

    def variables(self, schedule: StorageSchedule) -> Floats:
        modes = self.network.modes
        settings = {
            "generation": schedule.generation,
            "pumping": schedule.pumping,
            "level": self._natural + self.moved(schedule),
            "turbine_on": np.array([mode.turbine is not None for mode in modes])[schedule.modes],
            "pump_on": np.array([mode.pump is not None for mode in modes])[schedule.modes],
            "on": self.network.tables.online[schedule.modes],
        }
        change = np.diff(settings["on"].astype(int), prepend=int(self._plant.was_online))
        settings |= {"start": change > 0, "stop": change < 0}
        for name, (switch, drive) in self._drives.items():
            if f"{name}_cost" in self._columns:
                settings[f"{name}_cost"] = settings[switch] * self._hourly_cost(name, drive, settings[name])
        x = self._part.model.background()
        for name, columns in self._columns.items():
            x[columns] = settings[name]
        self._net.write(x, schedule.generation - schedule.pumping)
        return self.finals.completed(x)
