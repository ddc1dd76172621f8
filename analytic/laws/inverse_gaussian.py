"""Inverse Gaussian wear."""

import numpy as np
from scipy.special import erfcx, ndtr

from analytic.laws.base import Law
from analytic.model import InverseGaussian
from analytic.quadrature import Array, Values


class InverseGaussianLaw(Law[InverseGaussian]):
    def _terms(self, rise: Values, duration: Values, age: Values) -> tuple[Array, Array]:
        """The standard score, and the distribution's second term in a form that cannot overflow."""
        mean = self.wear.mean_rise(duration, age)
        rise = np.maximum(rise, 1e-100 * self.wear.dispersion)
        scale = np.sqrt(self.wear.eta / rise)
        score = scale * (rise - mean)
        return score, np.exp(-(score**2) / 2) * erfcx(scale * (rise + mean) / np.sqrt(2)) / 2

    def rise_logpdf(self, rise: Values, duration: Values, age: Values) -> Array:
        mean, eta = self.wear.mean_rise(duration, age), self.wear.eta
        constant = np.log(mean) + np.log(eta / (2 * np.pi)) / 2
        return constant - 1.5 * np.log(rise) - eta * (rise - mean) ** 2 / (2 * rise)

    def rise_cdf(self, rise: Values, duration: Values, age: Values) -> Array:
        score, mirror = self._terms(rise, duration, age)
        return np.minimum(ndtr(score) + mirror, 1)

    def rise_sf(self, rise: Values, duration: Values, age: Values) -> Array:
        score, mirror = self._terms(rise, duration, age)
        return np.maximum(ndtr(-score) - mirror, 0)


LAW = InverseGaussianLaw
