"""Gamma wear, whose shape may grow as a power of age."""

import numpy as np

from simulator.compiled import compiled, entry_point
from simulator.samplers.elementary import exp, log
from simulator.samplers.gamma_bridge import crossing_shapes
from simulator.samplers.generator import Array
from simulator.samplers.variates import gammas


@compiled
def _shapes(parameters: Array, age: Array, wait: Array) -> Array:
    alpha, exponent, out = parameters[0], parameters[2], np.empty(wait.size)
    for i in range(wait.size):
        out[i] = alpha * wait[i]
    for i in range(wait.size * (exponent != 1)):
        out[i] = alpha * ((age[i] + wait[i]) ** exponent - age[i] ** exponent)
    return out


@entry_point
def draw_rise(stream: Array, parameters: Array, age: Array, wait: Array) -> tuple[Array, Array]:
    rise, scale = gammas(stream, _shapes(parameters, age, wait)), 1 / parameters[1]
    for i in range(rise.size):
        rise[i] *= scale
    return rise, rise


@entry_point
def draw_crossing(
    stream: Array, parameters: Array, age: Array, wait: Array, gap: Array, rise: Array
) -> Array:
    alpha, exponent = parameters[0], parameters[2]
    out = crossing_shapes(stream, _shapes(parameters, age, wait), gap, rise)
    for i in range(out.size):
        out[i] /= alpha
    for i in range(out.size * (exponent != 1)):
        out[i] = abs((age[i] ** exponent + out[i]) ** (1 / exponent) - age[i])
    return out


@entry_point
def draw_risk(stream: Array, parameters: Array, age: Array, wait: Array, gap: Array) -> Array:
    shape = _shapes(parameters, age, wait)
    out = gammas(stream, shape)
    for i in range(out.size):
        needed = parameters[1] * gap[i]
        stretch = max(needed / max(shape[i], 1.0), 1.0)
        weight = exp(shape[i] * log(stretch) - (stretch - 1) * out[i])
        out[i] = weight if stretch * out[i] >= needed else 0.0
    return out
