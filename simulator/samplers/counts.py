"""Exact Poisson draws."""

import math

import numpy as np

from simulator.compiled import entry_point, in_place
from simulator.samplers.elementary import exp
from simulator.samplers.generator import LANES, Array, Values, uniforms
from simulator.samplers.scalars import uniform
from simulator.samplers.variates import shared

_GUIDE = 512
_SEARCH_BELOW, _TABULATE_BELOW, _WORTH_A_TABLE = 12.0, 100.0, 200
_IN_STEP_BELOW, _NO_CHANCE = 40.0, 1e-18  # the chance of no shock must be above the second


def poissons(stream: Array, mean: Values, size: int) -> Array:
    """Poisson counts, as floats."""
    mean = shared(mean)
    if mean.size == 1 and size >= _WORTH_A_TABLE and mean[0] < _TABULATE_BELOW:
        out, counts = uniforms(stream, size), int(mean[0] + 9 * math.sqrt(mean[0])) + 30
        _invert_by_table(out, mean[0], np.empty(counts), np.empty(_GUIDE, np.uint32))
    else:
        out = uniforms(stream, size)
        _invert_side_by_side(stream, out, np.full(size, mean), np.empty(2 * LANES))
    return out


@entry_point
def _invert_side_by_side(stream: Array, values: Array, mean: Array, room: Array) -> None:
    """Turn uniforms into counts. All lanes search in step, so the loop has no branch."""
    left, term = room[:LANES], room[LANES:]
    for start in range(0, values.size, LANES):
        counts, means = values[start : start + LANES], mean[start:]
        for lane in range(counts.size):
            term[lane] = exp(-means[lane]) if means[lane] < _IN_STEP_BELOW else 0.0
            left[lane], counts[lane] = counts[lane] - term[lane], 0.0
        count, searching = 0, counts.size
        while searching:
            count, searching = count + 1, 0
            share = 1 / count
            for lane in range(counts.size):
                further = (left[lane] > 0) & (term[lane] > _NO_CHANCE)
                counts[lane] += further
                term[lane] *= means[lane] * share * further
                left[lane] -= term[lane]
                searching += further
        for lane in range(counts.size):
            if means[lane] >= _IN_STEP_BELOW:
                counts[lane] = _reject(stream, means[lane])


@in_place
def poisson(stream: Array, mean: float) -> float:
    """One count."""
    return _invert(uniform(stream), mean) if mean < _SEARCH_BELOW else _reject(stream, mean)


@entry_point
def _invert_by_table(values: Array, mean: float, cdf: Array, guide: Array) -> None:
    """Turn uniforms into counts. A guide table starts each search at, or next to, its answer."""
    term, total = math.exp(-mean), 0.0
    for count in range(cdf.size):
        total += term
        cdf[count] = total
        term *= mean / (count + 1)
    cdf[-1] = 2.0
    count = 0
    for cell in range(_GUIDE):
        while cdf[count] < cell / _GUIDE:
            count += 1
        guide[cell] = count
    for i in range(values.size):
        found = guide[np.uint32(values[i] * _GUIDE)]
        while cdf[found] < values[i]:
            found = np.uint32(found + 1)
        values[i] = found


@in_place
def _invert(left: float, mean: float) -> float:
    count, term = 0.0, math.exp(-mean)
    while left > term > _NO_CHANCE:
        left -= term
        count += 1
        term *= mean / count
    return count


@in_place
def _reject(stream: Array, mean: float) -> float:
    """Hörmann's transformed rejection with a squeeze (PTRS), for a mean of 10 or more."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        offset, test = uniform(stream) - 0.5, uniform(stream)
        margin = 0.5 - abs(offset)
        count = np.floor((2 * a / margin + b) * offset + mean + 0.43)
        if margin >= 0.07 and test <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or test <= margin):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            if math.log(test * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
