"""Offline: both drives rest."""

from pyhydro.solvers.storage.plant import Mode, StoragePlant


def mode(plant: StoragePlant) -> Mode | None:
    return Mode("offline", online=False, value=plant.offline + plant.turbine.resting + plant.pump.resting)
