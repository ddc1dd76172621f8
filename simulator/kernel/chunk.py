"""One chunk of a run: blocks of cycles, summed into a small table of moments."""

import math
from typing import Any

import numpy as np

from simulator.compiled import compiled, summing
from simulator.kernel.cycles import TILE, Cycles, advance, place_failures
from simulator.kernel.program import Setting, Steps
from simulator.samplers import draw_thresholds
from simulator.samplers.generator import Array

BLOCK = 16_384
MAX_STEPS = 200_000  # in one cycle

# What is recorded of each cycle. Costs and times are less 1, so constant ones have no variance.
ONE, COST, TIME, BASE_COST, BASE_TIME, RISK, CONTROLS = range(7)
COLUMNS = CONTROLS + 4


@compiled
def run_chunk(
    stream: Array,
    draw_rise: Any,
    draw_crossing: Any,
    draw_risk: Any,
    parameters: Array,
    setting: Setting,
    steps: Steps,
    size: int,
) -> tuple[Array, Array, float]:
    """Sums of products of the columns; cycles and failures by last step; and inspections.

    A cycle of more than MAX_STEPS gives infinitely many inspections.
    """
    products, ended, inspections = np.zeros((COLUMNS, COLUMNS)), np.zeros((steps.wait.size, 2)), 0.0
    record = np.empty((COLUMNS, min(size, BLOCK)))
    record[ONE] = 1
    for start in range(0, size, BLOCK):
        cycles, working = _new_cycles(stream, setting, min(size - start, BLOCK))
        # The second pass takes the same items on to the black-box age: common random numbers.
        for comparing in range(1 + (setting.black_box_age > 0)):
            until = setting.black_box_age if comparing else math.inf
            if comparing:
                working = _resume(setting, steps, cycles, working)
            failed, failures, going = np.empty(working.size, np.uint32), 0, working.size
            for wave in range(MAX_STEPS):
                going, more = advance(
                    stream, draw_rise, draw_risk, parameters, setting, steps, cycles,
                    working[:going], until, failed[failures:],
                )  # fmt: skip
                failures += more
                if setting.controls and wave == 0 and not comparing:
                    _record_first_step(setting, steps, cycles, record)
                if not going:
                    break
            if going:
                return products, ended, math.inf
            place_failures(
                stream, draw_crossing, parameters, steps, cycles, failed[:failures], until
            )
            if not comparing:
                inspections += _record_policy(setting, cycles, record, ended)
            elif setting.importance and until < math.inf:
                count = cycles.age.size
                cycles.risk[:] = draw_risk(
                    stream, parameters, np.zeros(count), np.full(count, until), cycles.threshold
                )
        if setting.black_box_age:
            _record_black_box(setting, cycles, record)
        _add_products(setting, record, cycles.age.size, products)
    return products, ended, inspections


@compiled
def _new_cycles(stream: Array, setting: Setting, size: int) -> tuple[Cycles, Array]:
    cycles = Cycles(
        age=np.zeros(size),
        wear=np.zeros(size),
        threshold=draw_thresholds(stream, setting.threshold, setting.threshold_sd, size),
        step=np.zeros(size, np.uint32),
        inspections=np.zeros(size, np.uint32),
        failed=np.zeros(size, np.uint8),
        risk=np.zeros(size * setting.importance),
        rise=np.empty(size),
        lifetime=np.empty(size),
    )
    working = np.empty(size, np.uint32)
    for i in range(size):
        working[i] = i
    return cycles, working


@compiled
def _resume(setting: Setting, steps: Steps, cycles: Cycles, working: Array) -> Array:
    """The cycles that were replaced before the black-box age, set to run on to it."""
    count = 0
    for i in range(cycles.age.size):
        if cycles.age[i] < setting.black_box_age and not cycles.failed[i]:
            cycles.step[i], working[count] = steps.wait.size - 1, i
            count += 1
    return working[:count]


@summing
def _record_policy(setting: Setting, cycles: Cycles, record: Array, ended: Array) -> float:
    cost, time, inspections, per_unit = record[COST], record[TIME], 0.0, 1 / setting.time_unit
    for i in range(cycles.age.size):
        lifetime, age = cycles.lifetime[i], cycles.age[i]
        time[i] = ((lifetime if cycles.failed[i] else age) - setting.time_unit) * per_unit
        cost[i] = (
            setting.penalty * cycles.failed[i] + setting.inspection_cost * cycles.inspections[i]
        )
        inspections += cycles.inspections[i]
    for i in range(cycles.age.size):
        ended[cycles.step[i], cycles.failed[i]] += 1
    for i in range(cycles.risk.size):
        record[RISK, i] = cycles.risk[i]
        cost[i] = setting.penalty * cycles.risk[i] + setting.inspection_cost * cycles.inspections[i]
    if setting.controls:
        _record_surprise(setting, cycles.wear, cycles.age, record[CONTROLS + 2 :])
    return inspections


@compiled
def _record_black_box(setting: Setting, cycles: Cycles, record: Array) -> None:
    cost, time, age = record[BASE_COST], record[BASE_TIME], setting.black_box_age
    per_unit = 1 / setting.time_unit
    for i in range(cycles.age.size):
        lifetime = cycles.lifetime[i]
        end = min(lifetime, age) if cycles.failed[i] else age
        time[i], cost[i] = (end - setting.time_unit) * per_unit, setting.penalty * (end < age)
    for i in range(cycles.risk.size if age < math.inf else 0):
        cost[i] = setting.penalty * cycles.risk[i]


@compiled
def _record_first_step(setting: Setting, steps: Steps, cycles: Cycles, record: Array) -> None:
    wear = np.empty(cycles.age.size)
    for i in range(wear.size):
        rise, reached = cycles.rise[i], cycles.wear[i]
        wear[i] = rise if cycles.failed[i] else reached
    _record_surprise(setting, wear, np.full(wear.size, steps.wait[0]), record[CONTROLS:])


@compiled
def _record_surprise(setting: Setting, wear: Array, age: Array, record: Array) -> None:
    """Wear less its mean, and the square of that less its variance. By Wald, both have mean 0."""
    clock = age if setting.power == 1 else age**setting.power
    scale = 1 / math.sqrt(setting.threshold * setting.dispersion)
    linear, square = record[0], record[1]
    for i in range(wear.size):
        mean = setting.mean_rate * clock[i]
        linear[i] = (wear[i] - mean) * scale
        square[i] = linear[i] ** 2 - mean * setting.dispersion * scale**2


@summing
def _add_products(setting: Setting, record: Array, size: int, products: Array) -> None:
    used = [ONE, COST, TIME]
    for column in range(BASE_COST, COLUMNS):
        wanted = setting.black_box_age > 0 if column < RISK else setting.controls
        if setting.importance if column == RISK else wanted:
            used.append(column)
    for start in range(0, size, TILE):
        for place, row in enumerate(used):
            for column in used[place:]:
                end = min(start + TILE, size)
                left, right, total = record[row][start:end], record[column][start:end], 0.0
                for i in range(left.size):
                    total += left[i] * right[i]
                products[row, column] += total
