"""Gamma wear."""

import numpy as np

from simulator.compiled import entry_point
from simulator.samplers import scalars
from simulator.samplers.gamma_bridge import crossing_shape, crossing_shapes
from simulator.samplers.generator import Array, Values
from simulator.samplers.traits import Factor
from simulator.samplers.variates import gammas

PACE, VARIANCE_POWER = Factor.OVER_GAMMA, 2


def draw_rise(
    stream: Array, dispersion: float, mean: Values, pace: Values, size: int
) -> tuple[Array, Array]:
    rise = gammas(stream, mean * (1 / dispersion), size)
    rise *= dispersion * pace
    return rise, rise


def draw_crossing(stream: Array, dispersion: float, mean: Array, gap: Array, rise: Array) -> Array:
    return dispersion * crossing_shapes(stream, mean / dispersion, gap, rise)


def log_odds_of_mean(
    dispersion: float, rise: Array, pace: Array, mean: Array, other: Array
) -> Array:
    from scipy.special import gammaln  # slow to import, and seldom needed

    shape, other_shape = mean / dispersion, other / dispersion
    scaled = np.log(rise / (dispersion * pace))
    return (other_shape - shape) * scaled + gammaln(shape) - gammaln(other_shape)


@entry_point
def one_rise(stream: Array, dispersion: float, mean: float, pace: float) -> tuple[float, float]:
    rise = dispersion * pace * scalars.gamma(stream, mean / dispersion)
    return rise, rise


@entry_point
def one_crossing(stream: Array, dispersion: float, mean: float, gap: float, rise: float) -> float:
    return dispersion * crossing_shape(stream, mean / dispersion, gap, rise)
