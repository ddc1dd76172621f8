"""Inverse Gaussian wear."""

import math

import numpy as np

from simulator.compiled import entry_point, inlined
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.scalars import inverse_gaussian, normal, uniform
from simulator.samplers.traits import Factor
from simulator.samplers.variates import each, normals

PACE, VARIANCE_POWER = Factor.LOGNORMAL, 3
# The crossing is placed to within 2 ** -44 (6e-14) of the wait.
_HALVINGS = 44


@inlined
def _rise(dispersion: float, mean: float, pace: float, deviate: float, choice: float) -> float:
    return inverse_gaussian(mean * pace, dispersion * pace / mean, deviate, choice)


@inlined
def _bisect(
    dispersion: float, half: float, gap: float, rise: float, deviate: float
) -> tuple[float, float, float]:
    """The half of a bridge that closes the gap: how far in it starts, its own gap and its rise.

    The midpoint is an exact function of one normal number. `half` is the mean rise of each side.
    """
    stiffness = 4 * (half / dispersion) * (half / rise)
    middle = rise * (1 + deviate / math.sqrt(deviate * deviate + stiffness)) / 2
    if middle >= gap:
        return 0.0, gap, middle
    return half, gap - middle, rise - middle


def draw_rise(
    stream: Array, dispersion: float, mean: Values, pace: Values, size: int
) -> tuple[Array, Array]:
    rise = normals(stream, size)
    _to_rises(dispersion, each(mean, size), each(pace, size), rise, uniforms(stream, size))
    return rise, rise


@entry_point
def _to_rises(dispersion: float, mean: Array, pace: Array, rise: Array, choice: Array) -> None:
    for i in range(rise.size):
        rise[i] = _rise(dispersion, mean[i], pace[i], rise[i], choice[i])


def draw_crossing(stream: Array, dispersion: float, mean: Array, gap: Array, rise: Array) -> Array:
    start, width, gap, rise = np.zeros(gap.size), mean.copy(), gap.copy(), rise.copy()
    for _ in range(_HALVINGS):
        _bisect_all(dispersion, start, width, gap, rise, normals(stream, gap.size))
    return start + width / 2


@entry_point
def _bisect_all(
    dispersion: float, start: Array, width: Array, gap: Array, rise: Array, deviate: Array
) -> None:
    for i in range(start.size):
        width[i] = half = width[i] / 2
        skipped, gap[i], rise[i] = _bisect(dispersion, half, gap[i], rise[i], deviate[i])
        start[i] += skipped


def log_odds_of_mean(
    dispersion: float, rise: Array, pace: Array, mean: Array, other: Array
) -> Array:
    nearer = (other - mean) * (2 * rise / pace - mean - other)
    return np.log(other / mean) + nearer / (2 * dispersion * rise)


@entry_point
def one_rise(stream: Array, dispersion: float, mean: float, pace: float) -> tuple[float, float]:
    rise = _rise(dispersion, mean, pace, normal(stream), uniform(stream))
    return rise, rise


@entry_point
def one_crossing(stream: Array, dispersion: float, mean: float, gap: float, rise: float) -> float:
    start, width = 0.0, mean
    for _ in range(_HALVINGS):
        width /= 2
        skipped, gap, rise = _bisect(dispersion, width, gap, rise, normal(stream))
        start += skipped
    return start + width / 2
