"""Inverse Gaussian wear."""

import math

import numpy as np

from simulator.compiled import entry_point
from simulator.samplers.elementary import exp
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.variates import inverse_gaussian, normals

# The crossing is placed to within 2 ** -44 (6e-14) of the wait.
_HALVINGS = 44


@entry_point
def draw_rise(stream: Array, parameters: Array, age: Array, wait: Array) -> tuple[Array, Array]:
    drift, eta = parameters[0], parameters[1]
    rise, choice = normals(stream, wait.size), uniforms(stream, wait.size)
    for i in range(wait.size):
        mean = drift * wait[i]
        rise[i] = inverse_gaussian(mean, eta * mean**2, rise[i], choice[i])
    return rise, rise


@entry_point
def draw_crossing(
    stream: Array, parameters: Array, age: Array, wait: Array, gap: Array, rise: Array
) -> Array:
    """Bisect the bridge, whose midpoint is an exact function of one normal number."""
    drift, eta = parameters[0], parameters[1]
    out, gap, rise, width = np.zeros(wait.size), gap.copy(), rise.copy(), 1.0
    for _ in range(_HALVINGS):
        normal, width = normals(stream, wait.size), width / 2
        for i in range(wait.size):
            stiffness = 4 * eta * (drift * wait[i] * width) ** 2 / rise[i]
            middle = rise[i] * (1 + normal[i] / math.sqrt(normal[i] ** 2 + stiffness)) / 2
            earlier = middle >= gap[i]
            out[i] += 0.0 if earlier else width
            gap[i] -= 0.0 if earlier else middle
            rise[i] = middle if earlier else max(rise[i] - middle, gap[i])
    return wait * (out + width / 2)


@entry_point
def draw_risk(stream: Array, parameters: Array, age: Array, wait: Array, gap: Array) -> Array:
    drift, eta = parameters[0], parameters[1]
    out, choice = normals(stream, wait.size), uniforms(stream, wait.size)
    for i in range(wait.size):
        mean = drift * wait[i]
        faster = max(mean, gap[i])
        rise, ratio = inverse_gaussian(faster, eta * mean**2, out[i], choice[i]), mean / faster
        weight = exp(eta * (mean * (1 - ratio) - rise * (1 - ratio**2) / 2))
        out[i] = weight if rise >= gap[i] else 0.0
    return out
