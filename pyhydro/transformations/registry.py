"""The transformations that `TransformationFactory` knows."""

from pyomo.core import TransformationFactory

from pyhydro.transformations.correct_data import CorrectData
from pyhydro.transformations.event_network import EventNetwork
from pyhydro.transformations.relax_targets import RelaxTargets
from pyhydro.transformations.scale import Scale
from pyhydro.transformations.simple_model import SimpleModel
from pyhydro.transformations.tighten_bounds import TightenBounds

TRANSFORMATIONS = {
    "pyhydro.tighten_bounds": TightenBounds,
    "pyhydro.scale": Scale,
    "pyhydro.correct_data": CorrectData,
    "pyhydro.simple_model": SimpleModel,
    "pyhydro.relax_targets": RelaxTargets,
    "pyhydro.event_network": EventNetwork,
}


def register() -> None:
    for name, transformation in TRANSFORMATIONS.items():
        TransformationFactory.register(name, doc=transformation.__doc__)(transformation)
