"""Wiener wear with drift, which can cross the threshold between readings and come back."""

import math

from simulator.compiled import entry_point, inlined
from simulator.samplers.elementary import log
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.scalars import inverse_gaussian, normal, uniform
from simulator.samplers.traits import Factor
from simulator.samplers.variates import each, normals

PACE, VARIANCE_POWER = Factor.LOGNORMAL, 0


@inlined
def _rise(mean: float, variance: float, deviate: float, luck: float) -> tuple[float, float]:
    """The peak is the maximum of a Brownian bridge, by inversion."""
    rise = mean + math.sqrt(variance) * deviate
    return rise, (rise + math.sqrt(rise * rise - 2 * variance * log(luck))) / 2


@inlined
def _share(variance: float, gap: float, rise: float, deviate: float, choice: float) -> float:
    """The time before a bridge's first touch, over the time after it, is inverse Gaussian."""
    beyond = max(abs(rise - gap), 1e-15 * gap)
    return 1 / (1 + 1 / inverse_gaussian(gap / beyond, variance / gap / beyond, deviate, choice))


def draw_rise(
    stream: Array, dispersion: float, mean: Values, pace: Values, size: int
) -> tuple[Array, Array]:
    rise, peak = normals(stream, size), uniforms(stream, size)
    _to_rises(dispersion, each(mean, size), each(pace, size), rise, peak)
    return rise, peak


@entry_point
def _to_rises(dispersion: float, mean: Array, pace: Array, rise: Array, peak: Array) -> None:
    for i in range(rise.size):
        rise[i], peak[i] = _rise(mean[i] * pace[i], mean[i] * dispersion, rise[i], peak[i])


def draw_crossing(stream: Array, dispersion: float, mean: Array, gap: Array, rise: Array) -> Array:
    share = normals(stream, gap.size)
    _to_shares(mean * dispersion, gap, rise, share, uniforms(stream, gap.size))
    return mean * share


@entry_point
def _to_shares(variance: Array, gap: Array, rise: Array, share: Array, choice: Array) -> None:
    for i in range(share.size):
        share[i] = _share(variance[i], gap[i], rise[i], share[i], choice[i])


@entry_point
def one_rise(stream: Array, dispersion: float, mean: float, pace: float) -> tuple[float, float]:
    return _rise(mean * pace, mean * dispersion, normal(stream), uniform(stream))


@entry_point
def one_crossing(stream: Array, dispersion: float, mean: float, gap: float, rise: float) -> float:
    return mean * _share(mean * dispersion, gap, rise, normal(stream), uniform(stream))
