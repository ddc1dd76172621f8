"""The accounts of one group in one replication, in memory that does not grow with the horizon."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict

import numpy as np

from analytic.model import Group
from simulator.fleet.cycle import Cycle
from simulator.fleet.long_run import LongRun
from simulator.fleet.unit import Unit
from simulator.replications.design import Timeline, downtime_cost_of
from simulator.replications.outcomes import CAUSES, COSTS, PER_PERIOD
from simulator.samplers.generator import Array

_BATCH = 1000


def discounted_time(start: float, end: float, rate: float) -> float:
    """The integral of e^(−rate · t) from start to end."""
    if not rate:
        return end - start
    return math.exp(-rate * start) * -math.expm1(-rate * (end - start)) / rate


class Ledger:
    """Two sets of books: the periods up to the horizon, and the whole cycles of the long run.

    Events are only noted as they happen, and booked in batches. `book` brings all up to date.
    """

    def __init__(
        self, group: Group, timeline: Timeline, independent: bool, black_box_age: float | None
    ) -> None:
        self.timeline, self._edges = timeline, timeline.edges
        self._period_ends = np.array(self._edges[1:])
        self._item, self._downtime_cost = group.item, downtime_cost_of(group)
        self._black_box_age = black_box_age
        self.periods = {row: np.zeros(timeline.periods) for row in PER_PERIOD}
        self.discounted = 0.0
        self._long_run = LongRun(group, independent, black_box_age)
        self._totals, self._misses = defaultdict[str, float](float), Counter[str | None]()
        self._times = defaultdict[str, list[float]](list)
        self._cycles: list[Cycle] = []

    def inspection_was_due(self, due: float, now: float, miss: str | None) -> None:
        """It has now taken place, or been missed for this cause."""
        if self.timeline.counts(due):
            self._totals["inspector_wait"] += now - due
            self._misses[miss] += 1

    def inspected(self, cycle: Cycle, now: float) -> None:
        """An inspection takes place."""
        cycle.inspections += 1
        cycle.discounted_inspections += math.exp(-self._item.discount_rate * (now - cycle.born))
        self._note("inspection", now)

    def failure_found(self, now: float) -> None:
        """A failure comes to light."""
        self._note("failure", now)

    def retired(self, now: float) -> None:
        """A working item is taken out."""
        self._note("replacement", now)

    def spare_demanded(self, now: float, in_stock: bool) -> None:
        """A replacement asks the shelf for a spare."""
        if self.timeline.counts(now):
            self._totals["demands"] += 1
            self._totals["stock_outs"] += not in_stock

    def held(self, start: float, end: float, spares: float, price: float) -> None:
        """So many spares have stood on the shelf."""
        self._totals["stock"] += spares * self.timeline.overlap(start, end)
        self.accrue("holding", start, end, spares * price)

    def close(self, cycle: Cycle, unit: Unit, now: float) -> None:
        """The next item goes in."""
        cycle.ended = now
        if cycle.stopped < now:
            self.accrue("downtime", cycle.stopped, now, self._downtime_cost)
        if cycle.counted:
            if self._black_box_age:
                replaced = unit.born + self._black_box_age + self._item.replacement_delay
                cycle.unhindered_life = unit.foresee(replaced) - unit.born
            self._cycles.append(cycle)
        self._note("spares", now)

    def accrue(self, row: str, start: float, end: float, rate: float) -> None:
        """Spread a cost that runs at a rate over the periods that it spans."""
        start, end, edges = max(start, 0.0), min(end, self.timeline.horizon), self._edges
        if not rate or start >= end:
            return
        self.discounted += rate * discounted_time(start, end, self.timeline.discount_rate)
        for period in range(bisect_left(edges, start, 1) - 1, bisect_left(edges, end, 1)):
            within = min(end, edges[period + 1]) - max(start, edges[period])
            self.periods[row][period] += rate * within

    def book(self) -> None:
        """Enter all that has been noted."""
        item, times = self._item, self._times
        self._charge("replacement", times["replacement"], item.replacement_cost)
        self._charge("failure", times["failure"], item.failure_cost)
        self._charge("inspection", times["inspection"], item.inspection_cost)
        self._charge("failures", times["failure"], 1.0)
        self._charge("spares", times["spares"], 1.0)
        self._long_run.add(self._cycles)
        times.clear()
        self._cycles.clear()

    def long_run(self) -> Array:
        """The totals that are booked, as a record of LONG_RUN."""
        record = self._long_run.totals.copy()
        for name, total in self._totals.items():
            record[name] = total
        record["due"] = self._misses.total()
        record["missed"] = [self._misses[cause] for cause in CAUSES]
        return record

    def _note(self, event: str, time: float) -> None:
        times = self._times[event]
        times.append(time)
        if len(times) == _BATCH:
            self.book()

    def _charge(self, row: str, noted: list[float], amount: float) -> None:
        times = np.array(noted)
        times = times[times <= self.timeline.horizon]
        np.add.at(self.periods[row], np.searchsorted(self._period_ends, times), amount)
        if row in COSTS:
            self.discounted += amount * np.exp(-self.timeline.discount_rate * times).sum()
