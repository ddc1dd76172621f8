"""Many gamma numbers of one shape above 1, by Ahrens's method.

The density is covered with upright strips of equal area. One uniform number picks a strip and a
height in it. Nearly always that is below the whole of the curve, and the same number then gives the
place across the strip. Otherwise a point is tested against the density, so the draw is exact.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from simulator.compiled import entry_point, in_place
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.scalars import uniform

_STRIPS = 1024  # roughly
# A strip starts at its end nearer the mode. The share `sure` of its height is all under the curve.
_STRIP = np.dtype([(name, float) for name in ("start", "width", "top", "sure", "stretch")])


def gammas_of_one_shape(stream: Array, shape: float, size: int) -> Array:
    """Gamma numbers of rate 1."""
    out = uniforms(stream, size)
    _to_gammas(stream, _strips(shape - 1), shape - 1, out, np.empty(size, np.uint32))
    return out


def _density(x: float, mode: float) -> float:
    """Over its greatest value."""
    return math.exp(mode * math.log(x / mode) - (x - mode)) if x > 0 else 0.0


_compiled_density = in_place(_density)


@lru_cache(32)
def _strips(mode: float) -> Array:
    """From the mode down to 0, then from the mode up. The last is an exponential tail."""
    area = math.sqrt(math.tau * mode + 1) / _STRIPS
    rows = [
        (start, width, top, sure, width / max(sure, 1e-30))
        for start, width, top, sure in (*_strips_below(mode, area), *_strips_above(mode, area))
    ]
    return np.array(rows, _STRIP)


def _strips_below(mode: float, area: float) -> Iterator[tuple[float, float, float, float]]:
    start = mode
    while start > 0:
        top = _density(start, mode)
        width, top = (area / top, top) if top * start > area else (start, area / start)
        yield start, -width, top, _density(start - width, mode) / top
        start -= width


def _strips_above(mode: float, area: float) -> Iterator[tuple[float, float, float, float]]:
    start, top = mode, 1.0
    # The log density falls ever faster, so a tail that falls no faster at its start covers it.
    while top / area > 1 - mode / start:
        lower = _density(start + area / top, mode)
        yield start, area / top, top, lower / top
        start, top = start + area / top, lower
    yield start, area / top, top, 0.0


@entry_point
def _to_gammas(stream: Array, strips: Array, mode: float, values: Array, late: Array) -> None:
    """Turn uniforms into gammas. The few that need the density are left until last."""
    count = 0
    for i in range(values.size):
        place = values[i] * strips.size
        strip, height = strips[np.uint32(place)], place - np.floor(place)
        if height < strip.sure:
            values[i] = strip.start + strip.stretch * height
        else:
            late[count] = i
            count += 1
    for i in late[:count]:
        place = values[i] * strips.size
        while True:
            strip, height, across = strips[int(place)], place - int(place), uniform(stream)
            if place >= strips.size - 1:
                height, across = height * across, -math.log(across)
            values[i] = strip.start + strip.width * across
            if height * strip.top < _compiled_density(values[i], mode):
                break
            place = uniform(stream) * strips.size
