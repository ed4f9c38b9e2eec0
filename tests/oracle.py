"""The manual's rules, written out a second time with no code shared with pyhydro: a replay, and brute force on it."""

import itertools
import math

import numpy as np
import pandas as pd
from head_oracle import UNITS, chart_of, charted_flows, elevations, heads, in_volumes, true_power

SLACK = 1e-6
VOLUME_SLACK = 1e-2
POWER_SLACK = 1e-5


class Broken(AssertionError):
    pass


def check(condition, rule):
    if not condition:
        raise Broken(rule)


def at(series, t):
    return series[t] if isinstance(series, list) else series


def seconds(duration):
    return pd.Timedelta(duration).total_seconds()


def points_at(unit, t):
    if chart_of(unit):  # its powers are known only once the water has been followed
        return [(flow, 0) for flow in charted_flows(unit)]
    points = unit["points"]
    return points[t] if points[0] == [] or isinstance(points[0][0], list | tuple) else points


def max_flow(unit, t):
    return at(unit.get("max_flow", math.inf), t) if at(unit.get("available", 1), t) else 0


def available(unit, t):
    return [point for point in points_at(unit, t) if point[0] <= max_flow(unit, t) + SLACK]


def flow_at(block, flows, t):
    past = block.get("past_flow", 0)
    past = past if isinstance(past, list) else [past]
    return flows[t] if t >= 0 else past[max(len(past) + t, 0)]


class Replay:
    def __init__(self, case):
        self.case = in_volumes(case)
        self.count, self.step = case["valley"]["periods"], seconds(case["valley"]["step"])

    def periods(self, duration):
        return math.ceil(seconds(duration) / self.step)

    def power(self, unit, t, flow, spill):
        points = points_at(unit, t)
        if unit.get("continuous") or "efficiency" in unit:
            top = min(max([0, *(point[0] for point in points)]), max_flow(unit, t))
            bands = [
                *unit.get("forbidden", []),
                *([(0, min(pairs[0][0] for _, pairs in chart_of(unit)))] if "efficiency" in unit else []),
            ]
            for low, high in sorted(map(tuple, bands), reverse=True):
                check(not low + SLACK < flow < high - SLACK, "forbidden band")
                top = low if low < top < high else top
            check(-SLACK <= flow <= top + SLACK, "flow limit")
            power = np.interp(flow, *zip((0, 0), *points, strict=True))
        else:
            choices = [(0, 0), *available(unit, t)]
            top = choices[-1][0]
            power = next((power for point, power in choices if abs(point - flow) <= SLACK), None)
            check(power is not None, "not a point")
        check(-SLACK <= spill <= (at(unit.get("max_spill", 0), t) if flow >= top - SLACK else 0) + SLACK, "spill")
        check(not at(unit.get("must_run", False), t) or (points and flow >= points[0][0] - SLACK), "must run")
        return power

    def unit(self, unit, sign, flows, spills):
        """What the unit earns, but for power that depends on head."""
        totals = [flow + spill for flow, spill in zip(flows, spills, strict=True)]
        money = 0
        for t in range(self.count):
            price = at(unit.get("price", self.case["valley"]["price"]), t)
            money += sign * price * self.power(unit, t, flows[t], spills[t]) * self.step / 3600
            change = totals[t] - flow_at(unit, totals, t - 1)
            two, one, now = (flow_at(unit, flows, t - back) for back in (2, 1, 0))
            rise, fall = unit.get("ramp_up", math.inf), unit.get("ramp_down", math.inf)
            rise = unit.get("start_ramp", rise) if one <= SLACK < now else rise
            fall = unit.get("stop_ramp", fall) if now <= SLACK < one else fall
            check(-at(fall, t) - SLACK <= change <= at(rise, t) + SLACK, "ramp")
            if unit.get("forbid_spikes"):
                check(min(two, now) - SLACK <= one <= max(two, now) + SLACK, "spike")
            if (was_on := one > SLACK) != (now > SLACK):
                money -= at(unit.get("stop_cost" if was_on else "start_cost", 0), t)
                length = self.periods(unit.get("min_up" if was_on else "min_down", "0h"))
                check(all((flow_at(unit, flows, s) > SLACK) == was_on for s in range(t - length, t)), "minimum time")
        return money

    def station(self, station, flows):
        rest = self.periods(station.get("changeover", self.case["valley"]["step"]))
        pair = [(self.case[kind][station[kind]], flows[station[kind]]) for kind in ("turbine", "pump")]
        for (_, running), (other, resting) in (pair, pair[::-1]):
            for t in range(self.count):
                if running[t] > SLACK:
                    check(all(flow_at(other, resting, s) <= SLACK for s in range(t - rest, t + 1)), "changeover")

    def route(self, block, kind, releases, gains, travelling):
        """Follow each parcel of water to the periods that it arrives in."""
        source, destination = block["upstream"], block.get("downstream")
        if kind == "pump":
            source, destination = destination, source
        delay = block.get("delay", "0h")
        for duration, share in delay.items() if isinstance(delay, dict) else [(delay, 1)]:
            lag, late = divmod(seconds(duration) / self.step, 1)
            for left in range(-int(lag) - 1, self.count):
                for arrives, part in ((left + int(lag), 1 - late), (left + int(lag) + 1, late)):
                    parcel = flow_at(block, releases, left) * self.step * share * part
                    if arrives >= self.count:
                        travelling[destination] += parcel
                    elif arrives >= 0:
                        gains[destination][arrives] += parcel
        for t in range(self.count):
            gains[source][t] -= releases[t] * self.step

    def water(self, flows, spills):
        """Each node's gain by period, and what is still on its way to it."""
        case = self.case
        nodes = {None: {}, **case.get("reservoir", {}), **case.get("junction", {})}
        gains = {
            name: [at(node.get("inflow", 0), t) * self.step for t in range(self.count)] for name, node in nodes.items()
        }
        travelling = dict.fromkeys(nodes, 0)
        for kind in ("turbine", "pump", "spillway"):
            for name, block in case.get(kind, {}).items():
                releases = [
                    flow + spill for flow, spill in zip(flows[name], spills.get(name, [0] * self.count), strict=True)
                ]
                self.route(block, kind, releases, gains, travelling)
        return gains, travelling

    def volumes(self, gains):
        return {name: lake["initial"] + np.cumsum(gains[name]) for name, lake in self.case.get("reservoir", {}).items()}

    def head_powers(self, flows, spills, volumes):
        """MW by period of each unit that has a chart, negative for a pump."""
        found = {}
        for name, metres in heads(self.case, flows, spills, volumes).items():
            unit, sign = next((self.case[kind][name], sign) for kind, sign in UNITS if name in self.case.get(kind, {}))
            powers = [true_power(unit, sign, flow, head) for flow, head in zip(flows[name], metres, strict=True)]
            for t, power in enumerate(powers):
                low, high = at(unit.get("min_power", 0), t), at(unit.get("max_power", math.inf), t)
                check(flows[name][t] <= SLACK or low - POWER_SLACK <= power <= high + POWER_SLACK, "power limits")
            found[name] = sign * np.array(powers)
        return found

    def run(self, flows, spills=None):
        """Revenue and volumes of a schedule. Raises Broken if it breaks a rule."""
        case, spills, money = self.case, spills or {}, 0
        for kind, sign in (("turbine", 1), ("pump", -1)):
            for name, unit in case.get(kind, {}).items():
                money += self.unit(unit, sign, flows[name], spills.get(name, [0] * self.count))
        for station in case.get("reversible", {}).values():
            self.station(station, flows)
        for name, way in case.get("spillway", {}).items():
            for t, flow in enumerate(flows[name]):
                low, high = at(way.get("minimum", 0), t), at(way.get("maximum", math.inf), t)
                check(low - SLACK <= flow <= high + SLACK, "spillway limits")
                money -= at(way.get("cost", 0), t) * flow * self.step
        gains, travelling = self.water(flows, spills)
        for name in case.get("junction", {}):
            check(max(map(abs, gains[name])) <= VOLUME_SLACK, "junction")
        volumes = self.volumes(gains)
        for name, powers in self.head_powers(flows, spills, volumes).items():
            price = (case.get("turbine", {}) | case.get("pump", {}))[name].get("price", case["valley"]["price"])
            money += np.sum(powers * price) * self.step / 3600
        for name, lake in case.get("reservoir", {}).items():
            for t, volume in enumerate(volumes[name]):
                low, high = at(lake.get("minimum", 0), t), at(lake.get("maximum", math.inf), t)
                check(low - VOLUME_SLACK <= volume <= high + VOLUME_SLACK, "volume limits")
            natural = sum(at(lake.get("inflow", 0), t) for t in range(self.count)) * self.step
            on_its_way = travelling[name] * case["valley"].get("value_in_transit", True)
            money += lake.get("water_value", 0) * (volumes[name][-1] + on_its_way - lake["initial"] - natural)
        for name, way in case.get("spillway", {}).items():
            for t, flow in enumerate(flows[name]) if way.get("overflow") else ():
                full = at(case["reservoir"][way["upstream"]]["maximum"], t)
                check(flow <= SLACK or volumes[way["upstream"]][t] >= full - VOLUME_SLACK, "overflow")
        for target in case.get("target", {}).values():
            volume = volumes[target["reservoir"]][self.target_period(target)]
            low, high = target.get("minimum", -math.inf), target.get("maximum", math.inf)
            initial = case["reservoir"][target["reservoir"]]["initial"]
            low, high = (initial if end == "initial" else end for end in (low, high))
            money -= target.get("penalty", 0) * max(low - volume, volume - high, 0)
            check("penalty" in target or low - VOLUME_SLACK <= volume <= high + VOLUME_SLACK, "target")
        return money, volumes

    def target_period(self, target):
        when = target.get("at", "end")
        return ({"end": self.count, "mid": self.count // 2}.get(when) or self.periods(when)) - 1

    def schedules(self):
        """Every schedule of a case with discrete units only, legal or not."""
        units = {**self.case.get("turbine", {}), **self.case.get("pump", {})}
        options = []
        for unit in units.values():
            sequences = itertools.product(*([0, *(flow for flow, _ in available(unit, t))] for t in range(self.count)))
            options.append([flows for flows in sequences if self._obeys_own_rules(unit, flows)])
        for combination in itertools.product(*options):
            yield dict(zip(units, combination, strict=True))

    def _obeys_own_rules(self, unit, flows):
        try:
            self.unit(unit, 1, flows, [0] * self.count)
        except Broken:
            return False
        return True

    def legal_schedules(self):
        """(revenue, volumes) of each."""
        for flows in self.schedules():
            try:
                for station in self.case.get("reversible", {}).values():
                    self.station(station, flows)
                yield self.run(flows)
            except Broken:
                continue


def brute_force(case):
    """The best revenue, or None if no schedule is legal."""
    return max((money for money, _ in Replay(case).legal_schedules()), default=None)


def replay_storage(valley, plant, block):
    """What a PumpedStorage block's loaded schedule earns. Its modes are read too, since a mode may run at 0 MW."""
    hours = seconds(valley["step"]) / 3600
    level, last_output, money, online = plant["initial"], 0, 0, []
    for t in range(valley["periods"]):
        power = {"generation": block.generation[t].value, "pumping": block.pumping[t].value}
        running = {"generation": round(block.turbine_on[t].value), "pumping": round(block.pump_on[t].value)}
        for drive in power:
            least, most = (running[drive] * at(limit, t) for limit in plant[drive])
            check(least - SLACK <= power[drive] <= most + SLACK, drive)
            lines = plant.get(f"{drive}_cost", [(0, 0)])
            money -= hours * running[drive] * max(slope * power[drive] + fixed for slope, fixed in lines)
        check(
            sum(running.values()) <= (1 + plant.get("short_circuit", False)) * at(plant.get("available", 1), t), "mode"
        )
        ramp = math.inf if plant.get("ramp") is None else plant["ramp"]
        check(not running["generation"] or abs(power["generation"] - last_output) <= ramp + SLACK, "ramp")
        last_output = power["generation"]
        stored = power["pumping"] * plant["pumping_efficiency"] - last_output / plant.get("generation_efficiency", 1)
        if "max_spill" in plant:
            check(-SLACK <= block.spill[t].value <= at(plant["max_spill"], t) + SLACK, "spill")
            stored -= block.spill[t].value
        level += hours * (stored + at(plant.get("inflow", 0), t))
        check(at(plant.get("minimum", 0), t) - 1e-5 <= level <= at(plant["capacity"], t) + 1e-5, "level")
        check(abs(level - block.level[t].value) <= 1e-5, "reported level")
        money += hours * (
            at(valley["price"], t) * (last_output - power["pumping"]) + plant.get("water_value", 0) * stored
        )
        online.append(any(running.values()))
    check(plant.get("final") is None or abs(level - plant["final"]) <= 1e-5, "final level")
    for t, (was, now) in enumerate(itertools.pairwise([False, *online])):
        if was != now:
            money -= at(plant.get("start_cost" if now else "stop_cost", 0), t)
            length = math.ceil(seconds(plant.get("min_up" if now else "min_down", "0h")) / 3600 / hours)
            check(all(later == now for later in online[t : t + length]), "minimum time")
    return money


def replay_model(case, model):
    """Replay the loaded schedule, check the model's volumes, metres and powers against it, and return its revenue."""
    table = model.valley.schedule()
    flows, spills = (
        {name.rsplit(".", 1)[0]: table[name].tolist() for name in table if name.endswith(end)}
        for end in (".flow", ".spill")
    )
    replay = Replay(case)
    money, volumes = replay.run(flows, spills)
    for name, plant in case.get("pumped_storage", {}).items():
        money += replay_storage(case["valley"], plant, model.valley.component(name))
    for name, volume in volumes.items():
        np.testing.assert_allclose(table[f"{name}.volume"], volume, rtol=0, atol=VOLUME_SLACK)
    for quantity, found in (
        ("elevation", elevations(case, volumes)),
        ("head", heads(replay.case, flows, spills, volumes)),
        ("power", replay.head_powers(flows, spills, volumes)),
    ):
        for name, amounts in found.items():
            np.testing.assert_allclose(table[f"{name}.{quantity}"], amounts, rtol=0, atol=POWER_SLACK)
    return money
