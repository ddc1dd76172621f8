"""The accounts of one group in one replication, in memory that does not grow with the horizon."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from analytic.model import Ending, Group
from simulator.paths import Wearing
from simulator.samplers.generator import Array

COSTS = ("replacement", "failure", "inspection", "downtime", "holding")
#: The rows of `Ledger.periods`.
PER_PERIOD = (*COSTS, "failures", "spares")
#: A cycle's record. LIFE is the item's age when it stopped, and GAP the wear it had left.
BORN, LIFE, ENDED, ENDING, INSPECTIONS, GAP, FIELDS = range(7)
pack_cycle = struct.Struct(f"{FIELDS}d").pack


@dataclass(frozen=True)
class Timeline:
    """The edges of the periods, and the times between which long-run cycles begin."""

    edges: Array
    long_run_from: float
    long_run_to: float
    discount_rate: float

    def counts(self, time: float) -> bool:
        """Whether something that begins now belongs to the long run."""
        return self.long_run_from <= time < self.long_run_to

    def overlap(self, start: float, end: float) -> float:
        """How much of a spell lies in the long run."""
        return max(min(end, self.long_run_to) - max(start, self.long_run_from), 0.0)


class Ledger:
    """Items append to plain buffers, which is quick, and `post` folds those into the totals.

    The long run is made of whole cycles that *begin* in its window, however late they end.
    Dropping the cycles in progress would favour short ones.
    """

    def __init__(self, group: Group, timeline: Timeline, black_box: Wearing | None) -> None:
        self.group, self.timeline, self._black_box = group, timeline, black_box
        self.cycles = bytearray()  # of `pack_cycle`
        self.paid_inspections: list[float] = []  # their times
        self.shelf: list[float] = []  # start, end and stock of each spell
        self.long_run: defaultdict[str, float] = defaultdict(float)
        self.periods = np.zeros((len(PER_PERIOD), timeline.edges.size - 1))
        self.discounted = 0.0
        #: Sums of products of 1, a cycle's cost and time, and its black-box cost and time.
        self.products = np.zeros((5, 5))

    def post(self) -> None:
        """Fold the buffers into the totals, and empty them."""
        cycles = np.frombuffer(self.cycles).reshape(-1, FIELDS).T.copy()
        self._post_periods(cycles)
        counted = (self.timeline.long_run_from <= cycles[BORN]) & (
            cycles[BORN] < self.timeline.long_run_to
        )
        self._post_long_run(cycles[:, counted])
        self._charge("inspection", np.array(self.paid_inspections), self.group.item.inspection_cost)
        if self.group.spares:
            start, end, stock = np.reshape(self.shelf, (-1, 3)).T
            self._accrue("holding", start, end, stock * self.group.spares.holding_cost)
        for entries in (self.cycles, self.paid_inspections, self.shelf):
            entries.clear()

    def _post_periods(self, cycles: Array) -> None:
        item, stopped = self.group.item, cycles[BORN] + cycles[LIFE]
        failed = cycles[ENDING] <= Ending.FAILED_AFTER_INSPECTION
        self._charge("failure", stopped[failed], item.failure_cost)
        self._charge("replacement", stopped[~failed], item.replacement_cost)
        self._charge("failures", stopped[failed], 1.0)
        self._charge("spares", cycles[ENDED], 1.0)
        if self.group.downtime_cost:
            self._accrue(
                "downtime", stopped, cycles[ENDED], np.full(stopped.size, self.group.downtime_cost)
            )

    def _post_long_run(self, cycles: Array) -> None:
        item, failed = self.group.item, cycles[ENDING] <= Ending.FAILED_AFTER_INSPECTION
        downtime = cycles[ENDED] - (cycles[BORN] + cycles[LIFE])
        time = cycles[LIFE] + downtime
        costs = {
            "replacement": item.replacement_cost * ~failed,
            "failure": item.failure_cost * failed,
            "inspection": item.inspection_cost * cycles[INSPECTIONS],
            "downtime": self.group.downtime_cost * downtime,
        }
        totals = costs | {"time": time, "uptime": cycles[LIFE], "failures": failed}
        totals |= {ending.key: cycles[ENDING] == ending for ending in Ending}
        totals |= {"inspections": cycles[INSPECTIONS], "cycles": np.ones(time.size)}
        for name, values in totals.items():
            self.long_run[name] += float(values.sum())
        if self._black_box and time.size:
            columns = np.stack(
                [
                    totals["cycles"],
                    sum(costs.values()),
                    time,
                    *self._as_black_box(self._black_box, cycles, failed),
                ]
            )
            self.products += np.triu(columns @ columns.T)

    def _as_black_box(self, wearing: Wearing, cycles: Array, failed: Array) -> tuple[Array, Array]:
        """The cost and length that the same wear paths would have had under the black box."""
        item, age = self.group.item, self.group.black_box_age or 0.0
        life = np.where(failed, cycles[LIFE], math.inf)
        early = cycles[:, ~failed & (cycles[LIFE] < age)]
        more = wearing.advance(early[LIFE], age - early[LIFE], early[GAP])[1]
        life[~failed & (cycles[LIFE] < age)] = early[LIFE] + more
        return item.replacement_cost + item.penalty * (life < age), np.minimum(life, age)

    def _charge(self, row: str, times: Array, amount: float) -> None:
        """A period holds what happens after its start, up to and with its end."""
        edges = self.timeline.edges
        times = times[times <= edges[-1]]
        period = np.searchsorted(edges[1:], times)
        self.periods[PER_PERIOD.index(row)] += amount * np.bincount(
            period, minlength=edges.size - 1
        )
        if row in COSTS:
            self.discounted += amount * np.exp(-self.timeline.discount_rate * times).sum()

    def _accrue(self, row: str, start: Array, end: Array, rate: Array) -> None:
        """Spread costs that run at a rate over the periods that they span."""
        edges, discount = self.timeline.edges, self.timeline.discount_rate
        start, end = np.clip(start, 0, edges[-1]), np.clip(end, 0, edges[-1])
        times, changes = np.concatenate([start, end]), np.concatenate([rate, -rate])
        period, size = np.searchsorted(edges[1:], times), edges.size - 1
        opening = np.cumsum(np.bincount(period + 1, changes, size + 1))[:-1]
        partial = np.bincount(period, changes * (edges[period + 1] - times), size)
        self.periods[PER_PERIOD.index(row)] += np.maximum(opening * np.diff(edges) + partial, 0)
        worth = (
            -np.exp(-discount * start) * np.expm1(discount * (start - end)) / discount
            if discount
            else end - start
        )
        self.discounted += rate @ worth
