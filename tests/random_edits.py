"""Edits that a user may make to a built model, each drawn at random."""

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name


def pick(rng, model, *names):
    blocks = list(model.valley.component_objects(pyo.Block, active=True, descend_into=False))
    found = [item for block in blocks for name in names if name in vars(block) for item in vars(block)[name].values()]
    return rng.choice(found) if found else None


def attach(model, row):
    model.add_component(unique_component_name(model, "added"), pyo.Constraint(expr=row))


def new_price(rng, model):
    model.valley.price[rng.randrange(len(model.valley.periods))] = rng.randint(-100, 200)


def new_parameter(rng, model):
    if (parameter := pick(rng, model, "inflow", "water_value", "start_cost", "stop_cost")) is not None:
        parameter.value = parameter.value * rng.choice([-1, 0, 2])


def linear_objective(rng, model):
    terms = model.valley.revenue * rng.choice([0, 1])
    for names, weight in (
        (("flow", "power", "spill"), 9),
        (("on", "start", "stop", "segment"), 90),
        (("volume",), 0.01),
    ):
        for _ in range(4):
            if (variable := pick(rng, model, *names)) is not None:
                terms = terms + rng.uniform(-weight, weight) * variable
    model.objective.expr = terms


def other_sense(rng, model):
    model.objective.sense = pyo.minimize


def fixed_flow(rng, model):
    if (flow := pick(rng, model, "flow")) is not None:
        flow.fix(rng.choice([0, 0, flow.ub, flow.ub, 2.5]) or 0, skip_validation=True)


def fixed_binary(rng, model):
    if (variable := pick(rng, model, "on", "segment", "start", "stop")) is not None:
        variable.fix(rng.choice([0, 0, 1]))


def moved_bound(rng, model):
    if (variable := pick(rng, model, "volume", "volume", "flow", "power")) is not None:
        low, high = variable.lb or 0, variable.ub or 0
        rng.choice([variable.setlb, variable.setub])(
            rng.choice([low + rng.uniform(-0.3, 1.3) * (high - low), low, high])
        )


def freed_volume(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        for item in volume.parent_component().values():
            item.setlb(item.lb - 1e6 if item.lb else -1e6)


def fixed_volume(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        volume.fix(pyo.value(volume.parent_block().initial), skip_validation=True)


def row_in_one_period(rng, model):
    if (flow := pick(rng, model, "flow")) is not None and hasattr(flow.parent_block(), "on"):
        attach(model, flow + abs(rng.random()) * flow.parent_block().on[flow.index()] <= rng.uniform(0, 12))


def row_across_periods(rng, model):
    if (flow := pick(rng, model, "flow")) is not None:
        attach(model, sum(flow.parent_component().values()) <= rng.uniform(0, 25))


def added_variable(rng, model):
    if (flow := pick(rng, model, "flow")) is not None and model.component("peak") is None:
        model.peak = pyo.Var(bounds=(0, 100))
        attach(model, flow <= model.peak)
        model.objective.expr = model.objective.expr - 7 * model.peak


def deactivated_row(rng, model):
    if rows := list(model.valley.component_data_objects(pyo.Constraint, active=True)):
        rng.choice(rows).deactivate()


def rewritten_row(rng, model):
    if rows := [row for row in model.valley.component_data_objects(pyo.Constraint, active=True) if row.has_ub()]:
        row = rng.choice(rows)
        row.set_value(row.body <= row.ub + rng.choice([0, 1]))


def deleted_constraint(rng, model):
    if rows := list(model.valley.component_objects(pyo.Constraint, active=True)):
        row = rng.choice(rows)
        row.parent_block().del_component(row)


def relaxed_binary(rng, model):
    if (variable := pick(rng, model, "segment", "on")) is not None:
        variable.domain = pyo.UnitInterval


def own_inflow(rng, model):
    if (term := pick(rng, model, "net_inflow")) is not None:
        term.expr = term.expr + rng.choice([1.5, 0.1 * term.expr])


def deactivated_block(rng, model):
    if blocks := list(model.valley.component_objects(pyo.Block, active=True, descend_into=False)):
        rng.choice(blocks).deactivate()


def deleted_block(rng, model):
    if blocks := list(model.valley.component_objects(pyo.Block, descend_into=False)):
        model.valley.del_component(rng.choice(blocks))


def _in_period(model, t, *names):
    blocks = model.valley.component_objects(pyo.Block, active=True, descend_into=False)
    return [vars(block)[name][t] for block in blocks for name in names if name in vars(block)]


def _variables(model, **options):
    model.add_component(name := unique_component_name(model, "more"), pyo.Var(model.valley.periods, **options))
    return model.component(name)


def power_cap(rng, model):
    cap = rng.uniform(2, 20)
    for t in model.valley.periods:
        if powers := _in_period(model, t, "power"):
            attach(model, sum(powers) <= cap)


def least_release(rng, model):
    """Hard, or soft with a penalty."""
    least, miss = rng.uniform(1, 6), _variables(model, bounds=(0, rng.choice([0, None, None])))
    for t in model.valley.periods:
        attach(model, sum(_in_period(model, t, "flow", "spill")) + miss[t] >= least)
    model.objective.expr = model.objective.expr - rng.uniform(1, 90) * sum(miss.values())


def load_to_serve(rng, model):
    buy, sale = _variables(model, bounds=(0, None)), _variables(model, bounds=(0, rng.choice([None, 5])))
    for t in model.valley.periods:
        attach(model, sum(_in_period(model, t, "power")) + buy[t] - sale[t] == rng.randint(0, 12))
    model.objective.expr = model.objective.expr + sum(10 * sale[t] - 25 * buy[t] for t in model.valley.periods)


def mixed_rows(rng, model):
    for _ in range(rng.randint(1, 5)):
        items = _in_period(model, rng.randrange(len(model.valley.periods)), "flow", "power", "on")
        if terms := [rng.uniform(-1, 2) * item for item in items if rng.random() < 0.5]:
            attach(model, (rng.uniform(-6, 2), sum(terms), rng.uniform(2, 12)))


def bonus_for_full_load(rng, model):
    earned = _variables(model, domain=pyo.Binary)
    for t in model.valley.periods:
        attach(model, sum(_in_period(model, t, "power")) >= 7 * earned[t])
    model.objective.expr = model.objective.expr + rng.uniform(10, 200) * sum(earned.values())


def soft_level(rng, model):
    if (volume := pick(rng, model, "volume")) is not None:
        lake, miss = volume.parent_block(), _variables(model, bounds=(0, None))
        for t in model.valley.periods:
            attach(model, lake.volume[t] + miss[t] >= pyo.value(lake.initial) + 900 * rng.randint(-12, 6))
        model.objective.expr = model.objective.expr - rng.uniform(0.0005, 0.01) * sum(miss.values())


WITHIN_PERIODS = [power_cap, least_release, load_to_serve, mixed_rows, bonus_for_full_load, soft_level]
