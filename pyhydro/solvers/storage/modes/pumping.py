"""Pumping: the pump runs alone."""

from pyhydro.solvers.storage.plant import Mode, StoragePlant


def mode(plant: StoragePlant) -> Mode | None:
    value = plant.online + plant.turbine.resting + plant.pump.running
    return Mode("pumping", online=True, value=value, pump=plant.pump)
