"""Pumping: the pump runs alone."""

from pyhydro.algorithms.events.plant import Mode, Plant


def mode(plant: Plant) -> Mode | None:
    value = plant.online + plant.turbine.resting + plant.pump.running
    return Mode("pumping", online=True, value=value, pump=plant.pump)
