"""Hydraulic short circuit: turbine and pump run at once."""

from pyhydro.solvers.storage.plant import Mode, StoragePlant


def mode(plant: StoragePlant) -> Mode | None:
    if not plant.short_circuit:
        return None
    value = plant.online + plant.turbine.running + plant.pump.running
    return Mode("short circuit", online=True, value=value, turbine=plant.turbine, pump=plant.pump)
