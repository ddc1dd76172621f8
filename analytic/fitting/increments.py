"""The rises between successive readings, and their likelihood under a wear law."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytic.laws import law_of
from analytic.model import WearLaw
from analytic.quadrature import Array, gauss_legendre

# Beyond this many steps of the gauge, rounding changes a rise's likelihood too little to matter.
_FINE_STEPS = 30


@dataclass(frozen=True)
class Increments:
    """Each `rise` took place over a `duration` from an `age`, in one `life` (numbered from 0).

    With a `resolution`, readings are multiples of it, and a rise says only roughly what happened.
    """

    life: Array
    age: Array
    duration: Array
    rise: Array
    weight: Array
    resolution: float = 0.0

    @property
    def lives(self) -> int:
        """How many lives there are."""
        return int(self.life.max()) + 1

    def weighted(self, times: Array) -> "Increments":
        """With each life counted so many times."""
        kept = times[self.life] > 0
        life, age, duration, rise = (
            v[kept] for v in (self.life, self.age, self.duration, self.rise)
        )
        return Increments(
            life, age, duration, rise, self.weight[kept] * times[life], self.resolution
        )

    def pooled(self, steady: bool) -> "Increments":
        """With equal increments as one, which spares a coarse gauge most of its work."""
        if not self.resolution:
            return self
        age, steps = self.age * (not steady), np.round(self.rise / self.resolution)
        table = pd.Series(self.weight).groupby([age, self.duration.astype(np.float32), steps]).sum()
        age, duration, steps = (table.index.get_level_values(k).to_numpy(float) for k in range(3))
        return replace(
            self,
            life=np.zeros(age.size, int),
            age=age,
            duration=duration,
            rise=steps * self.resolution,
            weight=table.to_numpy(),
        )

    def log_likelihood(self, wear: WearLaw) -> float:
        """On the scale of a density, so that exact, rounded and counted rises can be compared."""
        law, step = law_of(wear), self.resolution
        if not step or wear.counts:
            return float(self.weight @ law.rise_logpdf(self.rise, self.duration, self.age))
        scatter = np.sqrt(wear.mean_rise(self.duration, self.age) * wear.dispersion)
        rough = (np.abs(self.rise) < _FINE_STEPS * step) | (scatter < 3 * step)
        terms = np.empty(self.rise.size)
        terms[~rough] = law.rise_logpdf(self.rise[~rough], self.duration[~rough], self.age[~rough])
        # Both readings are rounded, so a rise shows as k steps with a chance that falls linearly
        # from k to k ± 1. Integrating by parts gives that chance from the distribution function.
        rise, duration, age = (
            values[rough, None] for values in (self.rise, self.duration, self.age)
        )
        roots, weights = gauss_legendre(0.0, 1.0, 6)
        ahead, weights = rise + step * roots**2, 2 * roots * weights
        upper = (rise > wear.mean_rise(duration, age))[:, 0]
        chance = np.empty(upper.size)
        for side, tail in ((~upper, law.rise_cdf), (upper, law.rise_sf)):
            ends = tail(np.stack([ahead[side], ahead[side] - step]), duration[side], age[side])
            chance[side] = np.abs(ends[0] - ends[1]) @ weights
        terms[rough] = np.log(np.maximum(chance, 1e-300) / step)
        return float(self.weight @ terms)

    def probabilities(self, wear: WearLaw) -> Array:
        """Where each rise falls in its own distribution: uniform if the law is right."""
        law, half = law_of(wear), 0.5 if wear.counts else self.resolution / 2
        below, upto = (
            law.rise_cdf(self.rise + side, self.duration, self.age) for side in (-half, half)
        )
        return np.clip((below + upto) / 2, 1e-12, 1 - 1e-12)

    def whole_lives(self) -> "Increments":
        """One increment for each life, from its first reading to its last."""
        first = np.unique(self.life, return_index=True)[1]
        duration, rise = (np.add.reduceat(values, first) for values in (self.duration, self.rise))
        return Increments(
            self.life[first], self.age[first], duration, rise, self.weight[first], self.resolution
        )
