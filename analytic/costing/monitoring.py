"""Free continuous monitoring: the floor under every policy."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from analytic.life.lifetime import Lifetime
from analytic.life.random_threshold import RandomThresholdLifetime, lifetime
from analytic.model import Item
from analytic.quadrature import GRADING, Array, gauss_legendre


@dataclass(frozen=True)
class Monitoring:
    """The least possible cost rate, and the wear at which to replace (None if age matters too)."""

    cost_rate: float
    replace_at_wear: float | None


def continuous_monitoring(item: Item) -> Monitoring:
    """The cost rate if wear were always known, exactly and for nothing.

    It is exact, except that for wear that slows with age it is a lower bound.
    """
    life = lifetime(item)
    return _with_jumps(life) if item.wear.monotone else _without_jumps(life)


def _without_jumps(life: Lifetime) -> Monitoring:
    """A continuous path is caught exactly at any level, so only an unseen threshold can fail."""
    item, speed = life.item, life.item.wear.mean_rate
    if not isinstance(life, RandomThresholdLifetime):
        return Monitoring(item.replacement_cost * speed / item.threshold, item.threshold)

    def rate(level: float) -> float:
        breaks = np.minimum([0, *life.quantiles], level)
        wear, weights = gauss_legendre(breaks[:-1], breaks[1:], 8)
        cost = item.failure_cost - item.penalty * life.threshold_sf(level)
        return cost * speed / (weights * life.threshold_sf(wear)).sum()

    start = int(np.argmin([rate(level) for level in life.quantiles[:-1]]))
    bounds = life.quantiles[max(start - 1, 0)], life.quantiles[start + 1]
    best = minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-9 * item.threshold})
    return Monitoring(float(best.fun), float(best.x))


def _with_jumps(life: Lifetime) -> Monitoring:
    """Keep the item while its risk per unit time is below the cost rate; iterate on that rate."""
    item, law = life.item, life.item.wear
    rate = item.failure_cost / life.mean
    for _ in range(60):
        ages, weights = _age_rule(life, rate)
        level_ages = np.zeros(1) if law.power == 1 else ages  # steady wear has one level
        levels = np.broadcast_to(_levels(life, level_ages, rate), ages.shape)
        failures = time = 0.0
        for level in np.unique(levels):
            chosen = levels == level
            seen = life.survivors(ages[chosen], edges=[level], order=5)
            kept = seen.wear < level
            mass, age = (seen.mass * weights[chosen][seen.source])[kept], ages[chosen][seen.source]
            failures += mass @ _jump_rate(life, age[kept], seen.wear[kept])
            time += mass.sum()
        better = (item.replacement_cost + item.penalty * min(failures, 1)) / max(time, 1e-300)
        settled, rate = better > rate * (1 - 1e-6), min(rate, better)
        if settled:
            break
    return Monitoring(float(rate), float(levels[0]) if law.power == 1 else None)


def _age_rule(life: Lifetime, rate: float) -> tuple[Array, Array]:
    """Quadrature over the ages at which an item may be worth keeping."""
    law = life.item.wear
    early, late = life.rise_span(0.0)
    if law.power > 1:  # from some age on, even an unworn item is too risky
        risk = life.item.penalty * _jump_rate(life, np.ones(1), np.zeros(1))[0] + 1e-300
        log_age = (np.log(rate) - np.log(risk)) / (law.power - 1)
        late = np.exp(min(np.log(late), np.log(law.mean_rate) + law.power * log_age))
    rises = np.union1d(np.linspace(0, late, 24), np.linspace(min(early, late), late, 16))
    breaks = law.time_to_rise(np.union1d(rises, late / 23 * GRADING[4:]))
    ages, weights = gauss_legendre(breaks[:-1], breaks[1:], 5)
    return ages.ravel(), weights.ravel()


def _jump_rate(life: Lifetime, age: Array, wear: Array) -> Array:
    """How often wear jumps from here past the threshold."""
    law = life.item.wear
    rise = 1e-8 * min(law.dispersion, life.item.threshold)
    pace = law.mean_rate * law.power * age ** (law.power - 1)
    return life.cdf(law.time_to_rise(rise), 0.0, wear) / rise * pace


def _levels(life: Lifetime, ages: Array, rate: float) -> Array:
    """At each age, the least wear at which the risk per unit time is above `rate`."""
    low, high = np.zeros(ages.size), np.full(ages.size, life.ceiling)
    for _ in range(40):
        middle = (low + high) / 2
        wear = np.floor(middle) if life.item.wear.counts else middle
        risky = life.item.penalty * _jump_rate(life, ages, wear) > rate
        low, high = np.where(risky, low, middle), np.where(risky, middle, high)
    return np.round(high) if life.item.wear.counts else high
