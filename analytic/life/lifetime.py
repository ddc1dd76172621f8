"""The life of an item: survival from any age and wear, and the wear among survivors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from analytic.laws import law_of
from analytic.model import Item
from analytic.quadrature import GRADING, Array, Values, gauss_legendre, panels

Formula = Callable[[Array, Array, Array], Array]

_NEGLIGIBLE = 1e-18
_TOWARD_EDGE = 0.5 ** np.arange(1, 7)
FEW_EDGES = 4


class Survivors(NamedTuple):
    """A quadrature rule for the wear of items still working: `mass` sums to their share."""

    wear: Array
    mass: Array
    source: Array  # which starting wear each node comes from


class Lifetime:
    """Time to failure of an item of a given `age` and `wear`, by default a new one.

    With the defaults `sf` is (5), (6) or (10); with a wear it is the remaining life (9) or (11).
    Arguments broadcast, and a duration may be infinite.
    """

    #: Whether age and wear are all that the past says about the future.
    markov = True

    def __init__(self, item: Item) -> None:
        self.item = item
        self.law = law_of(item.wear)
        #: No survivor has this much wear.
        self.ceiling = float(item.threshold)
        #: Nor, but for a chance of 1e-10, less than this.
        self.floor = 0.0 if item.wear.monotone else -11.5 * item.wear.dispersion

    @property
    def ageless(self) -> bool:
        """Whether wear alone sums up the future, whatever the age."""
        return self.markov and self.item.wear.power == 1 and not self.item.unit_spread

    def sf(self, duration: Values, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """Probability of surviving the duration."""
        return self._apply(self.law.sf, duration, age, wear, at_zero=1.0, if_failed=0.0)

    def cdf(self, duration: Values, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """Probability of failing within the duration, accurate when it is tiny."""
        return self._apply(self.law.cdf, duration, age, wear, at_zero=0.0, if_failed=1.0)

    def uptime(self, duration: Values, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """Mean time in service within the duration, μ_T."""
        return self._apply(self.law.uptime, duration, age, wear, at_zero=0.0, if_failed=0.0)

    def pdf(self, duration: Values, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """Density of the time to failure, by differences of the smaller tail (good to 1e-6)."""
        spread = self.spread(age, wear)
        step = 1e-5 * np.clip(duration, 1e-4 * spread, spread)
        low, high = np.maximum(duration - step, 0), duration + step
        failed = self.cdf(high, age, wear)
        early = failed - self.cdf(low, age, wear)
        late = self.sf(low, age, wear) - self.sf(high, age, wear)
        return np.where(failed < 0.5, early, late) / (high - low)

    def hazard(self, duration: Values, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """The failure rate, (7). NaN where survival underflows."""
        alive = self.sf(duration, age, wear)
        return self.pdf(duration, age, wear) / np.where(alive > 0, alive, np.nan)

    def quantile(self, share: float, age: float = 0.0, wear: float = 0.0) -> float:
        """The duration within which this share of items fail."""
        if wear >= self.ceiling:
            return 0.0

        def excess(rise: float) -> float:
            return float(self.cdf(self.item.wear.time_to_rise(rise, age), age, wear)) - share

        most = float(self.rise_span(wear)[1])
        return self.item.wear.time_to_rise(brentq(excess, 0, most, xtol=1e-14 * most), age)

    @cached_property
    def mean(self) -> float:
        """The mean life of a new item."""
        return float(self.uptime(np.inf))

    def spread(self, age: Values = 0.0, wear: Values = 0.0) -> Array:
        """The scale of time on which survival changes."""
        law, gap = self.item.wear, np.maximum(self.item.threshold - wear, 0)
        sd = np.sqrt((gap + law.dispersion) * law.dispersion)
        return law.time_to_rise(gap + sd, age) - law.time_to_rise(gap, age)

    def rise_span(self, wear: Values) -> tuple[Array, Array]:
        """Mean rises between which an item with this wear is all but sure to fail."""
        return self.law.mean_rise_span(np.maximum(self.ceiling - wear, 1e-15 * self.ceiling))

    def cdf_table(self, durations: Array, age: float, wear: Array) -> Array:
        """`cdf` with a row for each wear and a column for each duration, for searches."""
        return self.cdf(durations, age, wear[:, None])

    def survivors(
        self,
        duration: Values,
        age: float = 0.0,
        wear: Values = 0.0,
        edges: Sequence[float] | Array = (),
        order: int = 8,
    ) -> Survivors:
        """The wear after a finite duration above zero: g in (13). No panel straddles an edge."""
        duration, wear = np.broadcast_arrays(np.atleast_1d(duration), wear)
        breaks = self.law.rise_breaks(duration, age)
        least, most = breaks.min(axis=1), np.minimum(breaks.max(axis=1), self.ceiling - wear)
        if self.item.wear.counts:
            first, sizes = (
                np.floor(least),
                np.maximum(np.ceil(most) - np.floor(least), 0).astype(int),
            )
            source = np.repeat(np.arange(wear.size), sizes)
            rise = first[source] + np.arange(source.size) - (np.cumsum(sizes) - sizes)[source]
            mass = np.exp(self.law.rise_logpdf(rise, duration[source], age))
        else:
            extra = self._wear_breaks(duration, age, np.asarray(edges, dtype=float)) - wear[:, None]
            breaks = np.clip(np.hstack([breaks, extra]), least[:, None], most[:, None])
            source, rise, mass = self._rise_rule(breaks, duration, age, order)
        mass = mass * self._stays_clear(rise, duration[source], age, wear[source])
        kept = mass > _NEGLIGIBLE
        return Survivors((wear[source] + rise)[kept], mass[kept], source[kept])

    def survival_of_path(self, age: Array, wear: Array) -> Array:
        """Probability that an item whose path has this wear at this age (above 0) still works."""
        return self.law.stays_clear(wear, age, 0.0, self.ceiling)

    def _wear_breaks(self, duration: Array, age: float, edges: Array) -> Array:
        """Edges, and breaks toward the places where the risk of failure climbs steeply."""
        law = self.item.wear
        scale = np.sqrt((law.mean_rise(duration, age) + law.dispersion) * law.dispersion)[:, None]
        scale = np.minimum(scale, self.ceiling - self.floor)
        breaks = [
            np.broadcast_to(edges, (duration.size, edges.size)),
            self.ceiling - scale * GRADING,
        ]
        if edges.size <= FEW_EDGES:
            breaks += [edge - scale * _TOWARD_EDGE for edge in edges]
        return np.hstack(breaks)

    def _rise_rule(
        self, breaks: Array, duration: Array, age: float, order: int
    ) -> tuple[Array, Array, Array]:
        row, low, high = panels(breaks)
        exact = np.diff(self.law.rise_cdf(np.stack([low, high]), duration[row], age), axis=0)[0]
        row, low, high, exact = (values[exact > _NEGLIGIBLE] for values in (row, low, high, exact))
        rise, weights = gauss_legendre(low, high, order)
        density = self.law.rise_logpdf(rise, duration[row, None], age)
        weights = weights * np.exp(density - density.max(axis=1, keepdims=True))
        # Giving each panel its exact probability keeps an infinite density harmless.
        weights *= (exact / weights.sum(axis=1))[:, None]
        return np.repeat(row, order), rise.ravel(), weights.ravel()

    def _stays_clear(self, rise: Array, duration: Array, age: float, wear: Array) -> Array:
        return self.law.stays_clear(rise, duration, age, self.ceiling - wear)

    def _apply(
        self,
        formula: Formula,
        duration: Values,
        age: Values,
        wear: Values,
        at_zero: float,
        if_failed: float,
    ) -> Array:
        """A formula of the law, extended to durations of zero or infinity and to failed items."""
        duration, age, wear = np.broadcast_arrays(duration, age, wear)
        working = wear < self.ceiling
        values = np.where(working, at_zero, if_failed)
        live = working & (duration > 0)
        duration, age, wear = duration[live].astype(float), age[live], wear[live]
        endless = np.isinf(duration)
        if endless.any():
            beyond = 2 * self.rise_span(wear[endless])[1]
            duration[endless] = self.item.wear.time_to_rise(beyond, age[endless])
        values[live] = self._over_thresholds(formula, duration, age, wear)
        return values[()]

    def _over_thresholds(self, formula: Formula, duration: Array, age: Array, wear: Array) -> Array:
        return formula(duration, age, self.ceiling - wear)
