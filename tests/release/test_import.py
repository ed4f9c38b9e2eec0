"""`import pyhydro` loads next to nothing, and yet Pyomo knows its solvers and transformations."""

import subprocess
import sys

from pyomo.contrib.solver.common.factory import SolverFactory

CODE = """
import sys, pyomo.environ as pyo, pyhydro
assert "pyhydro.hastar" in pyo.SolverFactory and "pyhydro.scale" in pyo.TransformationFactory
assert not {"numpy", "pandas", "highspy", "pyhydro.blocks"} & set(sys.modules)
assert pyo.SolverFactory("pyhydro.hastar").name == "pyhydro.hastar"
"""


def test_it_is_lazy():
    subprocess.run([sys.executable, "-c", CODE], check=True)


def test_a_registered_class_can_be_tested_against_and_derived_from():
    router = SolverFactory.get_class("pyhydro")

    class Mine(router): ...

    assert isinstance(Mine(), router)
    assert "memory_limit" in router.CONFIG
