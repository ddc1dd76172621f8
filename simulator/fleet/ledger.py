"""The accounts of one group in one replication, in memory that does not grow with the horizon."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict

import numpy as np

from analytic.model import Ending, Group
from simulator.fleet.cycle import Cycle
from simulator.fleet.unit import Unit
from simulator.replications.design import Timeline, downtime_cost_of
from simulator.replications.outcomes import CAUSES, COSTS, LONG_RUN, MOMENTS, PER_PERIOD
from simulator.samplers.generator import Array

_CYCLES_AT_ONCE = 500


def discounted_time(start: float, end: float, rate: float) -> float:
    """The integral of e^(−rate · t) from start to end."""
    if not rate:
        return end - start
    return math.exp(-rate * start) * -math.expm1(-rate * (end - start)) / rate


class Ledger:
    """Two sets of books: the periods up to the horizon, and the whole cycles of the long run.

    With `independent` cycles it keeps their moments too, and with a `black_box_age` it costs each
    one's wear path under the black box as well.
    """

    def __init__(
        self, group: Group, timeline: Timeline, independent: bool, black_box_age: float | None
    ) -> None:
        self.timeline, self._edges = timeline, timeline.edges
        self._item, self._downtime_cost = group.item, downtime_cost_of(group)
        self._independent, self._black_box_age = independent, black_box_age
        self.periods = {row: [0.0] * timeline.periods for row in PER_PERIOD}
        self.discounted = 0.0
        self._totals = defaultdict[str, float](float)
        self._misses, self._endings = Counter[str | None](), Counter[Ending]()
        self._moments: list[tuple[float, ...]] = []  # rows that are not yet in the products
        self._products = np.zeros((len(MOMENTS), len(MOMENTS)))

    def inspection_was_due(self, due: float, now: float, miss: str | None) -> None:
        """It has now taken place, or been missed for this cause."""
        if self.timeline.counts(due):
            self._totals["due"] += 1
            self._totals["inspector_wait"] += now - due
            self._misses[miss] += 1

    def inspected(self, cycle: Cycle, now: float) -> None:
        """An inspection takes place."""
        cycle.inspections += 1
        cycle.discounted_inspections += math.exp(-self._item.discount_rate * (now - cycle.born))
        self._charge("inspection", now, self._item.inspection_cost)

    def failure_found(self, now: float) -> None:
        """A failure comes to light."""
        self._charge("failure", now, self._item.failure_cost)
        self._charge("failures", now, 1.0)

    def retired(self, now: float) -> None:
        """A working item is taken out."""
        self._charge("replacement", now, self._item.replacement_cost)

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
        self._charge("spares", now, 1.0)
        self.accrue("downtime", cycle.stopped, now, self._downtime_cost)
        if cycle.counted:
            self._count(cycle, unit, now)

    def accrue(self, row: str, start: float, end: float, rate: float) -> None:
        """Spread a cost that runs at a rate over the periods that it spans."""
        start, end, edges = max(start, 0.0), min(end, self.timeline.horizon), self._edges
        if not rate or start >= end:
            return
        self.discounted += rate * discounted_time(start, end, self.timeline.discount_rate)
        for period in range(self._period_of(start), self._period_of(end) + 1):
            within = min(end, edges[period + 1]) - max(start, edges[period])
            self.periods[row][period] += rate * within

    def long_run(self) -> Array:
        """The totals, as a record of LONG_RUN."""
        self._fold_moments()
        record = np.zeros((), LONG_RUN)
        for name, total in self._totals.items():
            record[name] = total
        record["missed"] = [self._misses[cause] for cause in CAUSES]
        record["endings"] = [self._endings[ending] for ending in Ending]
        record["products"] = self._products
        return record

    def _period_of(self, time: float) -> int:
        return bisect_left(self._edges, time, 1) - 1

    def _charge(self, row: str, time: float, amount: float) -> None:
        if amount and time <= self.timeline.horizon:
            self.periods[row][self._period_of(time)] += amount
            if row in COSTS:
                self.discounted += amount * math.exp(-self.timeline.discount_rate * time)

    def _count(self, cycle: Cycle, unit: Unit, now: float) -> None:
        totals, life, length = self._totals, cycle.stopped - cycle.born, now - cycle.born
        renewal, downtime, span = self._price(cycle.failed, life, length)
        inspection = self._item.inspection_cost * cycle.discounted_inspections
        totals["failure" if cycle.failed else "replacement"] += renewal
        totals["inspection"] += inspection
        totals["downtime"] += downtime
        totals["cycles"] += 1
        totals["time"] += length
        totals["span"] += span
        totals["uptime"] += life
        totals["failures"] += cycle.failed
        totals["inspections"] += cycle.inspections
        totals["spare_wait"] += cycle.spare_wait
        totals["crew_wait"] += cycle.crew_wait
        self._endings[cycle.ending] += 1
        if self._independent:
            cost = renewal + inspection + downtime
            self._moments.append((1.0, cost, span, length, *self._under_black_box(unit)))
            if len(self._moments) == _CYCLES_AT_ONCE:
                self._fold_moments()

    def _price(self, failed: bool, life: float, length: float) -> tuple[float, float, float]:
        """The new item, the downtime and the cycle's time, each discounted to the cycle's start."""
        item, rate = self._item, self._item.discount_rate
        renewal = item.failure_cost if failed else item.replacement_cost
        downtime = self._downtime_cost * discounted_time(life, length, rate)
        return renewal * math.exp(-rate * length), downtime, discounted_time(0.0, length, rate)

    def _under_black_box(self, unit: Unit) -> tuple[float, float]:
        """The cost and span that the same wear path would have had."""
        if not self._black_box_age:
            return 0.0, 0.0
        item, age = self._item, self._black_box_age
        life = unit.foresee(unit.born + age + item.replacement_delay) - unit.born
        length = (age if item.hidden_failures else min(life, age)) + item.replacement_delay
        renewal, downtime, span = self._price(life <= length, min(life, length), length)
        return renewal + downtime, span

    def _fold_moments(self) -> None:
        rows = np.reshape(self._moments, (-1, len(MOMENTS)))
        self._products += np.triu(rows.T @ rows)
        self._moments.clear()
