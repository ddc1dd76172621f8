"""What is recorded of each cycle, and the sums of products that stand for a whole chunk."""

import math
from typing import TypeAlias

import numpy as np

from simulator.compiled import summing
from simulator.kernel.cycles import Block
from simulator.paths import Wearing
from simulator.samplers.generator import Array, Values

# TIME is discounted, LENGTH is not, and BASE is the black box. Only scouts fill SQUARED_COST.
ONE, COST, TIME, LENGTH, BASE_COST, BASE_TIME, SQUARED_COST, CONTROLS = range(8)
COLUMNS = CONTROLS + 4
Columns: TypeAlias = dict[int, Array]
_CACHED = 256  # cycles whose columns fit the first-level cache


def controls(wearing: Wearing, first_wait: float, block: Block) -> tuple[Columns, Array]:
    """The control variates of the listed cycles, and the `products` of the usual ones'."""
    first, cycles = block.first, block.cycles
    linear, square = _surprises(wearing, first.rise, first_wait, first.pace)
    places = first.listed.nonzero()[0]
    at_end = _surprises(wearing, cycles.wear, cycles.age, block.traits.pace)
    listed = dict(enumerate((linear.take(places), square.take(places), *at_end), CONTROLS))

    linear[places] = square[places] = 0
    usual = products({CONTROLS: linear, CONTROLS + 1: square}, np.zeros(COLUMNS), 0)
    # A usual cycle ends with its first wait, so its last two controls repeat its first two.
    repeated = [*range(CONTROLS + 2), CONTROLS, CONTROLS + 1]
    return listed, np.triu((usual + np.triu(usual, 1).T)[np.ix_(repeated, repeated)])


def _surprises(wearing: Wearing, wear: Array, age: Values, pace: Values) -> tuple[Array, Array]:
    """Wear less its mean, and the square of that less its variance. By Wald, both have mean 0."""
    item = wearing.item
    mean = item.wear.mean_rise(age)
    scale = math.sqrt(item.threshold * wearing.dispersion) * pace ** (
        wearing.law.VARIANCE_POWER / 2
    )
    linear = (wear - mean * pace) * (1 / scale)
    return linear, linear * linear - mean * (1 / item.threshold)


def products(columns: Columns, origin: Array, count: int) -> Array:
    """The upper triangle of the sums of products of the columns, each less its `origin`.

    Of the `count` cycles, those that are not listed are at the origin.
    """
    places = np.array(sorted(columns))
    record = np.empty((places.size, columns[places[0]].size))
    for row, place in zip(record, places, strict=True):
        np.subtract(columns[place], origin[place], out=row)
    sums = np.zeros((COLUMNS, COLUMNS))
    sums[ONE, ONE] = count
    _add_products(record, places, sums)
    return sums


@summing
def _add_products(record: Array, places: Array, sums: Array) -> None:
    for start in range(0, record.shape[1], _CACHED):
        for row in range(places.size):
            left = record[row][start : start + _CACHED]
            for column in range(row, places.size):
                right, total, product = record[column][start:], 0.0, 0.0
                for i in range(left.size):
                    total, product = total + left[i], product + left[i] * right[i]
                sums[places[row], places[column]] += product
            sums[ONE, places[row]] += total
