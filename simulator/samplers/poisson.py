"""Poisson wear."""

from simulator.compiled import entry_point
from simulator.samplers import scalars
from simulator.samplers.counts import poisson, poissons
from simulator.samplers.generator import Array, Values
from simulator.samplers.traits import Factor
from simulator.samplers.variates import gammas

PACE, VARIANCE_POWER = Factor.GAMMA, 1


def draw_rise(
    stream: Array, dispersion: float, mean: Values, pace: Values, size: int
) -> tuple[Array, Array]:
    shocks = poissons(stream, mean * pace, size)
    return shocks, shocks


def draw_crossing(stream: Array, dispersion: float, mean: Array, gap: Array, rise: Array) -> Array:
    """Shocks fall uniformly in the wait, so the fatal one is an order statistic: a beta."""
    before, after = gammas(stream, gap, gap.size), gammas(stream, rise - gap + 1, gap.size)
    return mean * before / (before + after)


@entry_point
def one_rise(stream: Array, dispersion: float, mean: float, pace: float) -> tuple[float, float]:
    shocks = poisson(stream, mean * pace)
    return shocks, shocks


@entry_point
def one_crossing(stream: Array, dispersion: float, mean: float, gap: float, rise: float) -> float:
    before, after = scalars.gamma(stream, gap), scalars.gamma(stream, rise - gap + 1)
    return mean * before / (before + after)
