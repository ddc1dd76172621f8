"""What the formulas need to know of a wear law."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from analytic.model import WearLaw
from analytic.quadrature import GRADING, Array, Values, gauss_legendre

Wear = TypeVar("Wear", bound=WearLaw)

# A life lies within this many standard deviations but for a chance near 1e-16.
TAIL = 8.3
_SCORES = np.array([-8.5, -6.5, -5, -3.5, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7.2, 8.5])


class Law(ABC, Generic[Wear]):
    """The rise in wear over a `duration` from an `age`, and the time it takes to close a `gap`.

    Arguments broadcast. Durations and gaps are finite and above zero; `Lifetime` handles the rest.
    The defaults are for wear that never falls, where failing by t means a rise of at least the gap.
    """

    def __init__(self, wear: Wear) -> None:
        self.wear = wear

    @abstractmethod
    def rise_logpdf(self, rise: Values, duration: Values, age: Values) -> Array:
        """Log of g, the density (or for counts the probability) of the rise."""

    @abstractmethod
    def rise_cdf(self, rise: Values, duration: Values, age: Values) -> Array:
        """Probability of rising by strictly less than `rise`."""

    @abstractmethod
    def rise_sf(self, rise: Values, duration: Values, age: Values) -> Array:
        """Probability of rising by `rise` or more, accurate when it is tiny."""

    def sf(self, duration: Values, age: Values, gap: Values) -> Array:
        """Probability of surviving the duration, (5)."""
        return self.rise_cdf(gap, duration, age)

    def cdf(self, duration: Values, age: Values, gap: Values) -> Array:
        """Probability of failing within the duration, accurate when it is tiny."""
        return self.rise_sf(gap, duration, age)

    def stays_clear(self, rise: Values, duration: Values, age: Values, gap: Values) -> Array:
        """Probability that a path with this rise never closed the gap on its way."""
        return np.asarray(np.less(rise, gap), dtype=float)

    def rise_breaks(self, duration: Values, age: Values) -> Array:
        """Rises, along a new last axis, that cover the law and between which it is smooth."""
        mean, dispersion = (
            np.asarray(self.wear.mean_rise(duration, age))[..., None],
            self.wear.dispersion,
        )
        sd = np.sqrt(mean * dispersion)
        breaks = mean + sd * _SCORES
        if not self.wear.monotone:
            return breaks
        # Such wear has an exponential upper tail, and a density that may be infinite at zero.
        breaks = np.maximum(breaks, 0) + dispersion * np.maximum(_SCORES, 0) ** 3 / 10
        return np.concatenate([breaks, (mean + sd) * GRADING], axis=-1)

    def mean_rise_span(self, gap: Values) -> tuple[Array, Array]:
        """Mean rises between which the gap is all but sure to be closed."""
        dispersion = self.wear.dispersion
        reach = TAIL * np.sqrt(gap * dispersion)
        return np.maximum(gap - reach, 0), gap + reach

    def uptime(self, duration: Values, age: Values, gap: Values) -> Array:
        """Mean time in service within the duration: the integral of `sf`, μ_T in (1)."""
        duration, age, gap = np.broadcast_arrays(duration, age, gap)
        early, late = (self.wear.time_to_rise(rise, age) for rise in self.mean_rise_span(gap))
        start, end = np.minimum(duration, early), np.minimum(duration, late)
        power = self.wear.power
        if power == 1:
            times, weights = gauss_legendre(start, end, 32)
        else:
            # Integrating in a root of age smooths the cusp that age ** power has at zero.
            root = 3 / min(power, 1)
            roots, weights = gauss_legendre(
                (age + start) ** (1 / root), (age + end) ** (1 / root), 64
            )
            times = np.maximum(roots**root - age[..., None], 0)
            weights = weights * root * roots ** (root - 1)
        return start + (self.sf(times, age[..., None], gap[..., None]) * weights).sum(axis=-1)
