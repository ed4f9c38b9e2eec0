"""The cost of an event, for every amount of energy at once, without an LP solver.

Within one mode, the best earnings over a stretch of periods are a concave piecewise-linear function of the energy
moved. It is traced greedily. Start with the least generation and the most pumping; then spend energy where it earns
most, either by pumping less in one period or by raising a group of periods that the ramp holds together. Generation
never has to come down again, because ramp constraints bound only differences.

The level limits inside the stretch are not considered here.
"""

import numpy as np

from pyhydro.core.values import Floats
from pyhydro.numerics.compiled import kernel
from pyhydro.solvers.storage.network import NO_SWITCH, PUMP, START, STOP, TURBINE, ModeTables

# The rows of the `work` array, by period of the event.
GENERATION, PUMPING, _TOP, _GAIN, _UNTIL, _PUMP_GAIN, _PUMP_UNTIL = range(7)
WORK_ROWS = 7
_NEAR = 1e-9  # MW


@kernel
def after_event(tables: ModeTables, clock: int, mode: int, first: int, length: int) -> tuple[int, float]:
    """The clock after an event, and what its start or stop earns: -inf if the clock forbids the event."""
    if first == 0 and tables.was_online:
        clock = tables.min_down
    was_online, online = clock >= tables.min_down, tables.online[mode]
    wait = clock - tables.min_down if was_online else clock
    value = tables.switch_values[first, NO_SWITCH]
    if online != was_online:
        value = -np.inf if wait > 0 else tables.switch_values[first, START if online else STOP]
        wait = tables.min_up if online else tables.min_down
    return max(wait - length, 0) + (tables.min_down if online else 0), value


@kernel
def _look_up(power: Floats, earned: Floats, at: float, upward: bool) -> tuple[float, float, float]:
    """A drive's earnings at this power, and the slope and the far end of the next segment, upward or downward."""
    last = len(power) - 1
    for j in range(last):
        i = j if upward else last - 1 - j
        if power[i + 1] > power[i] and (power[i + 1] > at + _NEAR if upward else power[i] < at - _NEAR):
            slope = (earned[i + 1] - earned[i]) / (power[i + 1] - power[i])
            return earned[i] + slope * (at - power[i]), slope, power[i + 1] if upward else power[i]
    return earned[last if upward else 0], 0.0, at


@kernel
def event_curve(
    tables: ModeTables,
    mode: int,
    first: int,
    length: int,
    before: float,
    last: float,
    least: float,
    work: Floats,
    curve: Floats,
) -> int:
    """Trace an event's curve from the most energy it can move down to `least`, or as far as it goes.

    `before` is the output of the period before and `last` that of the event's last period; either may be FREE.
    At the start, the plant's past output takes the place of a `before` that is not FREE.
    Writes (moved energy, value) rows into `curve` and returns their number: 0 if the event is impossible, and -1 if
    `curve` is too short. `work` is left with the power that belongs to the last row.
    """
    power, earned = tables.power[mode], tables.earned[mode]
    ramp = tables.ramp if tables.ramped[mode] else np.inf
    output, top, gain = work[GENERATION], work[_TOP], work[_GAIN]
    value = moved = 0.0
    if first == 0 and before >= 0:
        before = tables.past_output
    low, high = (before, before) if before >= 0 else (-np.inf, np.inf)
    for i in range(length):
        low = max(power[TURBINE, first + i, 0], low - ramp)
        high = min(power[TURBINE, first + i, -1], high + ramp)
        output[i], top[i] = low, high
        value += tables.value[mode, first + i] + (tables.switch_values[first + i, NO_SWITCH] if i else 0.0)
    if value == -np.inf:
        return 0
    low, high = (last, last) if last >= 0 else (-np.inf, np.inf)
    for i in range(length - 1, -1, -1):
        t = first + i
        output[i], top[i] = max(output[i], low), min(top[i], high)
        low, high = output[i] - ramp, top[i] + ramp
        if output[i] > top[i] + _NEAR:
            return 0
        work[PUMPING, i] = power[PUMP, t, -1]
        generated, gain[i], work[_UNTIL, i] = _look_up(power[TURBINE, t], earned[TURBINE, t], output[i], True)
        pumped, work[_PUMP_GAIN, i], work[_PUMP_UNTIL, i] = _look_up(
            power[PUMP, t], earned[PUMP, t], work[PUMPING, i], False
        )
        value += generated + pumped
        moved += tables.stored * work[PUMPING, i] - tables.drawn * output[i]

    count, previous = 1, np.inf
    curve[0, 0], curve[0, 1] = moved, value
    while moved > least:
        # The best earnings per MWh: pump less in period `begin`, or raise periods `begin` to `end`.
        best, begin, end = -np.inf, -1, -1
        for i in range(length):
            if work[_PUMP_UNTIL, i] < work[PUMPING, i] and -work[_PUMP_GAIN, i] / tables.stored > best:
                best, begin, end = -work[_PUMP_GAIN, i] / tables.stored, i, -1
            if i > 0 and output[i] - output[i - 1] >= ramp - _NEAR:
                continue  # it would pull its left neighbour along
            total = 0.0
            for j in range(i, length):
                if output[j] >= top[j] - _NEAR:
                    break
                total += gain[j]
                drop = output[j] - output[j + 1] if j + 1 < length else 0.0
                if (j + 1 == length or drop < ramp - _NEAR) and total > best * tables.drawn * (j - i + 1):
                    best, begin, end = total / (tables.drawn * (j - i + 1)), i, j
                if abs(drop) < ramp - _NEAR:
                    break
        if begin < 0:
            break
        if end < 0:
            t = first + begin
            room = (work[PUMPING, begin] - work[_PUMP_UNTIL, begin]) * tables.stored
            spent = min(room, moved - least)
            work[PUMPING, begin] -= spent / tables.stored
            _, work[_PUMP_GAIN, begin], work[_PUMP_UNTIL, begin] = _look_up(
                power[PUMP, t], earned[PUMP, t], work[PUMPING, begin], False
            )
        else:
            rise = np.inf
            for j in range(begin, end + 1):
                rise = min(rise, min(top[j], work[_UNTIL, j]) - output[j])
            if begin > 0:
                rise = min(rise, ramp - output[begin] + output[begin - 1])
            if end + 1 < length:
                rise = min(rise, ramp - output[end] + output[end + 1])
            room = rise * tables.drawn * (end - begin + 1)
            spent = min(room, moved - least)
            for j in range(begin, end + 1):
                output[j] += rise * spent / room
                if output[j] >= work[_UNTIL, j] - _NEAR:
                    _, gain[j], work[_UNTIL, j] = _look_up(
                        power[TURBINE, first + j], earned[TURBINE, first + j], output[j], True
                    )
        moved = moved - spent if spent == room else least
        value += best * spent
        if abs(best - previous) > 1e-13 * abs(best):
            count += 1
        if count > len(curve):
            return -1
        curve[count - 1, 0], curve[count - 1, 1], previous = moved, value, best
    return count
