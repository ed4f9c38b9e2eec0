"""Generating: the turbine runs alone."""

from pyhydro.solvers.storage.plant import Mode, StoragePlant


def mode(plant: StoragePlant) -> Mode | None:
    value = plant.online + plant.turbine.running + plant.pump.resting
    return Mode("generating", online=True, value=value, turbine=plant.turbine)
