"""Gamma wear, (10) and (11), with a shape that may grow as a power of age."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from analytic.laws.base import TAIL, Law
from analytic.model import Gamma
from analytic.quadrature import Array, Values


class GammaLaw(Law[Gamma]):
    def _shape(self, duration: Values, age: Values) -> Array:
        return np.maximum(self.wear.beta * self.wear.mean_rise(duration, age), 1e-300)

    def rise_logpdf(self, rise: Values, duration: Values, age: Values) -> Array:
        shape, scaled = self._shape(duration, age), self.wear.beta * rise
        return xlogy(shape - 1, scaled) - scaled - gammaln(shape) + np.log(self.wear.beta)

    def rise_cdf(self, rise: Values, duration: Values, age: Values) -> Array:
        return gammainc(self._shape(duration, age), self.wear.beta * np.maximum(rise, 0))

    def rise_sf(self, rise: Values, duration: Values, age: Values) -> Array:
        return gammaincc(self._shape(duration, age), self.wear.beta * np.maximum(rise, 0))

    def mean_rise_span(self, gap: Values) -> tuple[Array, Array]:
        low, high = super().mean_rise_span(gap)
        # Survival of a small gap falls as (β · gap) ** shape, far slower than a normal tail.
        decay = np.logaddexp(2.5, 1 - np.log(self.wear.beta * gap))
        return low, high + TAIL**2 / 2 / decay / self.wear.beta


LAW = GammaLaw
