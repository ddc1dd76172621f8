"""Exact draws from continuous laws, an array at a time, in loops that have no branches."""

import math

import numpy as np

from simulator.compiled import compiled, inlined
from simulator.samplers.elementary import circle, exp, log
from simulator.samplers.generator import Array, uniforms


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


@compiled
def _propose_gammas(stream: Array, shape: Array) -> Array:
    """One round of Marsaglia and Tsang's method, with −1 for a rejection.

    A shape below 1 is raised by 1, which the callers undo.
    """
    out, test = normals(stream, shape.size), uniforms(stream, shape.size)
    for i in range(shape.size):
        centre = shape[i] + (shape[i] < 1) - 1 / 3
        root = 1 + out[i] / math.sqrt(9 * centre)
        cube = max(root, 1e-100) ** 3
        accepted = log(test[i]) < out[i] ** 2 / 2 + centre * (1 - cube + log(cube))
        out[i] = centre * cube if accepted else -1.0
    return out


@compiled
def _raised_gammas(stream: Array, shape: Array) -> Array:
    out = _propose_gammas(stream, shape)
    rejected, left = np.empty(shape.size, np.uint32), 0
    for i in range(shape.size):
        if out[i] < 0:
            rejected[left] = i
            left += 1
    while left:
        shapes = np.empty(left)
        for k in range(left):
            shapes[k] = shape[rejected[k]]
        again, left = _propose_gammas(stream, shapes), 0
        for k in range(again.size):
            out[rejected[k]], rejected[left] = again[k], rejected[k]
            left += again[k] < 0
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
    """A beta number for each pair of shapes. Working in logs keeps tiny shapes from underflowing."""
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
