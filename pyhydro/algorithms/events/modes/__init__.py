"""The modes, one a module. To add one, write its `mode(plant)` and list it here."""

from pyhydro.algorithms.events.modes import generating, offline, pumping, short_circuit
from pyhydro.algorithms.events.plant import Mode, Plant

# Among equally good schedules, the searches prefer earlier modes.
_MODULES = (offline, generating, pumping, short_circuit)


def modes_of(plant: Plant) -> list[Mode]:
    return [mode for module in _MODULES if (mode := module.mode(plant)) is not None]
