"""Uniform numbers from xoshiro256++ (Blackman and Vigna), many generators side by side.

A *stream* is the state of independent generators, four words each. The first serves draws of one
number at a time, for which its four words are stream enough. The other LANES are stepped together,
which vectorises.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simulator.compiled import entry_point, inlined
from simulator.samplers.elementary import float_of

Array: TypeAlias = NDArray[Any]
#: A number for each item, or one for them all.
Values: TypeAlias = Any

LANES = 128
WORDS = 4
_ONE = np.float64(1).view(np.uint64)


def new_stream(seed: int, *key: int) -> Array:
    """The stream that belongs to this seed and key. Different keys give independent streams."""
    stream = aligned(WORDS * (1 + LANES), np.uint64)
    stream[:] = np.random.SeedSequence(seed, spawn_key=key).generate_state(stream.size, np.uint64)
    return stream


def aligned(size: int, dtype: type) -> Array:
    """Room for 8-byte numbers, placed so that no vector of four straddles two cache lines."""
    room: Array = np.empty(size + 3, dtype)
    return room[-room.ctypes.data % 32 // 8 :][:size]


@inlined
def step_generator(stream: Array, first: int, apart: int) -> float:
    """The next number, strictly between 0 and 1, of the generator whose words are so placed."""
    second, third, fourth = first + apart, first + 2 * apart, first + 3 * apart
    a, b, c, d = stream[first], stream[second], stream[third], stream[fourth]
    word = ((a + d) << 23 | (a + d) >> 41) + a
    c, d = c ^ a, d ^ b
    stream[first], stream[second] = a ^ d, b ^ c
    stream[third], stream[fourth] = c ^ b << 17, d << 45 | d >> 19
    return float_of(word >> 12 | _ONE) - (1 - 2.0**-53)


@inlined
def next_uniform(stream: Array, lane: int) -> float:
    """One lane's next number."""
    return step_generator(stream, WORDS + lane, np.int64(LANES))


def uniforms(stream: Array, size: int) -> Array:
    """This many numbers, strictly between 0 and 1."""
    out = np.empty(size)
    _fill_uniforms(stream, out)
    return out


@entry_point
def _fill_uniforms(stream: Array, out: Array) -> None:
    for start in range(0, out.size, LANES):
        part = out[start : start + LANES]
        for lane in range(part.size):
            part[lane] = next_uniform(stream, lane)
