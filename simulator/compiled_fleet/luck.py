"""Streams of random numbers that are named rather than stored.

Each use has a key, such as "the wear in the second step of the fifth item in this position". So
two runs with one seed give that item the same luck, whatever else differs between them.
Keys are made, and streams started, with SplitMix64 (Steele, Lea and Flood).
"""

import numpy as np

from simulator.compiled import inlined
from simulator.compiled_fleet.records import numbered
from simulator.samplers.generator import Array
from simulator.samplers.scalars import gamma

_PURPOSES = 16
#: Who owns a key.
REPLICATION, GROUP, PLACE, NEXT_LIFE, REHEARSAL = numbered(_PURPOSES)[:5]
#: What a stream is for.
AGE, TRAITS, WEAR, MISS, READING, INSPECTOR, CREW, LEAD_TIME, SPELL = numbered(_PURPOSES)[5:14]
ONLY = np.int64(0)  # the number of a use that comes once
_STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def key_for(owner: np.uint64, purpose: int, number: int) -> np.uint64:
    """The key of the owner's so-manyth use for this purpose."""
    return _scramble(owner - _STEP * np.uint64(1 + purpose + _PURPOSES * number))


@inlined
def seek(stream: Array, owner: np.uint64, purpose: int, number: int) -> None:
    """Put the stream at the start of that use's numbers."""
    key = key_for(owner, purpose, number)
    for word in range(4):
        key += _STEP
        stream[word] = _scramble(key)


@inlined
def duration(stream: Array, mean: float, sd: float) -> float:
    """A length of time: fixed, or gamma-distributed."""
    if sd <= 1e-9 * mean:
        return mean
    scale = sd * sd / mean
    return scale * gamma(stream, mean / scale)
