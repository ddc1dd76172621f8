"""The best policy with one inspection."""

from dataclasses import replace

import numpy as np

from analytic.costing.forecast import Forecast, history
from analytic.life.readings import reading_edges
from analytic.model import DecisionTable, Step
from analytic.policies.inspection_age import best_age
from analytic.policies.planner import Planner, fill_empty, merged
from analytic.quadrature import Array

_SEARCH_BANDS, _FINAL_BANDS, _BLURRED_BANDS = 40, 200, 120
NOT_WORTH_IT = "The inspection is not worth its price, so this plan does without it."


def optimal(planner: Planner) -> DecisionTable:
    """The best inspection age, wait for each reading and age after a miss, or no inspection."""
    item, given = planner.item, planner.policy.fallback not in (None, "best")

    def cost_rate(age: float) -> float:
        if given:
            return planner.cost_rate(_table(planner, age, _SEARCH_BANDS))
        return _least_rate(planner, _forecast(planner, age, _SEARCH_BANDS)[1])

    age = best_age(planner, cost_rate, precision=2e-3)
    table = _table(planner, age, _BLURRED_BANDS if item.reading_error else _FINAL_BANDS)
    if planner.policy.inspect_at or planner.cost_rate(table) < planner.black_box.cost_rate * (
        1 - 1e-7
    ):
        return table
    useless = "An inspection would change nothing, so this plan does without it."
    return planner.without_inspection(NOT_WORTH_IT if item.inspection_cost else useless)


def _forecast(planner: Planner, age: float, bands: int) -> tuple[Array, Forecast]:
    edges = reading_edges(planner.life, age, bands, error=planner.item.reading_error)
    return edges, planner.forecast(age, edges)


def _least_rate(planner: Planner, forecast: Forecast) -> float:
    """The least cost rate with an inspection at the forecast's age.

    For a trial rate each wait minimises its net cost. The rate of those waits is the next trial.
    """
    item, past = planner.item, history(planner.life, forecast.age)
    mass = forecast.mass * item.availability
    mass[-1] = forecast.mass[-1] * (1 - item.availability)
    cost = past.cost + item.inspection_cost * item.availability * past.alive
    rate, rows = planner.black_box.cost_rate, np.arange(mass.size)
    for _ in range(50):
        columns = forecast.net_cost(rate).argmin(axis=1)
        trial, rate = (
            rate,
            (cost + item.penalty * mass @ forecast.failure[rows, columns])
            / (past.time + mass @ forecast.uptime[rows, columns]),
        )
        if abs(rate - trial) < 1e-7 * rate:
            break
    return rate


def _table(planner: Planner, age: float, bands: int) -> DecisionTable:
    edges, forecast = _forecast(planner, age, bands)

    def build(rate: float) -> DecisionTable:
        waits = forecast.minimisers(forecast.net_cost(rate))
        rule = merged(edges, [*map(Step, fill_empty(waits[:-1], forecast.mass[:-1]))])
        if planner.policy.fallback in (None, "best"):
            return DecisionTable(Step(age, 0), (replace(rule, missed=Step(waits[-1])),))
        return planner.table(age, rule)

    table = build(_least_rate(planner, forecast))
    if planner.policy.fallback in (None, "best"):
        return table
    # Another fall-back makes time worth more, which lengthens the waits a little.
    return build(planner.cost_rate(table))
