"""Exact draws from continuous laws, an array at a time, in loops that have no branches."""

import math

import numpy as np

from simulator.compiled import compiled, inlined
from simulator.samplers.elementary import circle, exp, log
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.selection import all_equal, places_of, take


@compiled
def normals(stream: Array, size: int) -> Array:
    """Standard normal numbers, by Box and Muller's method."""
    half = (size + 1) // 2
    out = uniforms(stream, 2 * half)
    first, second = out[:half], out[half:]
    for i in range(half):
        radius = math.sqrt(-2 * log(first[i]))
        cosine, sine = circle(second[i])
        first[i], second[i] = radius * cosine, radius * sine
    return out[:size]


@inlined
def _constants(shape: float) -> tuple[float, float]:
    """Marsaglia and Tsang's d and c. A shape below 1 is raised by 1, which the callers undo."""
    centre = shape + (shape < 1) - 1 / 3
    return centre, 1 / math.sqrt(9 * centre)


@inlined
def _squeeze(centre: float, slope: float, normal: float, test: float) -> tuple[float, bool]:
    """The proposal d(1 + w)³, where w is c times the normal, and whether it needs the full test.

    The log of its chance is 3d(log(1 + w) − w + w²/2 − w³/3), and so at least
    −3d·w⁴ / 4·min(1, 1 + w). That bound needs no logarithm and leaves few in doubt.
    """
    w = slope * normal
    return centre * (1 + w) ** 3, 12 * (1 - test) * min(1.0, 1 + w) <= (normal * w) ** 2


@compiled
def _raised_gammas(stream: Array, shape: Array) -> Array:
    normal, test = normals(stream, shape.size), uniforms(stream, shape.size)
    out, doubtful = np.empty(shape.size), np.empty(shape.size, np.bool_)
    if all_equal(shape):
        centre, slope = _constants(shape[0])
        for i in range(shape.size):
            out[i], doubtful[i] = _squeeze(centre, slope, normal[i], test[i])
    else:
        for i in range(shape.size):
            centre, slope = _constants(shape[i])
            out[i], doubtful[i] = _squeeze(centre, slope, normal[i], test[i])
    places = places_of(doubtful)
    normal, test = take(normal, places), take(test, places)
    while places.size:
        again, rejected = take(shape, places), doubtful[: places.size]
        for k in range(places.size):
            centre, slope = _constants(again[k])
            cube = max(1 + slope * normal[k], 1e-100) ** 3
            again[k] = centre * cube
            rejected[k] = log(test[k]) >= normal[k] ** 2 / 2 + centre * (1 - cube + log(cube))
        left = 0
        for k in range(places.size):
            out[places[k]], places[left] = again[k], places[k]
            left += rejected[k]
        places, normal, test = places[:left], normals(stream, left), uniforms(stream, left)
    return out


@inlined
def _log_lowering(uniform: float, shape: float) -> float:
    """A gamma of shape a + 1 times U ** (1 / a) is a gamma of shape a."""
    return log(uniform) / max(shape, 1e-300) if shape < 1 else 0.0


@compiled
def gammas(stream: Array, shape: Array) -> Array:
    """A gamma number of rate 1 for each shape."""
    out, small = _raised_gammas(stream, shape), 0
    for i in range(shape.size):
        small += shape[i] < 1
    if small:
        uniform = uniforms(stream, shape.size)
        for i in range(shape.size):
            out[i] *= exp(_log_lowering(uniform[i], shape[i]))
    return out


@compiled
def betas(stream: Array, left: Array, right: Array) -> Array:
    """A beta number for each pair of shapes. Logs keep tiny shapes from underflowing."""
    out, other = _raised_gammas(stream, left), _raised_gammas(stream, right)
    first, second = uniforms(stream, left.size), uniforms(stream, left.size)
    for i in range(left.size):
        lowering = _log_lowering(second[i], right[i]) - _log_lowering(first[i], left[i])
        out[i] /= out[i] + other[i] * exp(min(lowering, 600.0))
    return out


@inlined
def inverse_gaussian(mean: float, shape: float, normal: float, uniform: float) -> float:
    """Michael, Schucany and Haas's transformation, in a form with no cancellation."""
    half = mean * normal**2 / (2 * shape)
    factor = 1 + half + math.sqrt(half * (half + 2))
    return mean / factor if uniform * (1 + factor) <= factor else mean * factor
