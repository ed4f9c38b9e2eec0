"""Years of daily data for the allocation tests, and its rules stated a second time, for SCIP and without Pyomo."""

import numpy as np
import pandas as pd
import pyscipopt
from hypothesis import strategies as st

LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


def month_of_day(days=365):
    return np.repeat(np.arange(1, 13), [length + (days == 366 and length == 28) for length in LENGTHS])


def flat(days=365, **columns):
    return pd.DataFrame({"net_load": 100.0, "inflow": 10.0, **columns}, index=range(days))


def alpine(days=365):
    """Load in winter, melt in summer. It suits a capacity of 20,000 MWh."""
    day = np.arange(days)
    return pd.DataFrame(
        {
            "net_load": (1000 + 300 * np.cos(day / 58) - 200 * (day % 7 >= 5)).round(1),
            "inflow": (30 + 300 * np.exp(-(((day - 170) / 45) ** 2))).round(2),
            "min_gen": 12.5,
            "max_gen": 220.0,
            "rule_min": 0.15,
            "rule_max": 0.9,
        }
    )


@st.composite
def years(draw):
    """A table, and arguments for `allocate`. The minimum generation may be more than the water covers."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    days, size = draw(st.sampled_from([365, 366])), draw(st.sampled_from([1, 1e-3, 1e5]))
    wave = np.sin(np.arange(days) / 58 + random.uniform(0, 6))
    loads = {
        "positive": 2 + wave + random.random(days),
        "mixed": wave + random.normal(size=days),
        "negative": -1 - random.random(days),
        "zero": np.zeros(days),
        "steps": random.integers(0, 3, days),
    }
    inflows = {
        "seasonal": 1.2 + np.roll(wave, 100) + 0.3 * random.random(days),
        "floods": 0.5 + 200.0 * (random.random(days) < 0.02),
        "none": np.zeros(days),
        "even": np.ones(days),
        "evaporating": 0.9 + wave,
    }
    inflow = inflows[draw(st.sampled_from(list(inflows)))]
    minimum = draw(st.sampled_from([0, 0.2, 0.9])) * max(inflow.mean(), 0) * random.integers(0, 3, days) / 2
    lower = draw(st.sampled_from([0, 0.3, 0.6])) * (1 + wave / 2)
    table = pd.DataFrame(
        {
            "net_load": size * loads[draw(st.sampled_from(list(loads)))],
            "inflow": size * inflow,
            "min_gen": size * minimum,
            "max_gen": size * (minimum + draw(st.sampled_from([2, 0, 0.7, 1e4])) * (random.random(days) > 0.05)),
            "rule_min": lower,
            "rule_max": np.minimum(lower + draw(st.sampled_from([1, 0.2, 0])), 1),
        }
    )
    arguments = {
        "capacity": size * draw(st.sampled_from([100, 0.5, 20, 1e5])),
        "initial": draw(st.sampled_from([0.5, 0, 0.1, 1])),
        "alpha": draw(st.sampled_from([1, 0, 0.5, 3])),
        "beta": draw(st.sampled_from([1, 0, 2, 10])),
        "follow_load": draw(st.sampled_from([True, True, False])),
        "manage_reservoir": draw(st.sampled_from([True, True, True, False])),
        "start_month": draw(st.integers(1, 12)),
        "policy": draw(st.sampled_from(["accommodate rule curves", "maximize generation"])),
    }
    return table, arguments


def least_penalty(table, target, start, capacity, *, end=None, energy=None, deficit_cost=34):
    """The optimum of M, or with `energy` that of D(m). `table` has a row a period, with curves in MWh at its end."""
    model = pyscipopt.Model()
    model.hideOutput()
    monthly = energy is None
    worst_miss, worst_below = model.addVar(), model.addVar()
    cost = worst_miss + 1e5 * worst_below if monthly else 2 * worst_miss + 68 * worst_below
    level, generated = start, 0
    for period, (row, aim) in enumerate(zip(table.itertuples(), target, strict=True), start=1):
        more, less, spill, below, above = (model.addVar() for _ in range(5))
        generation = aim + more - less
        generated, level = generated + generation, level + row.inflow - generation - spill
        model.addCons(generation >= row.min_gen)
        model.addCons(generation <= row.max_gen)
        model.addCons(level >= 0)
        model.addCons(level <= capacity)
        model.addCons(more + less <= worst_miss)
        model.addCons(below <= worst_below)
        if not monthly or period < 12:
            model.addCons(level + below >= row.lower)
            model.addCons(level - above <= row.upper)
        cost += more + less
        cost += 100 * (below + above) + 1e6 * spill if monthly else 68 * below + 2177 * spill - level / 32
    model.addCons(level == (start if end is None else end) if monthly else generated <= energy)
    model.setObjective(cost if monthly else cost + deficit_cost * (energy - generated))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def write_study(folder, files):
    """`files` maps a path under `folder` to text, or to an array with a row a line."""
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            np.savetxt(path, content, fmt="%.15g", delimiter="\t")
    return folder
