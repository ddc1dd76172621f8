"""The search for the best age at which to inspect once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from analytic.policies.planner import Planner

_EARLIER = 1 - np.array([0.9, 0.7, 0.5, 0.33, 0.2, 0.1, 0.04, 0.012, 0])
_LATER_SHARES = (0.1, 0.4, 0.8)


def best_age(planner: Planner, cost_rate: Callable[[float], float], precision: float) -> float:
    """Scan, then refine to `precision` times the spread of life. A fixed age is taken as it is."""
    life, policy = planner.life, planner.policy
    if policy.inspect_at:
        planner.check_ages(policy.inspect_at)
        return policy.inspect_at
    latest = policy.postpone_to * (1 - 1e-6) if policy.postpone_to else np.inf
    anchor = min(planner.black_box.age, life.quantile(0.9), latest)
    later = [age for share in _LATER_SHARES if anchor < (age := life.quantile(share)) < latest]
    ages = [*(anchor * _EARLIER), *later]
    rates = [cost_rate(age) for age in ages]
    best = int(np.argmin(rates))
    bounds = ages[best - 1] if best else ages[0] / 100, ages[min(best + 1, len(ages) - 1)]
    scale = min(float(life.spread()), anchor)
    found = minimize_scalar(cost_rate, bounds=bounds, options={"xatol": precision * scale})
    return float(found.x if found.fun < rates[best] else ages[best])
