"""Random models with awkward edits and large volumes, each judged by a plain twin. For a long run: `make soak`.

The twin has small volumes, states each edit in its most harmless form, and goes to Pyomo's own `highs`.
"""

import argparse
import contextlib
import copy
import logging
import random
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyomo.environ as pyo
import random_edits
from pyomo.common.modeling import unique_component_name
from pyomo.gdp import Disjunct, Disjunction
from random_cases import plant_case, reservoir_case, unit_case, valley_case
from random_edits import attach, pick
from support import build, optimum, same, solve

import pyhydro as ph

FLOWS = ("flow", "generation", "pumping")


def any_flow(rng, model):
    variables = (
        item for item in model.valley.component_data_objects(pyo.Var) if item.parent_component().local_name in FLOWS
    )
    return rng.choice([item for item in variables if item.has_ub()])


def add(model, component):
    model.add_component(unique_component_name(model, "added"), component)
    return component


def rewarded_binary(rng, model):
    binary = add(model, pyo.Var(domain=pyo.Binary))
    model.objective.expr = model.objective.expr + rng.choice([3, 90, 9000]) * binary
    return binary


def big_m_on_a_volume(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        mark = pyo.value(volume.parent_block().initial) + 900 * rng.randint(-4, 8) + rng.choice([0, 0.5, 50])
        binary = rewarded_binary(rng, model)
        attach(model, volume >= mark * binary)
        if rng.random() < 0.2:
            binary.fix(1)


def big_m_on_a_flow(rng, model):
    big = 10.0 ** rng.randint(3, 9)
    attach(model, any_flow(rng, model) <= (200 if model.plain else big) * (1 - rewarded_binary(rng, model)))


def row_in_odd_units(rng, model):
    size, flow = 10.0 ** rng.randint(-9, 6), any_flow(rng, model)
    size = 1 if model.plain else size
    attach(model, size * sum(flow.parent_component().values()) <= size * rng.uniform(0, 3) * (flow.ub or 5))


def widened_variable(rng, model):
    names = (*FLOWS, "start", "stop", "on", "segment", "spill", "turbine_on", "pump_on")
    first = rng.choice(
        [item for item in model.valley.component_data_objects(pyo.Var) if item.parent_component().local_name in names]
    )
    for name in {first.parent_component().local_name, *(["start", "stop"] * (rng.random() < 0.5))}:
        if (variable := first.parent_block().component(name)) is not None and first.index() in variable:
            item = variable[first.index()]
            item.bounds = (-1, (item.ub or 0) + 1)
            item.domain = (
                rng.choice([pyo.Reals, pyo.Integers]) if name == first.parent_component().local_name else pyo.Reals
            )


def narrow_integer(rng, model):
    crews = add(model, pyo.Var(domain=pyo.Integers, bounds=rng.choice([(2.5, 2.5), (1.5, 2.5), (3, 3), (0.2, 7.9)])))
    attach(model, any_flow(rng, model) <= crews)


def lone_disjunct(rng, model):
    row, chosen = any_flow(rng, model) == 0, rng.choice([True, True, False, None])
    if not model.plain:
        disjunct = add(model, Disjunct())
        disjunct.idle = pyo.Constraint(expr=row)
        if chosen is not None:
            disjunct.indicator_var.fix(chosen)
    elif chosen:
        attach(model, row)


def one_of_two(rng, model):
    one, other, form = any_flow(rng, model), any_flow(rng, model), rng.choice(["sos", "disjunction"])
    if one is other or one.lb or other.lb:
        return
    if form == "sos" and not model.plain:
        add(model, pyo.SOSConstraint(rule=lambda _: [one, other], sos=1))
    else:
        add(model, Disjunction(expr=[[one == 0], [other == 0]]))


def curve_on_a_volume(rng, model, form=None):
    """The twin states it in steps from the first corner, so that no coefficient is as large as the volume."""
    form, worth = form or rng.choice(["SOS2", "CC", "DCC", "MC", "INC"]), [rng.randint(0, 900) for _ in range(4)]
    if (volume := pick(rng, model, "volume")) is not None:
        corners = [pyo.value(volume.parent_block().initial) + 900 * step for step in (-900, -3, 2, 900)]
        shape = {"pw_pts": corners, "f_rule": worth, "pw_repn": "INC" if model.plain else form}
        bonus = add(model, pyo.Var(bounds=(0, 900)))
        volume.bounds = max(corners[0], volume.lb), min(corners[-1], corners[-1] if volume.ub is None else volume.ub)
        add(model, pyo.Piecewise(bonus, volume, pw_constr_type="EQ", warn_domain_coverage=False, **shape))
        model.objective.expr = model.objective.expr + bonus


def nested_choice(rng, model):
    one, two, three = (any_flow(rng, model) == 0 for _ in range(3))
    if model.plain:
        add(model, Disjunction(expr=[[one], [two], [three]]))
    else:
        outer = add(model, Disjunct())
        outer.choice = Disjunction(expr=[[two], [three]])
        add(model, Disjunction(expr=[[one], outer]))


def nonlinear_with_a_range(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        start = pyo.value(volume.parent_block().initial)
        attach(model, (start - 900 * rng.randint(0, 20), volume, start + 900 * rng.randint(0, 20)))
    if not model.plain:
        model.nonlinear = True
        attach(model, add(model, pyo.Var(bounds=(0, 2))) ** 2 <= 1)


def reference(rng, model):
    component = rng.choice(list(model.valley.component_objects((pyo.Constraint, pyo.Var, pyo.Block))))
    if not model.plain and component.is_indexed() and component.local_name != "volume":
        add(model, pyo.Reference(component))


def unused_components(rng, model):
    block = rng.choice(list(model.block_data_objects(active=True)))
    if not model.plain:
        add(block, pyo.Var(domain=pyo.Set(initialize=[0, 2.5, 7])))
        add(block, pyo.Var(bounds=(2, 1)))
        add(block, pyo.Var()).fix(None)
        add(block, pyo.Param(mutable=True))
        add(block, pyo.Expression(expr=pyo.sin(add(block, pyo.Var()))))
        add(block, pyo.LogicalConstraintList())


def product_with_a_parameter(rng, model):
    weight, flow = add(model, pyo.Param(initialize=rng.choice([0, 0, -3]), mutable=True)), any_flow(rng, model)
    model.objective.expr = model.objective.expr + (
        weight * flow / 4 if model.plain else weight * (flow + 1) * 0.25 - weight / 4
    )


EDITS = [big_m_on_a_volume, big_m_on_a_volume, big_m_on_a_flow, row_in_odd_units, widened_variable, narrow_integer]
EDITS += [lone_disjunct, one_of_two, reference, unused_components, product_with_a_parameter]
EDITS += [random_edits.fixed_binary, random_edits.new_price, random_edits.relaxed_binary, random_edits.own_inflow]
MORE_EDITS = [curve_on_a_volume, nested_choice, nonlinear_with_a_range]  # apart, so that pinned seeds keep their models


def tightened_while_held(rng, model):
    """The flows are held only while the bounds are tightened."""
    flows = [item for item in any_flow(rng, model).parent_component().values() if not item.fixed]
    for item in flows:
        item.fix(0, skip_validation=True)
    with contextlib.suppress(ph.EmptyWindowError):
        if not hasattr(model, "nonlinear"):
            pyo.TransformationFactory("pyhydro.tighten_bounds").apply_to(model)
    for item in flows:
        item.unfix()


def scaled(rng, model):
    pyo.TransformationFactory("pyhydro.scale").apply_to(model)


def scaled_by_pyomo(rng, model):
    if not any(model.component_objects((Disjunct, pyo.SOSConstraint))) and model.component("added") is None:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for name in ("volume", "balance", "at_least")[: rng.randint(1, 3)]:
            for block in model.valley.block_data_objects():
                if isinstance(block, ph.Reservoir | ph.TargetVolume) and block.component(name) is not None:
                    model.scaling_factor[block.component(name)] = 1e-6
        pyo.TransformationFactory("core.scale_model").apply_to(model, rename=rng.random() < 0.5)


def lifted(case, height):
    """With all volumes counted from `height`."""
    case = copy.deepcopy(case)
    bases = {name: 3e7 * (lake["initial"] > 1e7) for name, lake in case.get("reservoir", {}).items()}
    for name, table in (*case.get("reservoir", {}).items(), *case.get("target", {}).items()):
        for key in table.keys() & {"initial", "minimum", "maximum"}:
            table[key] = (np.array(table[key]) - bases[table.get("reservoir", name)] + height).tolist()
    return case


def edited(case, seed, plain, edits):
    rng, model = random.Random(seed), build(case)
    model.plain = plain
    for edit in rng.choices(edits, k=rng.randint(0, 3)):
        edit(rng, model)
    if plain:
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    elif transformation := rng.choice([None, None, None, tightened_while_held, scaled, scaled_by_pyomo]):
        transformation(rng, model)
    return model


def trial(seed, edits=EDITS + MORE_EDITS, kinds=(unit_case, unit_case, valley_case, plant_case)):
    """ "proved" or "infeasible" if both agree, "unproved" if our answer is valid but no more, and else the fault."""
    rng = random.Random(seed)
    case = rng.choice(kinds)(rng)
    height, solver = 10.0 ** rng.randint(3, 11), rng.choice(["pyhydro", "pyhydro", "pyhydro.milp", "scip"])
    with warnings.catch_warnings(action="ignore"):
        model, twin = edited(lifted(case, height), seed, False, edits), edited(lifted(case, 0), seed, True, edits)
        results = solve(model, "pyhydro", milp_solver="scip_direct") if solver == "scip" else solve(model, solver)
        best = optimum(twin, "highs")
        if (verdict := _verdict(results, best)).startswith("wrong"):  # the judge errs now and then too
            verdict = _verdict(results, optimum(twin, "highs", solver_options={"presolve": "off"}))
    return verdict


def _verdict(results, best):
    found, bound = results.incumbent_objective, results.objective_bound
    if results.status in ("optimal", "infeasible"):
        agrees = found == same(best, 1e-5)
        return {"optimal": "proved"}.get(results.status, "infeasible") if agrees else f"wrong: {found} for {best}"
    if best is None:
        return "unproved" if found is None else f"wrong: {found} for an infeasible model"
    slack = 1e-4 + 1e-5 * abs(best)
    valid = (found is None or found <= best + slack) and (bound is None or bound >= best - slack)
    return "unproved" if valid else f"wrong: {found} to {bound} for {best}"


def _caught(seed):
    logging.disable(logging.WARNING)
    try:
        return (
            trial(seed, EDITS + MORE_EDITS + random_edits.WITHIN_PERIODS, [reservoir_case])
            if seed % 4 == 0
            else trial(seed)
        )
    except Exception as error:
        return f"wrong: {type(error).__name__}: {error}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int)
    options, counts = parser.parse_args(), Counter()
    seeds = range(options.first, options.first + options.models)
    with ProcessPoolExecutor(options.jobs) as pool:
        for seed, verdict in zip(seeds, pool.map(_caught, seeds, chunksize=20), strict=True):
            counts[verdict.partition(":")[0]] += 1
            if verdict not in ("proved", "infeasible"):
                print(f"seed {seed}: {verdict}", flush=True)
    print(f"{options.models:,} models: {dict(counts)}")
    raise SystemExit(counts["wrong"] > 0)
