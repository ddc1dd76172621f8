"""The classical rule: replace at a fixed age, or at failure."""

from dataclasses import dataclass

import numpy as np

from analytic.costing.forecast import Forecast, history
from analytic.life.lifetime import Lifetime
from analytic.quadrature import Array, Values


@dataclass(frozen=True)
class BlackBox:
    """The best fixed age T* and its cost rate. An infinite age means: run to failure."""

    age: float
    cost_rate: float


def age_replacement_rate(life: Lifetime, age: Values) -> Array:
    """The long-run cost rate of replacing at `age`, (1)."""
    return (life.item.replacement_cost + life.item.penalty * life.cdf(age)) / life.uptime(age)


def best_black_box(life: Lifetime) -> BlackBox:
    """Minimise (1)."""
    age = Forecast(life, 0.0, np.zeros(1), np.ones((1, 1))).best_wait(history(life, 0.0))
    return BlackBox(age, float(age_replacement_rate(life, age)))
