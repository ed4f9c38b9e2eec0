"""The transformations that `TransformationFactory` knows."""

from pyomo.core import TransformationFactory

from pyhydro.transformations.event_network import EventNetwork

TRANSFORMATIONS = {"pyhydro.event_network": EventNetwork}


def register() -> None:
    for name, transformation in TRANSFORMATIONS.items():
        TransformationFactory.register(name, doc=transformation.__doc__)(transformation)
