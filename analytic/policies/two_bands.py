"""The paper's shape of table, with its numbers chosen to minimise (28) itself."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from analytic.model import DecisionTable, Rule, Step
from analytic.policies.bands import Readings
from analytic.policies.inspection_age import best_age
from analytic.policies.planner import Planner
from analytic.policies.postpone import NOTHING_TO_POSTPONE
from analytic.quadrature import Array

_LEVELS, _FINE_LEVELS = 48, 200


class _Choice(NamedTuple):
    cost_rate: float
    age: float
    level: float
    wait: float


def tuned(planner: Planner) -> DecisionTable:
    """Inspect at T*, with the best level and later age."""
    age = planner.black_box_inspection()
    if age == math.inf:
        return planner.without_inspection()
    return _finish(planner, _best_near(planner, age, move_age=False))


def joint(planner: Planner) -> DecisionTable:
    """The trivariate policy: the inspection age, level and later age that are best together."""
    policy = planner.policy
    precision = 0.005 if _grid_is_enough(planner) else 0.02
    ages = [best_age(planner, lambda age: _rough(planner, age).cost_rate, precision)]
    # The rough search takes no account of the fall-back, which can make T* the better start.
    (earliest, latest), fixed_age = planner.inspection_ages, planner.black_box.age
    if (
        policy.fallback
        and not policy.inspect_at
        and earliest <= fixed_age <= latest
        and fixed_age < math.inf
    ):
        ages.append(fixed_age)
    free = not policy.inspect_at
    best = min(_best_near(planner, age, move_age=free) for age in ages)
    saves = best.cost_rate < planner.black_box.cost_rate * (1 - 1e-9)
    if free and planner.black_box.age == math.inf and not saves:
        return planner.without_inspection()
    return _finish(planner, best)


def _grid_is_enough(planner: Planner) -> bool:
    """Whether true cost rates are slow to work out, and the grid has the right fall-back."""
    slow = planner.life.law.costly or planner.item.threshold_sd > 0
    return slow and planner.policy.fallback in (None, "replace-now")


def _best_near(planner: Planner, age: float, move_age: bool) -> _Choice:
    if _grid_is_enough(planner):
        return _rough(planner, age, _FINE_LEVELS)
    return _polish(planner, _rough(planner, age), move_age)


def _table(planner: Planner, choice: _Choice) -> DecisionTable:
    return planner.table(choice.age, Rule((choice.level,), (Step(choice.wait), Step(0.0))))


def _finish(planner: Planner, choice: _Choice) -> DecisionTable:
    if choice.wait == 0:
        return planner.without_inspection(NOTHING_TO_POSTPONE)
    return _table(planner, choice)


def _rough(planner: Planner, age: float, levels: int = _LEVELS) -> _Choice:
    """The best level and wait on a grid, if a miss replaces at once."""
    policy, seen = planner.policy, planner.item.availability
    look = planner.look(age, levels if policy.postpone_below is None else [policy.postpone_below])

    def cycle(reached: Array, after: Array, blind: Array) -> Array:
        """For each level (rows) and wait, if the bands below wait and the others do not."""
        postponed = np.cumsum(after - after[:, :1], axis=0)[:-1]
        return seen * (reached + after[:, 0].sum() + postponed) + (1 - seen) * blind[0]

    rates = planner.pricing.rate(
        cycle(look.reached.cost, look.after.cost, look.blind.cost),
        cycle(look.reached.time, look.after.time, look.blind.time),
    )
    columns = rates.argmin(axis=1)
    if policy.postpone_to:
        columns[:] = np.abs(look.waits - (policy.postpone_to - age)).argmin()
    row = rates[np.arange(columns.size), columns].argmin()
    mass = look.mass[: row + 1]
    failed = mass @ look.after.risk[: row + 1] / max(mass.sum(), 1e-300)
    best = look.forecast.minimisers(rates[row][None], failed[None])[0]
    wait = policy.postpone_to - age if policy.postpone_to else best
    return _Choice(rates[row, columns[row]], age, float(look.edges[row]), float(wait))


def _polish(planner: Planner, start: _Choice, move_age: bool) -> _Choice:
    """Descend on the true cost rate. Whole levels are tried in turn, outward while they gain."""
    item, free_level = planner.item, planner.policy.postpone_below is None
    stepwise = item.wear.counts and item.reading_error == 0
    best = _descend(planner, start, move_age, move_level=free_level and not stepwise)
    for change in (-1, 1) if free_level and stepwise else ():
        while 0 < best.level + change <= item.threshold:
            trial = _descend(planner, best._replace(level=best.level + change), move_age, False)
            if trial.cost_rate >= best.cost_rate * (1 - 1e-9):
                break
            best = trial
    return best


def _descend(planner: Planner, start: _Choice, move_age: bool, move_level: bool) -> _Choice:
    timing, later = planner.timing, planner.policy.postpone_to
    move_wait = not later and 0 < start.wait < math.inf
    free = np.array([move_age and not timing.step, move_level, move_wait and not timing.step])
    time, wear = float(planner.life.spread()), Readings(planner.life, start.age).scatter
    earliest, latest = planner.inspection_ages
    scales = np.array([min(time / start.age, 1), wear, min(time / (start.wait or time), 1)])

    def choice(moves: Array) -> _Choice:
        shift = np.zeros(3)
        shift[free] = moves * scales[free]
        age = min(max(start.age * math.exp(shift[0]), earliest), latest)
        wait = later - age if later else min(start.wait * math.exp(shift[2]), timing.longest)
        moved = _Choice(0.0, age, float(start.level + shift[1]), wait)
        return moved._replace(cost_rate=planner.cost_rate(_table(planner, moved)))

    still = np.zeros(free.sum())
    start = choice(still)
    if not free.any() or start.wait == 0 or start.cost_rate == 0:
        return start
    # In these units the curvature is of order one, whatever the item.
    unit = start.cost_rate * min(time / start.age, 1) / 10
    found = minimize(
        lambda moves: (choice(moves).cost_rate - start.cost_rate) / unit,
        still,
        method="SLSQP",
        bounds=[(-2, 2)] * still.size,
        options={"eps": 1e-5, "ftol": 1e-9, "maxiter": 40},
    )
    return min(start, choice(found.x))
