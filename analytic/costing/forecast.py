"""The risk and the service that each possible wait would bring, tabulated for searches."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from analytic.life.lifetime import Lifetime
from analytic.quadrature import Array, Values

_COARSE, _REFINEMENT = 96, 8
_FINE = (_COARSE - 1) * _REFINEMENT + 1
# A replacement that so few items would live to see saves nothing within rounding.
_RUN_TO_FAILURE = 1e-6


class History(NamedTuple):
    """A cycle up to an age: its mean cost with the replacement, its mean time, and who is left."""

    cost: float
    time: float
    alive: float


def history(life: Lifetime, age: float) -> History:
    """The cycle of a new item up to `age`. Its cost over its time is (1)."""
    failed = float(life.cdf(age))
    cost = life.item.replacement_cost + life.item.penalty * failed
    return History(cost, float(life.uptime(age)), 1 - failed)


@cache
def refinement() -> Array:
    """The matrix that takes values at the coarse waits to a cubic spline at the fine ones."""
    return CubicSpline(np.arange(_COARSE), np.eye(_COARSE))(np.linspace(0, _COARSE - 1, _FINE)).T


def wait_grid(life: Lifetime, age: Values, early: Values, late: Values) -> tuple[Array, Array]:
    """Coarse and fine waits between two mean rises: geometric at first, then evenly spaced."""
    shape = np.logaddexp(0, np.linspace(-16, 20, _FINE)) / 20
    rises = np.asarray(early)[..., None] + np.subtract(late, early)[..., None] * shape
    fine = life.item.wear.time_to_rise(rises, age)
    return fine[..., ::_REFINEMENT], fine


def refined(failure: Array, waits: Array) -> tuple[Array, Array]:
    """Failure probability and uptime at the fine waits, from the former at the coarse ones."""
    # In logs, a tiny risk keeps its digits, which matters when a failure is very costly.
    failure = np.exp(np.minimum(np.log(failure + 1e-18) @ refinement(), 0))
    failure = np.maximum.accumulate(failure, axis=-1)
    lost = np.cumsum(np.diff(waits) * (failure[..., 1:] + failure[..., :-1]) / 2, axis=-1)
    return failure, waits - np.insert(lost, 0, 0, axis=-1)


class Forecast:
    """For groups of items of one age: `failure` and `uptime` (columns) at each of the `waits`.

    Each row of `weights` is a group's mass at each `wear`. The first wait is zero.
    """

    def __init__(self, life: Lifetime, age: float, wear: Array, weights: Array) -> None:
        self.life, self.age, self._wear = life, age, wear
        self.mass = weights.sum(axis=1)
        self._shares = weights / np.maximum(self.mass, 1e-300)[:, None]
        early, late = life.rise_span(wear)
        coarse, fine = wait_grid(life, age, early.min(), late.max())
        failure, uptime = refined(self._shares @ life.cdf_table(coarse, age, wear), fine)
        self.waits = np.insert(fine, 0, 0)
        self.failure, self.uptime = (
            np.insert(failure, 0, 0, axis=1),
            np.insert(uptime, 0, 0, axis=1),
        )

    def net_cost(self, rate: float) -> Array:
        """What each wait adds to a cycle's cost, less what its service is worth at this rate."""
        return self.life.item.penalty * self.failure - rate * self.uptime

    def cost_rates(self, past: History) -> Array:
        """The cost rate of each wait if all who are left were of that group: (23) and (29)."""
        cost = past.cost + past.alive * self.life.item.penalty * self.failure
        time = past.time + past.alive * self.uptime
        return np.divide(cost, time, out=np.full_like(cost, np.inf), where=time > 0)

    def minimisers(self, objective: Array) -> Array:
        """The wait at which each row is least, or infinity if that comes to running to failure."""
        rows, columns = np.arange(len(objective)), objective.argmin(axis=1)
        around = np.clip(columns, 2, self.waits.size - 2) + np.array([[-1], [0], [1]])
        before, at, after = objective[rows, around]
        # The vertex of a parabola through the neighbours falls between the columns.
        curvature = np.maximum(before - 2 * at + after, 1e-300)
        inside = around[1] == columns
        shift = np.divide(before - after, 2 * curvature, out=np.zeros(rows.size), where=inside)
        waits = np.interp(columns + shift, np.arange(self.waits.size), self.waits)
        endless = (1 - self.failure[rows, columns] < _RUN_TO_FAILURE) | (columns > around[1])
        return np.where(endless & (columns > 0), np.inf, waits)

    def best_wait(self, past: History) -> float:
        """The wait that minimises the first group's `cost_rates`, to about nine digits."""
        rates = self.cost_rates(past)
        column, wait = rates[0].argmin(), float(self.minimisers(rates)[0])
        if not 0 < wait < np.inf:
            return wait
        low, high = self.waits[np.clip([column - 12, column + 12], 1, self.waits.size - 1)]
        shares, life = self._shares[0], self.life
        # An interpolant of the exact probability gives its derivative and integral for nothing.
        failure = Chebyshev.interpolate(
            lambda waits: shares @ life.cdf(waits, self.age, self._wear[:, None]), 13, (low, high)
        )
        uptime = (1 - failure).integ(lbnd=low) + shares @ life.uptime(low, self.age, self._wear)
        risk = life.item.penalty * failure
        slope = risk.deriv() * (past.time + past.alive * uptime) - (1 - failure) * (
            past.cost + past.alive * risk
        )
        return brentq(slope, low, high, xtol=1e-13 * high) if slope(low) < 0 < slope(high) else wait
