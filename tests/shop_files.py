"""Small SHOP files for tests. A *watercourse* is a dict shaped like such a file."""

import copy
import warnings

import numpy as np
import pytest
import yaml

import pyhydro as ph
from pyhydro.blocks.valley import members


def curve(x, y, ref=0):
    return {"ref": ref, "x": list(x), "y": list(y)}


def hours(*values):
    """A series with one value for each of the first hours."""
    return {f"2025-03-10 {hour:02}:00:00": value for hour, value in enumerate(values)}


def link(source, target, role=None):
    return {"from": source, "to": target} | ({"connection_type": f"connection_{role}"} if role else {})


GENERATOR = {
    "penstock": 1,
    "p_min": 10,
    "p_max": 40,
    "p_nom": 40,
    "turb_eff_curves": [curve([10, 30, 50], [80, 90, 85], ref=100)],
}
PUMP = {"p_min": 20, "p_max": 50, "p_nom": 50, "turb_eff_curves": [curve([20, 40], [88, 90], ref=100)]}
_BASE = {
    "time": {"starttime": "2025-03-10 00:00:00", "endtime": "2025-03-10 04:00:00", "timeunit": "hour"},
    "model": {
        "reservoir": {
            "Upper": {"max_vol": 10, "lrl": 200, "hrl": 210, "vol_head": curve([0, 10, 12], [200, 210, 211])},
            "Lower": {"max_vol": 4, "lrl": 96, "hrl": 100, "vol_head": curve([0, 4], [96, 100]), "start_vol": 2},
        },
        "plant": {"Plant": {"outlet_line": 100, "main_loss": [0], "penstock_loss": [0.001]}},
        "generator": {"G1": GENERATOR},
        "market": {"Spot": {"sale_price": hours(30, 50, 20, 60), "buy_price": 70, "max_buy": 999, "max_sale": 999}},
    },
    "connections": [link("Upper", "Plant"), link("Plant", "Lower"), link("G1", "Plant")],
}
_BASE["model"]["reservoir"]["Upper"]["start_head"] = 205
_KINDS = {"Upper": "reservoir", "Lower": "reservoir", "Plant": "plant", "G1": "generator", "Spot": "market"}


def watercourse(*, links=(), commands=(), time=None, settings=None, **changes):
    """Upper, Plant with G1, Lower and Spot. A keyword is one of those with attributes, or a kind with objects."""
    given = copy.deepcopy(_BASE) | {"commands": list(commands)}
    given["time"] |= time or {}
    given["connections"] += links
    for key, value in changes.items():
        if key in _KINDS:
            given["model"][_KINDS[key]][key] |= value
        else:
            given["model"].setdefault(key, {}).update(value)
    if settings:
        given["model"]["global_settings"] = {"global_settings": settings}
    return given


def write(folder, given, name="model.yaml"):
    text = given if isinstance(given, str) else yaml.safe_dump(given, sort_keys=False, allow_unicode=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def arguments(model):
    """Those of each block, by its name."""
    blocks = {"valley": model.valley} | {block.local_name: block for block in members(model.valley)}
    return {name: block.written(type(block).present_arguments(block)) for name, block in blocks.items()}


def loaded(*paths, partial=False):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.DataWarning)
        return arguments(ph.load_shop(*paths, partial=partial))


def assert_close(found, expected, place=""):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), place
        for key in expected:
            assert_close(found[key], expected[key], f"{place}.{key}")
    elif np.asarray(expected).dtype.kind in "fi":
        assert np.asarray(found, float) == pytest.approx(np.asarray(expected), rel=1e-10), place
    else:
        assert found == expected, place
