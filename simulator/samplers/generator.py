"""Uniform numbers from xoshiro256++ (Blackman and Vigna), many generators side by side.

A *stream* is the state of LANES independent generators. Stepping them together vectorises.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simulator.compiled import compiled, inlined
from simulator.samplers.elementary import float_of

Array: TypeAlias = NDArray[Any]

LANES = 128
_ONE = np.float64(1).view(np.uint64)


def new_stream(seed: int, *key: int) -> Array:
    """The stream that belongs to this seed and key. Different keys give independent streams."""
    return np.random.SeedSequence(seed, spawn_key=key).generate_state(4 * LANES, np.uint64)


@inlined
def _rotate(word: np.uint64, places: int) -> np.uint64:
    return (word << np.uint64(places)) | (word >> np.uint64(64 - places))


@inlined
def next_word(stream: Array, lane: int) -> np.uint64:
    """Step one lane's generator and return its 64 bits."""
    a, b, c, d = (
        stream[lane],
        stream[LANES + lane],
        stream[2 * LANES + lane],
        stream[3 * LANES + lane],
    )
    word = _rotate(a + d, 23) + a
    c, d = c ^ a, d ^ b
    stream[lane], stream[LANES + lane] = a ^ d, b ^ c
    stream[2 * LANES + lane], stream[3 * LANES + lane] = c ^ (b << np.uint64(17)), _rotate(d, 45)
    return word


@inlined
def next_uniform(stream: Array, lane: int) -> float:
    """One lane's next number, strictly between 0 and 1."""
    return float_of((next_word(stream, lane) >> np.uint64(12)) | _ONE) - (1 - 2.0**-53)


@compiled
def uniforms(stream: Array, size: int) -> Array:
    """This many numbers, strictly between 0 and 1."""
    out = np.empty(size)
    for start in range(0, size, LANES):
        part = out[start : start + LANES]
        for lane in range(part.size):
            part[lane] = next_uniform(stream, lane)
    return out
