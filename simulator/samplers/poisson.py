"""Poisson wear."""

import math

import numpy as np

from simulator.compiled import entry_point
from simulator.samplers.counts import poissons
from simulator.samplers.generator import Array
from simulator.samplers.variates import betas


@entry_point
def draw_rise(stream: Array, parameters: Array, age: Array, wait: Array) -> tuple[Array, Array]:
    shocks = poissons(stream, parameters[0] * wait)
    return shocks, shocks


@entry_point
def draw_crossing(
    stream: Array, parameters: Array, age: Array, wait: Array, gap: Array, rise: Array
) -> Array:
    """Shocks fall uniformly in the wait, so the fatal one is an order statistic: a beta."""
    return wait * betas(stream, gap, rise - gap + 1)


@entry_point
def draw_risk(stream: Array, parameters: Array, age: Array, wait: Array, gap: Array) -> Array:
    mean = parameters[0] * wait
    faster = np.maximum(mean, gap)
    out = poissons(stream, faster)
    for i in range(out.size):
        log_weight = out[i] * math.log(mean[i] / faster[i]) + faster[i] - mean[i]
        out[i] = math.exp(log_weight) if out[i] >= gap[i] else 0.0
    return out
