"""Exact Poisson draws."""

import math

import numpy as np

from simulator.compiled import compiled
from simulator.samplers.generator import Array, next_uniform, uniforms
from simulator.samplers.selection import all_equal

_GUIDE = 512
_SEARCH_BELOW, _TABULATE_BELOW, _WORTH_A_TABLE = 12.0, 100.0, 200


@compiled
def poissons(stream: Array, mean: Array) -> Array:
    """A Poisson count, as a float, for each mean."""
    out = uniforms(stream, mean.size)
    if mean.size >= _WORTH_A_TABLE and all_equal(mean) and mean[0] < _TABULATE_BELOW:
        _invert_by_table(out, mean[0])
        return out
    for i in range(mean.size):
        out[i] = _invert(out[i], mean[i]) if mean[i] < _SEARCH_BELOW else _reject(stream, mean[i])
    return out


@compiled
def _invert_by_table(values: Array, mean: float) -> None:
    """Turn uniforms into counts. A guide table starts each search at, or next to, its answer."""
    cdf = np.empty(int(mean + 9 * math.sqrt(mean)) + 30)
    term, total = math.exp(-mean), 0.0
    for count in range(cdf.size):
        total += term
        cdf[count] = total
        term *= mean / (count + 1)
    cdf[-1] = 2.0
    guide, count = np.empty(_GUIDE, np.uint32), 0
    for cell in range(_GUIDE):
        while cdf[count] < cell / _GUIDE:
            count += 1
        guide[cell] = count
    for i in range(values.size):
        found = guide[np.uint32(values[i] * _GUIDE)]
        while cdf[found] < values[i]:
            found = np.uint32(found + 1)
        values[i] = found


@compiled
def _invert(uniform: float, mean: float) -> float:
    count, term = 0.0, math.exp(-mean)
    while uniform > term > 1e-18:
        uniform -= term
        count += 1
        term *= mean / count
    return count


@compiled
def _reject(stream: Array, mean: float) -> float:
    """Hörmann's transformed rejection with a squeeze (PTRS), for a mean of 10 or more."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        offset, test = next_uniform(stream, 0) - 0.5, next_uniform(stream, 0)
        margin = 0.5 - abs(offset)
        count = np.floor((2 * a / margin + b) * offset + mean + 0.43)
        if margin >= 0.07 and test <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or test <= margin):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
            if math.log(test * hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
