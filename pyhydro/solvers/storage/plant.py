"""A pumped-storage plant as arrays.

All of the event network counts in *moved* energy: what the machine has added to the store since the start. Inflow then
only shifts the limits, and an idle plant stays where it is on any grid.
"""

from dataclasses import dataclass

from pyhydro.core.values import Floats


@dataclass(frozen=True)
class Drive:
    """The turbine or the pump. While it runs, it earns a concave function of its power. -inf forbids."""

    power: Floats  # [period, breakpoint], rising, MW
    value: Floats  # [period, breakpoint]
    running: Floats  # [period]: earned on top while it runs
    resting: Floats  # [period]: earned while it does not


@dataclass(frozen=True)
class StoragePlant:
    turbine: Drive
    pump: Drive
    drawn: float  # MWh taken from the store by 1 MW of generation for one period
    stored: float  # MWh added by 1 MW of pumping
    ramp: float
    short_circuit: bool
    online: Floats  # [period]: earned while online
    offline: Floats
    switch_values: Floats  # [period, (no switch, start, stop)]
    min_up: int
    min_down: int
    low: Floats  # [period]: limits on moved energy at its end
    high: Floats
    was_online: bool = False  # in the period before the start
    past_output: float = 0.0


@dataclass(frozen=True)
class Mode:
    """A way to run. The network knows nothing else about it."""

    name: str
    online: bool
    value: Floats  # [period]: earned in this mode besides what the drives' power earns
    turbine: Drive | None = None  # its power is subject to the ramp
    pump: Drive | None = None
