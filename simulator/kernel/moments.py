"""What is recorded of each cycle, and the sums of products that stand for a whole chunk."""

import math

from simulator.compiled import in_place, inlined, summing
from simulator.kernel.cycles import Cycles
from simulator.kernel.program import Setting, Steps
from simulator.samplers.elementary import exp, log
from simulator.samplers.generator import Array

# Costs and times are recorded less 1, so that constant ones have exactly no variance.
ONE, COST, TIME, BASE_COST, BASE_TIME, RISK, CONTROLS = range(7)
COLUMNS = CONTROLS + 4
_CACHED = 512  # cycles whose columns fit the first-level cache


@summing
def record_policy(setting: Setting, steps: Steps, cycles: Cycles, size: int, record: Array) -> int:
    """Fill the table's own columns, and return the number of inspections."""
    cost, time, risk, inspections = record[COST], record[TIME], record[RISK], 0
    per_unit = 1 / setting.time_unit
    for i in range(size):
        lifetime, age, failed = cycles.lifetime[i], cycles.age[i], cycles.has_failed[i]
        time[i] = ((lifetime if failed else age) - setting.time_unit) * per_unit
        cost[i] = setting.penalty * failed + setting.inspection_cost * cycles.inspections[i]
        inspections += cycles.inspections[i]
    for i in range(size * setting.importance):
        risk[i] = cycles.risk[i]
        cost[i] = setting.penalty * risk[i] + setting.inspection_cost * cycles.inspections[i]
    linear, square, first_wait = record[CONTROLS], record[CONTROLS + 1], steps.wait[0]
    for i in range(size * setting.controls):
        linear[i], square[i] = _surprise(setting, cycles.first_rise[i], first_wait)
    linear, square = record[CONTROLS + 2], record[CONTROLS + 3]
    for i in range(size * setting.controls):
        linear[i], square[i] = _surprise(setting, cycles.wear[i], cycles.age[i])
    return inspections


@inlined
def _surprise(setting: Setting, wear: float, age: float) -> tuple[float, float]:
    """Wear less its mean, and the square of that less its variance. By Wald, both have mean 0."""
    mean = setting.mean_rate * (age if setting.power == 1 else exp(setting.power * log(age)))
    scale = 1 / math.sqrt(setting.threshold * setting.dispersion)
    linear = (wear - mean) * scale
    return linear, linear**2 - mean * setting.dispersion * scale**2


@in_place
def record_black_box(
    setting: Setting, cycles: Cycles, size: int, risk: Array, record: Array
) -> None:
    """Fill the columns of the same items under the black box. `risk` is empty if not sampled."""
    cost, time, age = record[BASE_COST], record[BASE_TIME], setting.black_box_age
    per_unit = 1 / setting.time_unit
    for i in range(size):
        lifetime = cycles.lifetime[i]
        end = min(lifetime, age) if cycles.has_failed[i] else age
        time[i], cost[i] = (end - setting.time_unit) * per_unit, setting.penalty * (end < age)
    for i in range(risk.size):
        cost[i] = setting.penalty * risk[i]


@inlined
def _is_recorded(setting: Setting, column: int) -> bool:
    if column == RISK:
        return setting.importance
    return column <= TIME or (setting.controls if column > RISK else setting.black_box_age > 0)


@summing
def add_products(setting: Setting, record: Array, size: int, products: Array) -> None:
    """Add to the upper triangle of the sums of products of the columns."""
    products[ONE, ONE] += size
    for start in range(0, size, _CACHED):
        end = min(start + _CACHED, size)
        for row in range(COST, COLUMNS):
            if not _is_recorded(setting, row):
                continue
            left, total, squares = record[row][start:end], 0.0, 0.0
            for i in range(left.size):
                total, squares = total + left[i], squares + left[i] ** 2
            products[ONE, row] += total
            products[row, row] += squares
            for column in range(row + 1, COLUMNS):
                if _is_recorded(setting, column):
                    right, total = record[column][start:end], 0.0
                    for i in range(left.size):
                        total += left[i] * right[i]
                    products[row, column] += total
