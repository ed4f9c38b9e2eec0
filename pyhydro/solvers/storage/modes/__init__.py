"""The modes, one a module. To add one, write its `mode(plant)` and list it here."""

from pyhydro.solvers.storage.modes import generating, offline, pumping, short_circuit
from pyhydro.solvers.storage.plant import Mode, StoragePlant

# Among equally good schedules, the searches prefer earlier modes.
_MODULES = (offline, generating, pumping, short_circuit)


def modes_of(plant: StoragePlant) -> list[Mode]:
    return [mode for module in _MODULES if (mode := module.mode(plant)) is not None]
