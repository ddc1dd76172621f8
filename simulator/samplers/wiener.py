"""Wiener wear with drift, which can cross the threshold between readings and come back."""

import math

from simulator.compiled import entry_point, inlined
from simulator.samplers.elementary import exp, log
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.variates import inverse_gaussian, normals


@inlined
def _peak(rise: float, variance: float, uniform: float) -> float:
    """The maximum of a Brownian bridge, by inversion."""
    return (rise + math.sqrt(rise**2 - 2 * variance * log(uniform))) / 2


@entry_point
def draw_rise(stream: Array, parameters: Array, age: Array, wait: Array) -> tuple[Array, Array]:
    drift, sigma = parameters[0], parameters[1]
    rise, peak = normals(stream, wait.size), uniforms(stream, wait.size)
    for i in range(wait.size):
        variance = sigma**2 * wait[i]
        rise[i] = drift * wait[i] + math.sqrt(variance) * rise[i]
        peak[i] = _peak(rise[i], variance, peak[i])
    return rise, peak


@entry_point
def draw_crossing(
    stream: Array, parameters: Array, age: Array, wait: Array, gap: Array, rise: Array
) -> Array:
    """The time before a bridge's first touch, over the time after it, is inverse Gaussian."""
    out, choice = normals(stream, wait.size), uniforms(stream, wait.size)
    for i in range(wait.size):
        mean = gap[i] / max(abs(rise[i] - gap[i]), 1e-15 * gap[i])
        shape = (gap[i] / parameters[1]) ** 2 / wait[i]
        out[i] = wait[i] / (1 + 1 / inverse_gaussian(mean, shape, out[i], choice[i]))
    return out


@entry_point
def draw_risk(stream: Array, parameters: Array, age: Array, wait: Array, gap: Array) -> Array:
    drift, sigma = parameters[0], parameters[1]
    out, uniform = normals(stream, wait.size), uniforms(stream, wait.size)
    for i in range(wait.size):
        mean, variance = drift * wait[i], sigma**2 * wait[i]
        faster = max(mean, gap[i])
        rise = faster + math.sqrt(variance) * out[i]
        weight = exp((faster - mean) * ((faster + mean) / 2 - rise) / variance)
        out[i] = weight if _peak(rise, variance, uniform[i]) >= gap[i] else 0.0
    return out
