"""Wiener wear with drift. A path fails when it first touches the threshold, even if it returns."""

import numpy as np
from scipy.special import erfcx, ndtr

from analytic.laws.base import TAIL, Law
from analytic.model import Wiener
from analytic.quadrature import Array, Values


class WienerLaw(Law[Wiener]):
    def _sd(self, duration: Values, age: Values) -> Array:
        return np.sqrt(self.wear.dispersion * self.wear.mean_rise(duration, age))

    def _score(self, rise: Values, duration: Values, age: Values) -> Array:
        return (rise - self.wear.mean_rise(duration, age)) / self._sd(duration, age)

    def _returned(self, duration: Values, age: Values, gap: Values) -> Array:
        """Probability of closing the gap and then ending below it, by reflection."""
        mirrored = -self._score(-gap, duration, age) / np.sqrt(2)
        return np.exp(-(self._score(gap, duration, age) ** 2) / 2) * erfcx(mirrored) / 2

    def rise_logpdf(self, rise: Values, duration: Values, age: Values) -> Array:
        score = self._score(rise, duration, age)
        return -(score**2) / 2 - np.log(self._sd(duration, age) * np.sqrt(2 * np.pi))

    def rise_cdf(self, rise: Values, duration: Values, age: Values) -> Array:
        return ndtr(self._score(rise, duration, age))

    def rise_sf(self, rise: Values, duration: Values, age: Values) -> Array:
        return ndtr(-self._score(rise, duration, age))

    def sf(self, duration: Values, age: Values, gap: Values) -> Array:
        return np.maximum(self.rise_cdf(gap, duration, age) - self._returned(duration, age, gap), 0)

    def cdf(self, duration: Values, age: Values, gap: Values) -> Array:
        return np.minimum(self.rise_sf(gap, duration, age) + self._returned(duration, age, gap), 1)

    def stays_clear(self, rise: Values, duration: Values, age: Values, gap: Values) -> Array:
        room = np.maximum(gap, 0) * np.maximum(gap - rise, 0)
        return -np.expm1(-2 * room / self._sd(duration, age) ** 2)

    def mean_rise_span(self, gap: Values) -> tuple[Array, Array]:
        half = TAIL * np.sqrt(self.wear.dispersion) / 2
        high = (np.sqrt(half**2 + gap) + half) ** 2
        return gap**2 / high, high

    def uptime(self, duration: Values, age: Values, gap: Values) -> Array:
        if self.wear.power != 1:
            return super().uptime(duration, age, gap)
        beyond = self.rise_sf(gap, duration, age) - self._returned(duration, age, gap)
        return gap / self.wear.drift * beyond + duration * self.sf(duration, age, gap)


LAW = WienerLaw
