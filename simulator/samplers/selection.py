"""Picking out some entries of an array without a branch for each."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from simulator.compiled import compiled
from simulator.samplers.generator import Array

_WORD = 64


@compiled
def places_of(flags: Array) -> Array:
    """`np.flatnonzero`, several times faster: flags are packed into words, and set bits visited."""
    places, count = np.empty(flags.size, np.uint32), np.uint32(0)
    for start in range(0, flags.size, _WORD):
        part, word = flags[start : start + _WORD], np.uint64(0)
        for bit in range(part.size):
            word |= np.uint64(part[bit]) << np.uint64(bit)
        while word:
            places[count] = start + np.int64(trailing_zeros(word))
            count, word = np.uint32(count + 1), word & (word - np.uint64(1))
    return places[:count]


@compiled
def take(values: Array, places: Array) -> Array:
    """`values[places]`, with no bounds to check. An empty array stays empty."""
    out = np.empty(places.size if values.size else 0, values.dtype)
    for i in range(out.size):
        out[i] = values[places[i]]
    return out


@compiled
def all_equal(values: Array) -> bool:
    """Whether there are values and they are all the same, so that constants can be shared."""
    different = 0
    for i in range(values.size):
        different += values[i] != values[0]
    return values.size > 0 and not different
