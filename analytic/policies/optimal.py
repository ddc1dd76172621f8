"""The best policy with one inspection."""

from dataclasses import replace

import numpy as np

from analytic.model import DecisionTable, Step
from analytic.policies.bands import merged
from analytic.policies.carry_on import CarryOn
from analytic.policies.inspection_age import best_age
from analytic.policies.planner import Planner
from analytic.quadrature import Array

_SEARCH_BANDS, _FINAL_BANDS, _BLURRED_BANDS = 36, 200, 120


def optimal(planner: Planner) -> DecisionTable:
    """The best inspection age, wait for each reading and age after a miss, or no inspection."""
    age = best_age(planner, lambda age: _Once(planner, age, _SEARCH_BANDS).rate, precision=2e-3)
    bands = _BLURRED_BANDS if planner.item.reading_error else _FINAL_BANDS
    table = _Once(planner, age, bands).table()
    return table if planner.policy.inspect_at else planner.if_worth_it(table)


class _Once:
    """The best waits after an inspection at one age, and their cost `rate`.

    For a trial rate each wait minimises its net cost. The rate of those waits is the next trial.
    """

    def __init__(self, planner: Planner, age: float, bands: int) -> None:
        self.planner, self.fallback = planner, planner.policy.fallback or "best"
        ages = [age, age + planner.retry_after] if self.fallback == "retry" else [age]
        self.looks = [planner.look(each, bands) for each in ages]
        availability = planner.item.availability
        #: The chance that each look is the one that takes place, and that none does.
        self.chances = availability * (1 - availability) ** np.arange(len(ages))
        self.unread = (1 - availability) ** len(ages)
        self.rate = planner.settled_rate(self._rate_of_best_waits)

    def _rate_of_best_waits(self, rate: float) -> float:
        last, pricing = self.looks[-1], self.planner.pricing
        chosen = [look.after.net(rate).argmin(axis=1) for look in self.looks]
        if self.fallback == "carry-on":
            carried = self._carried_on(rate)
            chosen, blind = [carried.columns], last.blind.at(carried.column)
        elif self.fallback == "best":
            blind = last.blind.at(last.blind.net(rate).argmin())
        else:
            blind = self.planner.fixed_age(last.age + self._fixed_blind_wait)
        cost, time = self.unread * blind.cost, self.unread * blind.time
        for chance, look, columns in zip(self.chances, self.looks, chosen, strict=True):
            after = look.after.at(np.arange(columns.size), columns)
            cost += chance * (look.reached.cost + after.cost.sum())
            time += chance * (look.reached.time + after.time.sum())
        return float(pricing.rate(cost, time))

    @property
    def _fixed_blind_wait(self) -> float:
        return self.planner.fixed_wait(self.looks[0].age, self.fallback)

    def _carried_on(self, rate: float) -> CarryOn:
        look = self.looks[0]
        bands, blind = self.chances[0] * look.after.net(rate), self.unread * look.blind.net(rate)
        return CarryOn(bands, blind, look.mass)

    def _waits(self) -> tuple[list[Array], float]:
        """For each look the wait of each band, and the wait after the last miss."""
        last, rate = self.looks[-1], self.planner.trial(self.rate)
        waits = [look.best_waits(rate) for look in self.looks]
        if self.fallback == "carry-on":
            carried = self._carried_on(rate)
            blind = last.best_shared_wait(carried.net)
            return [carried.waits(waits[0], blind)], blind
        if self.fallback == "best":
            return waits, last.best_shared_wait(last.blind.net(rate))
        return waits, self._fixed_blind_wait

    def table(self) -> DecisionTable:
        """A rule for each look. A miss leads to the next, and the last one to a replacement."""
        waits, blind = self._waits()
        misses = [*(Step(self.planner.retry_after, k) for k in range(1, len(waits))), Step(blind)]
        rules = (
            replace(merged(look.edges, [*map(Step, each)]), missed=missed)
            for look, each, missed in zip(self.looks, waits, misses, strict=True)
        )
        return DecisionTable(Step(self.looks[0].age, 0), tuple(rules))
