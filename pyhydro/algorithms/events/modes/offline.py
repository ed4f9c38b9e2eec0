"""Offline: both drives rest."""

from pyhydro.algorithms.events.plant import Mode, Plant


def mode(plant: Plant) -> Mode | None:
    return Mode("offline", online=False, value=plant.offline + plant.turbine.resting + plant.pump.resting)
