"""All that a program can rely on, as plain data. To pin a release: python tests/release/surface.py FOLDER"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.base.block import ScalarBlock

import pyhydro as ph
from pyhydro.cli.main import main

PLANT = Path(__file__).parents[2] / "models/plants/geheyan.toml"


def arguments(function):
    """Each with its default, and its place if it can be given by position."""
    found = {}
    for at, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        place = at if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name
        found[name] = [place, "required" if argument.default is argument.empty else repr(argument.default)]
    return {name: facts for name, facts in found.items() if not name.startswith("_")}


def public_name(item):
    if inspect.isfunction(item):
        return {"arguments": arguments(item)}
    if not inspect.isclass(item):
        return {}
    if issubclass(item, Exception):
        return {"caught as": {base.__name__: True for base in item.__mro__}}
    fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
    members = {field.name: {} for field in fields if not field.name.startswith("_")}
    for name in dir(item):
        if not name.startswith("_") and not (issubclass(item, ScalarBlock) and hasattr(ScalarBlock, name)):
            members[name] = public_name(member) if inspect.isfunction(member := getattr(item, name)) else {}
    return {"arguments": arguments(item), "members": members}


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(list(map(str, words)))
    return output.getvalue()


def keys(data):
    if isinstance(data, list):
        return keys(data[0]) if data else {}
    return {key: keys(item) for key, item in data.items()} if isinstance(data, dict) else {}


def json_keys(case):
    with tempfile.TemporaryDirectory() as folder:
        loads, days = Path(folder, "loads.csv"), Path(folder, "days.csv")
        loads.write_text("load\n500\n700\n")
        dates = pd.date_range("2025-01-01", periods=365, name="date")
        pd.DataFrame({"net_load": 1000 + dates.month, "inflow": 100}, dates).to_csv(days)
        calls = {
            "solve": ["solve", case, "--recover", "--window", "4h", "--water-values"],
            "diagnose": ["diagnose", case],
            "batch": ["batch", case, "--recover", "--jobs", 1],
            "dispatch": ["dispatch", PLANT, "--load", 500, "--regions"],
            "dispatch a series": ["dispatch", PLANT, "--series", loads],
            "allocate": ["allocate", days, "--capacity", 20000, "--initial", 0.5],
        }
        return {name: keys(json.loads(printed(*words, "--json"))) for name, words in calls.items()}


def options(transformation):
    """It lists them when it refuses an unknown one."""
    try:
        pyo.TransformationFactory(transformation).apply_to(pyo.ConcreteModel(), zzz=0)
    except ph.InputError as error:
        return dict.fromkeys(re.findall(r"\w+", str(error).partition("one of:")[2]), True)


def surface(case):
    commands = re.findall(r"(?m)^    (\w+) ", printed("--help"))
    ours = {"solvers": pyo.SolverFactory, "new solvers": SolverFactory}
    model = ph.load_case(case)
    return {
        "names": {name: public_name(getattr(ph, name)) for name in ph.__all__},
        **{
            interface: {
                name: {option: repr(setting) for option, setting in factory(name).config.value().items()}
                for name in factory
                if name.startswith("pyhydro")
            }
            for interface, factory in ours.items()
        },
        "transformations": {name: options(name) for name in pyo.TransformationFactory if name.startswith("pyhydro")},
        "flags": {name: dict.fromkeys(re.findall(r"--[\w-]+", printed(name, "--help")), True) for name in commands},
        "json": json_keys(case),
        "components": {item.name: item.ctype.__name__ for item in model.component_objects()},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    found = surface(folder / "case.toml")
    (folder / "surface.json").write_text(json.dumps(found, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
