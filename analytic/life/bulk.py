"""Costly formulas of life for many items at once, interpolated over time, wear and age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytic.life.interpolation import interpolated
from analytic.model import WearLaw
from analytic.quadrature import Array

Formula = Callable[[Array, Array, Array], Array]


class Precision(NamedTuple):
    """The error allowed, and the orders of the polynomials in time, wear and age."""

    error: float
    orders: tuple[int, int, int]


FULL, ROUGH = Precision(1e-6, (40, 10, 8)), Precision(3e-4, (22, 7, 6))
_FEW = 400
# Past this many standard deviations from the median life, little changes.
_OUTSKIRTS, _OUTSKIRT_ORDERS = 8.5, (10, 6, 4)
_EVEN_WITHIN = 3


@dataclass(frozen=True)
class Bulk:
    """Coordinates in which all survival curves look alike: time is a score of the item's own life.

    `closing_at(score, age, wear)` gives that life, as a mean rise.
    """

    law: WearLaw
    ceiling: float
    typical_life: float
    closing_at: Formula

    def values(
        self,
        formula: Formula,
        duration: Array,
        age: Array,
        wear: Array,
        precision: Precision,
        size: Callable[[Array], float],
    ) -> Array:
        """A formula at these points. The error allowed is relative to the `size` of some values."""
        if duration.size < _FEW or self.law.counts:
            return formula(duration, age, wear)
        centre, width = self._log_life(age, wear)
        score = (np.log(np.maximum(self.law.mean_rise(duration, age), 1e-200)) - centre) / width
        coordinates = (
            np.arcsinh(score / _EVEN_WITHIN),
            np.log(self.ceiling - wear),
            np.arcsinh(100 * age / self.typical_life),
        )
        zones, values = np.digitize(score, [-_OUTSKIRTS, _OUTSKIRTS]), np.empty(score.size)
        for zone in np.unique(zones):
            values[zones == zone] = interpolated(
                lambda *point: formula(*self._point(*point)),
                [coordinate[zones == zone] for coordinate in coordinates],
                precision.orders if zone == 1 else _OUTSKIRT_ORDERS,
                lambda table: precision.error * size(table),
            )
        return values

    def _log_life(self, age: Array, wear: Array) -> tuple[Array, Array]:
        """The centre and width of the logarithm of each state's life."""
        states, which = np.unique(age + 1j * wear, return_inverse=True)
        low, high = np.log(self.closing_at(np.array([[-1.0], [1.0]]), states.real, states.imag))
        return ((low + high) / 2)[which], ((high - low) / 2)[which]

    def _point(self, timed: Array, worn: Array, aged: Array) -> tuple[Array, Array, Array]:
        age, wear = np.sinh(aged) * self.typical_life / 100, self.ceiling - np.exp(worn)
        centre, width = self._log_life(age, wear)
        rise = np.exp(np.clip(centre + width * _EVEN_WITHIN * np.sinh(timed), -460, centre + 60))
        return np.maximum(self.law.time_to_rise(rise, age), 1e-200), age, wear
