"""The life of an item whose own threshold is gamma-distributed and unseen."""

import numpy as np
from scipy.special import gammaincc, gammainccinv, gammaincinv, ndtr, xlogy

from analytic.life.lifetime import Formula, Lifetime
from analytic.model import Item
from analytic.quadrature import GRADING, Array, Values, gauss_legendre, panels

_BLOCK = 500  # states per pass, to bound memory


def lifetime(item: Item) -> Lifetime:
    """The lifetime law of an item: `sf`, `cdf`, `pdf`, `hazard`, `uptime`, `quantile`, `mean`."""
    known = item.threshold_sd < 1e-6 * item.threshold  # changes no result by more than 1e-7
    return Lifetime(item) if known else RandomThresholdLifetime(item)


class RandomThresholdLifetime(Lifetime):
    """Averages each formula over the thresholds that a working item may still have."""

    def __init__(self, item: Item) -> None:
        super().__init__(item)
        # Wear that can fall may once have been higher, which says more about the threshold.
        self.markov = item.wear.monotone
        self._shape = (item.threshold / item.threshold_sd) ** 2
        self._scale = item.threshold / self._shape
        lower = gammaincinv(self._shape, ndtr(np.array([-8, -6, -4.5, -3, -1.5, 0])))
        upper = gammainccinv(self._shape, ndtr(-np.array([1.5, 3, 4.5, 6, 7.5, 9])))
        self.quantiles = self._scale * np.concatenate([lower, upper])
        self.ceiling = float(self.quantiles[-2])

    def threshold_sf(self, level: Values) -> Array:
        """Probability that the threshold is above `level`."""
        return gammaincc(self._shape, np.maximum(level, 0) / self._scale)

    def thresholds(self, breaks: Array, order: int = 5) -> tuple[Array, Array, Array]:
        """Row, node and weight of a rule for the threshold over each row of breaks."""
        row, low, high = panels(np.clip(breaks, self.quantiles[0], self.quantiles[-1]))
        level, weights = gauss_legendre(low, high, order)
        relative = level / self.item.threshold
        log_density = xlogy(self._shape - 1, relative) - self._shape * (relative - 1)
        weights = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        weights *= ((self.threshold_sf(low) - self.threshold_sf(high)) / weights.sum(axis=1))[
            :, None
        ]
        return np.repeat(row, order), level.ravel(), weights.ravel()

    def rise_span(self, wear: Values) -> tuple[Array, Array]:
        nearest = np.maximum(self.quantiles[0] - wear, 1e-15 * self.ceiling)
        farthest = np.maximum(self.quantiles[-1] - wear, nearest)
        return self.law.mean_rise_span(nearest)[0], self.law.mean_rise_span(farthest)[1]

    def cdf_table(self, durations: Array, age: float, wear: Array) -> Array:
        # All rows share one grid of gaps: far quicker, and accurate enough to steer a search.
        nearest = max(self.quantiles[0] - wear.max(), 0)
        farthest = self.quantiles[-1] - wear.min()
        edges = nearest + (farthest - nearest) * np.linspace(0, 1, 400) ** 2
        gaps = (edges[1:] + edges[:-1]) / 2
        weights = -np.diff(self.threshold_sf(wear[:, None] + edges), axis=1)
        weights *= self._unbroken(age, wear[:, None], wear[:, None] + gaps)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return weights @ self.law.cdf(durations, age, gaps[:, None])

    def _unbroken(self, age: Values, wear: Array, threshold: Array) -> Array:
        """Probability that a path from new to this age and wear never reached the threshold."""
        return self.law.stays_clear(
            wear, np.maximum(age, 1e-30 * self.item.typical_life), 0.0, threshold
        )

    def _possible(self, age: Array, wear: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """A rule for the thresholds that each state has survived, with breaks at these gaps."""
        shared = np.broadcast_to(self.quantiles, (wear.size, self.quantiles.size))
        breaks = np.maximum(np.hstack([shared, wear[:, None] + gaps]), wear[:, None])
        row, level, weights = self.thresholds(breaks)
        weights = weights * self._unbroken(age[row], wear[row], level)
        kept = (weights > 0) & (level > wear[row])
        return row[kept], level[kept], weights[kept]

    def _over_thresholds(self, formula: Formula, duration: Array, age: Array, wear: Array) -> Array:
        values = np.empty(wear.size)
        for start in range(0, wear.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            durations, ages, wears = duration[part], age[part], wear[part]
            row, level, weights = self._possible(ages, wears, self.law.rise_breaks(durations, ages))
            terms = weights * formula(durations[row], ages[row], level - wears[row])
            total = np.maximum(np.bincount(row, weights, wears.size), 1e-300)
            values[part] = np.bincount(row, terms, wears.size) / total
        return values

    def _wear_breaks(self, duration: Array, age: float, edges: Array) -> Array:
        levels = np.union1d(
            self.quantiles, self.item.threshold - self.item.threshold_sd * 2.0 ** np.arange(4)
        )
        shared = np.broadcast_to(levels, (duration.size, levels.size))
        return np.hstack([super()._wear_breaks(duration, age, edges), shared])

    def _stays_clear(self, rise: Array, duration: Array, age: float, wear: Array) -> Array:
        after = self.survival_of_path(age + duration, wear + rise)
        return after / np.maximum(self.survival_of_path(np.full(wear.size, age), wear), 1e-300)

    def survival_of_path(self, age: Array, wear: Array) -> Array:
        if self.markov:
            return self.threshold_sf(wear)
        age, wear = np.broadcast_arrays(age, wear)
        gaps = 16 * self.item.wear.dispersion * GRADING
        row, _, weights = self._possible(age.ravel(), wear.ravel(), gaps)
        return np.bincount(row, weights, wear.size).reshape(wear.shape)
