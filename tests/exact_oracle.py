"""The simple model of a case in fractions, decided by a textbook simplex method. It shares nothing with pyhydro."""

import math
from fractions import Fraction

from oracle import Replay, at, available, flow_at


def exact(number):
    return Fraction(repr(float(number)))


def has_solution(rows, limits):
    """Whether rows × x ≤ limits for some x ≥ 0: phase 1 with one artificial variable and Bland's rule."""
    count = len(rows[0])
    table = [[*row, Fraction(-1), limit] for row, limit in zip(rows, limits, strict=True)]
    table.append([Fraction(0)] * count + [Fraction(1), Fraction(0)])
    outside, inside = list(range(count + 1)), list(range(count + 1, count + 1 + len(rows)))
    row, column = min(range(len(rows)), key=lambda i: table[i][-1]), count
    while table[row][-1] < 0 or column != count or count in inside:
        pivot = table[row][column]
        table[row] = [item / pivot for item in table[row]]
        table[row][column] = 1 / pivot
        for other, line in enumerate(table):
            if other != row and (factor := line[column]):
                line[column] = 0
                table[other] = [item - factor * step for item, step in zip(line, table[row], strict=True)]
        outside[column], inside[row] = inside[row], outside[column]
        entering = [j for j in range(count + 1) if table[-1][j] < 0]
        if not entering or table[-1][-1] == 0:
            return table[-1][-1] == 0
        column = min(entering, key=outside.__getitem__)
        row = min(
            (i for i in range(len(rows)) if table[i][column] > 0),
            key=lambda i: (table[i][-1] / table[i][column], inside[i]),
        )
    return True


def simple_model_is_feasible(case):
    """For discrete units without spill, and whole delays."""
    replay = Replay(case)
    count, step = replay.count, exact(replay.step)
    units = [(kind, unit) for kind in ("turbine", "pump") for unit in case.get(kind, {}).values()]
    rows, limits = [], []

    def require(terms, low, high, constant=0):
        for sign, limit in ((1, high), (-1, low)):
            if math.isfinite(limit):
                rows.append([sign * Fraction(terms.get((u, t), 0)) for u in range(len(units)) for t in range(count)])
                limits.append(sign * (exact(limit) - constant))

    for u, (_, unit) in enumerate(units):
        for t in range(count):
            require({(u, t): 1}, -math.inf, max([0, *(flow for flow, _ in available(unit, t))]))
            past = 0 if t else -exact(flow_at(unit, [], -1))
            require({(u, t): 1, (u, t - 1): -1}, -unit.get("ramp_down", math.inf), unit.get("ramp_up", math.inf), past)
    for name, lake in case["reservoir"].items():
        terms, volume = {}, exact(lake["initial"])
        for t in range(count):
            volume += step * exact(at(lake.get("inflow", 0), t))
            for u, (kind, unit) in enumerate(units):
                source, destination = (unit["upstream"], unit.get("downstream"))[:: 1 if kind == "turbine" else -1]
                left = t - replay.periods(unit.get("delay", "0h"))
                if source == name:
                    terms[u, t] = -step
                elif destination == name and left >= 0:
                    terms[u, left] = step
                elif destination == name:
                    volume += step * exact(flow_at(unit, [], left))
            require(terms, at(lake["minimum"], t), lake["maximum"], volume)
            for target in case.get("target", {}).values():
                if target["reservoir"] == name and replay.target_period(target) == t:
                    require(terms, target.get("minimum", -math.inf), target.get("maximum", math.inf), volume)
    return has_solution(rows, limits)
