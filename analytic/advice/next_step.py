"""What to do with each unit in service, from its age and its latest reading."""

import math

import numpy as np
import pandas as pd

from analytic.costing.forecast import refined, wait_grid
from analytic.life.lifetime import Lifetime
from analytic.life.random_threshold import lifetime
from analytic.model import FieldError, Step, whole
from analytic.policies.planning import Plan
from analytic.quadrature import Array

MAX_UNITS = 100_000
PERCENTILES = (10, 50, 90)
REPLACE_NOW, KEEP, INSPECT, RUN_TO_FAILURE = (
    "replace now",
    "keep until",
    "inspect at",
    "run to failure",
)
_BLOCK, _CELLS = 1_000, 24
# A reading this near a planned inspection, as a share of the spread of life, counts as that one.
_ON_TIME = 0.06


def advise(plan: Plan, readings: pd.DataFrame) -> pd.DataFrame:
    """One row of advice for each unit, most urgent first.

    `readings` has `unit`, `age` and `wear`, and `age_now` if time has passed since the reading.
    A reading at a planned inspection follows the table. Any other gets the wait that is best at
    the plan's cost rate, or the planned inspection if that comes first.
    `risk` is the chance of failing before `due_age`; `life_p10` to `life_p90` are remaining life.
    """
    readings = _checked(readings)
    life, blocks = lifetime(plan.item), range(0, len(readings), _BLOCK)
    advice = pd.concat(
        [_advise(plan, life, readings.iloc[start : start + _BLOCK]) for start in blocks]
    )
    return advice.sort_values(["time_left", "life_p50"], kind="stable", ignore_index=True)


def _checked(readings: pd.DataFrame) -> pd.DataFrame:
    whole("number of units", len(readings), 1, MAX_UNITS)
    for column in ("unit", "age", "wear"):
        if column not in readings:
            raise FieldError("readings", f"need a column {column!r}, got {list(readings.columns)}")
    readings = readings.assign(age_now=readings.get("age_now", readings["age"]))
    for column, least in (("wear", -np.inf), ("age", 0), ("age_now", readings["age"])):
        values = pd.to_numeric(readings[column], errors="coerce")
        if (bad := ~(np.isfinite(values) & (values >= least))).any():
            unit, value = readings[bad].iloc[0][["unit", column]]
            raise FieldError(
                column, f"of unit {unit} must be a finite number in order, got {value}"
            )
        readings[column] = values.astype(float)
    return readings[["unit", "age", "wear", "age_now"]]


def _belief(life: Lifetime, age: Array, reading: Array) -> tuple[Array, Array]:
    """True wears that each reading may stand for (columns), and their probabilities."""
    item, error = life.item, life.item.reading_error
    if not error:
        wear = np.maximum(reading, 0 if item.wear.monotone else -np.inf)[:, None]
        return wear, np.ones_like(wear)
    centre = np.clip(reading, life.floor, life.ceiling)[:, None]
    low, high = (
        np.maximum(centre - 4.5 * error, life.floor),
        np.minimum(centre + 4.5 * error, life.ceiling),
    )
    edges = low + (high - low) * np.linspace(0, 1, _CELLS + 1)
    wear = (edges[:, 1:] + edges[:, :-1]) / 2
    wear = np.ceil(edges[:, :-1]) if item.wear.counts else wear
    ages = np.maximum(age, 1e-9 * item.typical_life)[:, None]
    prior = np.diff(life.law.rise_cdf(edges, ages, 0.0), axis=1) * life.survival_of_path(ages, wear)
    scores = (wear - centre) / error
    weights = (np.maximum(prior, 0) + 1e-15) * np.exp(
        ((scores**2).min(axis=1, keepdims=True) - scores**2) / 2
    )
    return np.where(age[:, None] > 0, wear, 0.0), weights / weights.sum(axis=1, keepdims=True)


def _advise(plan: Plan, life: Lifetime, units: pd.DataFrame) -> pd.DataFrame:
    age, reading, now = (units[name].to_numpy() for name in ("age", "wear", "age_now"))
    wear, weights = _belief(life, age, reading)

    def failure_by(waits: Array) -> Array:
        return np.einsum(
            "uw,uwd->ud", weights, life.cdf(waits[:, None, :], age[:, None, None], wear[:, :, None])
        )

    early, late = life.rise_span(wear)
    coarse, waits = wait_grid(life, age[:, None], early.min(axis=1), late.max(axis=1))
    failure, uptime = refined(failure_by(coarse), waits)
    net = plan.item.penalty * failure - plan.cost_rate * uptime
    rows, best = np.arange(age.size), net.argmin(axis=1)
    blind = np.where(failure[rows, best] > 1 - 1e-6, math.inf, waits[rows, best])
    blind[(best == 0) | (net[rows, best] >= 0)] = 0
    spent = reading >= life.ceiling

    steps, on_plan = zip(*map(_Chooser(plan, life), age, reading, blind), strict=True)
    elapsed = now - age
    wait = np.maximum([step.wait for step in steps], elapsed)
    wait = np.where(spent, elapsed, wait)
    inspects = np.array([step.rule is not None for step in steps]) & ~spent
    actions = np.select(
        [inspects, wait == elapsed, wait == math.inf], [INSPECT, REPLACE_NOW, RUN_TO_FAILURE], KEEP
    )
    # A unit that is still in service has survived the time since its reading.
    passed, due = failure_by(np.stack([elapsed, wait], axis=1)).T
    risk = np.divide(due - passed, 1 - passed, out=np.ones(age.size), where=passed < 1)
    lives = {
        f"life_p{level}": np.maximum(
            [
                np.interp(*row)
                for row in zip(passed + (1 - passed) * level / 100, failure, waits, strict=True)
            ]
            - elapsed,
            0,
        )
        * (passed < 1)
        for level in PERCENTILES
    }
    basis = np.where(spent, "worn out", np.where(on_plan, "table", "recomputed"))
    return units.assign(
        action=actions,
        due_age=age + wait,
        time_left=wait - elapsed,
        risk=risk,
        **lives,
        basis=basis,
    )


class _Chooser:
    """Gives a unit's next step from its reading, and whether the plan's table set it."""

    def __init__(self, plan: Plan, life: Lifetime) -> None:
        self.table, self.ages = plan.table, plan.table.inspection_ages
        self.margin = _ON_TIME * min(float(life.spread()), plan.table.first.wait)

    def __call__(self, age: float, reading: float, blind: float) -> tuple[Step, bool]:
        first = self.table.first
        if first.rule is None:
            return Step(blind), False
        if age > 0 and any(
            step.rule is not None and self.ages[step.rule] is None
            for step in self.table.rules[first.rule].steps
        ):
            return self.table.rules[first.rule].step_for(reading), True  # wear alone decides
        for rule, planned in self.ages.items():
            if planned is not None and abs(age - planned) <= self.margin:
                step = self.table.rules[rule].step_for(reading)
                wait = step.wait and step.wait + planned - age
                return (Step(wait, step.rule) if wait > 0 else Step(0.0)), True
        if age < first.wait and (age == 0 or age + blind >= first.wait):
            return Step(first.wait - age, first.rule), True
        return Step(blind), False
