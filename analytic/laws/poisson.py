"""Poisson wear, (6) to (9). The item fails at the shock that closes the gap."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from analytic.laws.base import TAIL, Law
from analytic.model import Poisson
from analytic.quadrature import Array, Values


class PoissonLaw(Law[Poisson]):
    def rise_logpdf(self, rise: Values, duration: Values, age: Values) -> Array:
        mean = self.wear.mean_rise(duration)
        return xlogy(rise, mean) - mean - gammaln(rise + 1)

    def rise_cdf(self, rise: Values, duration: Values, age: Values) -> Array:
        shocks = np.ceil(rise)
        return (shocks > 0) * gammaincc(np.maximum(shocks, 1), self.wear.mean_rise(duration))

    def rise_sf(self, rise: Values, duration: Values, age: Values) -> Array:
        shocks = np.ceil(rise)
        reached = gammainc(np.maximum(shocks, 1), self.wear.mean_rise(duration))
        return np.where(shocks > 0, reached, 1.0)

    def mean_rise_span(self, gap: Values) -> tuple[Array, Array]:
        low, high = super().mean_rise_span(gap)
        return low, high + TAIL**2 / 2  # the Erlang tail is exponential

    def uptime(self, duration: Values, age: Values, gap: Values) -> Array:
        shocks = np.ceil(gap)
        failed = shocks / self.wear.rate * self.cdf(duration, age, shocks + 1)
        return failed + duration * self.sf(duration, age, shocks)


LAW = PoissonLaw
