"""Survival curves that are costly to work out, for many items at once.

Each curve is held as normal scores against a score of the item's own life. So held, curves are
nearly straight and nearly alike, and a few exact values give them all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebval, chebvander
from scipy.special import expit, logit, ndtr, ndtri

from analytic.life.interpolation import interpolated
from analytic.model import Item
from analytic.quadrature import Array

# Panels of the log of the time, in standard deviations from its median.
_PANELS = np.array([-150, -40, -16, -8.5, -5.5, -3, -1, 1, 3, 5.5, 9])
_SLIGHT = 0.05
_LEAST, _MOST = 1e-19, 1 - 2e-16


class Precision(NamedTuple):
    """Orders of polynomials, and the `error` in a risk, relative, that their last terms may make.

    The true error is several times less, and mostly cancels in a sum.
    """

    error: float
    time: int
    wear: int
    age: int
    threshold: int


FULL, ROUGH = Precision(3e-4, 7, 20, 8, 5), Precision(4e-2, 4, 12, 5, 3)


class States(NamedTuple):
    """Working items."""

    age: Array
    wear: Array


class Curves:
    """The chance that each of some items wears out within any duration.

    `exact(duration, age, wear)` is that chance, and `closing_at(score, age, wear)` is roughly its
    inverse, as a mean rise. No item reaches the `ceiling`.
    """

    def __init__(
        self,
        item: Item,
        ceiling: float,
        exact: Callable[[Array, Array, Array], Array],
        closing_at: Callable[[Array, Array, Array], Array],
        states: States,
        precision: Precision,
    ) -> None:
        self._item, self._exact, self._closing_at = item, exact, closing_at
        self._states, self._precision = states, precision
        self._centre, self._width = self._log_life(states)
        # Curves change fastest near the ceiling and, where units differ, among the least worn.
        slight = _SLIGHT * item.threshold if item.unit_spread else ceiling
        origin, youth = min(states.wear.min(), 0) - slight, item.typical_life / 100

        def scores_at(worn: Array, aged: Array) -> Array:
            wear = ceiling - (ceiling - origin) * expit(worn)
            return self._scores(States(youth * np.sinh(aged), wear))

        scores = interpolated(
            scores_at,
            [logit((ceiling - states.wear) / (ceiling - origin)), np.arcsinh(states.age / youth)],
            [precision.wear, precision.age],
            self._allowed,
        )
        degree = precision.time - 1
        columns = degree * np.arange(_PANELS.size - 1)[:, None] + np.arange(degree + 1)
        to_series = np.linalg.inv(chebvander(chebpts2(degree + 1), degree))
        self._series = scores[:, columns] @ to_series.T  # by state, panel and term

    def scores(self, row: Array, duration: Array) -> Array:
        """The normal score of the chance, for the item in each row."""
        age, wear = self._states.age[row], self._states.wear[row]
        rise = np.maximum(self._item.wear.mean_rise(duration, age), 1e-300)
        place = (np.log(rise) - self._centre[row]) / self._width[row]
        panel = np.searchsorted(_PANELS[1:-1], place)
        within = np.clip(2 * (place - _PANELS[panel]) / np.diff(_PANELS)[panel] - 1, -1, 1)
        series = self._series[row, panel].T
        scores = chebval(within, series, tensor=False)
        doubtful = np.abs(series[-1]) > self._allowed(scores)
        doubtful |= (place > _PANELS[-1]) & (scores < 7)
        if doubtful.any():
            scores[doubtful] = self._score(duration[doubtful], age[doubtful], wear[doubtful])
        return scores

    def _allowed(self, scores: Array) -> Array:
        """The error allowed in these scores. The dearer a failure, the smaller a risk matters."""
        scores = np.clip(scores, -10, 10)
        slight = self._item.replacement_cost / self._item.failure_cost / 20
        return self._precision.error * (ndtr(scores) + slight) * np.exp(scores**2 / 2) * 2.5

    def _log_life(self, states: States) -> tuple[Array, Array]:
        """The centre and the width of the logarithm of each life."""
        low, high = np.log(self._closing_at(np.array([[-1.0], [1.0]]), *states))
        return (low + high) / 2, (high - low) / 2

    def _scores(self, states: States) -> Array:
        """Exact scores at the Chebyshev points of every panel (columns)."""
        shares = (chebpts2(self._precision.time)[1:] + 1) / 2
        places = np.append(_PANELS[0], _PANELS[:-1, None] + np.diff(_PANELS)[:, None] * shares)
        centre, width, age, wear = (v[:, None] for v in (*self._log_life(states), *states))
        rise = np.exp(centre + np.clip(width * places, -60, 60))
        points = np.broadcast_arrays(self._item.wear.time_to_rise(rise, age), age, wear)
        return self._score(*(values.ravel() for values in points)).reshape(rise.shape)

    def _score(self, duration: Array, age: Array, wear: Array) -> Array:
        return ndtri(np.clip(self._exact(duration, age, wear), _LEAST, _MOST))
