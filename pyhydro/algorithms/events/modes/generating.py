"""Generating: the turbine runs alone."""

from pyhydro.algorithms.events.plant import Mode, Plant


def mode(plant: Plant) -> Mode | None:
    value = plant.online + plant.turbine.running + plant.pump.resting
    return Mode("generating", online=True, value=value, turbine=plant.turbine)
