"""One chunk of a run: blocks of cycles, summed into a small table of moments."""

import math
import operator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Item, Step
from simulator.kernel import moments, rare
from simulator.kernel.cycles import Block, Failures, live
from simulator.kernel.pricing import Bill, bill, discounted, planned_cost, worth
from simulator.kernel.program import CARRY_ON, INSPECT, Steps, flatten
from simulator.paths import Wearing, pick
from simulator.samplers import stride
from simulator.samplers.generator import Array, Values, new_stream

BLOCK = 2**17
_SCOUTS = 2**14  # for each block, under importance sampling
_FAR = 100  # lives


class Sums(NamedTuple):
    """Totals that add up over blocks and chunks."""

    products: Array
    ended: Array  # for each step, how many were replaced under it and how many failed in it
    inspections: int
    rare_products: Array  # of importance sampling's scouts, whose columns add to the cycles'
    rare_failures: Array  # their weight, by step

    @classmethod
    def none(cls) -> "Sums":
        """Of no cycles."""
        return cls(np.zeros(1), np.zeros(1), 0, np.zeros(1), np.zeros(1))

    @property
    def cycles(self) -> int:
        """How many were run."""
        return int(self.products[moments.ONE, moments.ONE])

    def plus(self, other: "Sums") -> "Sums":
        """Both together."""
        return Sums(*map(operator.add, self, other))


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run any chunk."""

    item: Item
    steps: Steps
    black_box: Steps | None
    method: str
    seed: int
    origin: Array  # the columns of a usual cycle, so that constant ones have exactly no variance
    usual_from: float

    @classmethod
    def of(
        cls, item: Item, table: DecisionTable, black_box_age: float | None, method: str, seed: int
    ) -> "Job":
        """The job of simulating this table."""
        steps = flatten(item, table)
        black_box = flatten(item, DecisionTable(Step(black_box_age))) if black_box_age else None
        origin, usual_from = _origin(item, steps, black_box), table.replace_from
        # A cycle is usual only if it is at the origin, with nothing more to be drawn for it.
        ends = [_planned_end(each) for each in (steps, black_box) if each]
        delayed = steps.action[0] == INSPECT and item.replacement_delay > 0
        if delayed or max(ends) > origin[moments.LENGTH]:
            usual_from = math.inf
        return cls(item, steps, black_box, method, seed, origin, usual_from)

    def run(self, chunks: list[tuple[int, int]]) -> list[Sums]:
        """The sums of each chunk, from its number and size."""
        _keep_freed_memory()
        return [self._chunk(number, size) for number, size in chunks]

    def _chunk(self, number: int, size: int) -> Sums:
        wearing = Wearing(self.item, new_stream(self.seed, number))
        sizes = (min(BLOCK, size - start) for start in range(0, size, BLOCK))
        return reduce(Sums.plus, (self._block(wearing, each) for each in sizes))

    def _block(self, wearing: Wearing, size: int) -> Sums:
        item, steps = self.item, self.steps
        block = live(wearing, steps, size, self.usual_from)
        cycles = block.cycles
        own = self._bill(wearing, steps, cycles.age, cycles.inspections, block.failures)
        columns = {moments.COST: own.cost, moments.TIME: discounted(item, own.length)}
        if item.discount_rate:
            columns[moments.LENGTH] = own.length
        if self.black_box:
            base = self._as_black_box(wearing, self.black_box, block)
            columns[moments.BASE_COST] = base.cost
            columns[moments.BASE_TIME] = discounted(item, base.length)
        products = np.zeros(1)
        if self.method == "control":
            listed, products = moments.controls(wearing, steps.wait[0], block)
            columns |= listed
        products = products + moments.products(columns, self.origin, size)
        inspections = block.inspections + own.finding_inspections
        return Sums(products, cycles.ended, inspections, *self._scout(wearing, size))

    def _bill(
        self, wearing: Wearing, steps: Steps, age: Array, inspections: Values, failures: Failures
    ) -> Bill:
        surcharged = self.method != "importance"  # or else the scouts answer for that
        return bill(wearing, steps, age, inspections, failures, surcharged=surcharged)

    def _as_black_box(self, wearing: Wearing, steps: Steps, block: Block) -> Bill:
        """The same items under the black box: common random numbers."""
        until, size = _planned_end(steps), block.cycles.age.size
        cycle, life = _lives(wearing, block, until)
        failed = np.flatnonzero(life < until)
        step, began = np.zeros(failed.size, np.uint32), np.zeros(failed.size)
        failures = Failures(cycle[failed], step, began, life[failed])
        return self._bill(wearing, steps, np.full(size, until), 0.0, failures)

    def _scout(self, wearing: Wearing, size: int) -> tuple[Array, Array]:
        if self.method != "importance":
            return np.zeros(1), np.zeros(1)
        count = min(size, _SCOUTS)
        found = rare.scout(wearing, self.steps, count)
        columns = {
            moments.COST: found.surcharge,
            moments.SQUARED_COST: (found.surcharge / self.item.replacement_cost) ** 2,
        }
        if self.black_box:
            columns[moments.BASE_COST] = rare.scout(wearing, self.black_box, count).surcharge
        return moments.products(columns, np.zeros(moments.COLUMNS), count), found.by_step


def _origin(item: Item, steps: Steps, black_box: Steps | None) -> Array:
    """The columns of a cycle that ends with its first wait, unless that is far beyond any life."""
    far = _FAR * min(stride(item), item.sudden_scale or math.inf)
    origin, age = np.zeros(moments.COLUMNS), min(steps.wait[0], far)
    inspections = worth(item, age) if steps.action[0] == INSPECT else 0.0
    origin[moments.COST] = planned_cost(item, age, inspections)
    origin[moments.TIME], origin[moments.LENGTH] = discounted(item, age), age
    if black_box:
        age = min(black_box.wait[0], far)
        origin[moments.BASE_COST] = planned_cost(item, age, 0.0)
        origin[moments.BASE_TIME] = discounted(item, age)
    return origin


def _lives(wearing: Wearing, block: Block, until: float) -> tuple[Array, Array]:
    """The cycles that may fail by this age, and when. Those replaced sooner are taken on to it."""
    cycles, failures = block.cycles, block.failures
    unfinished = cycles.age < until
    unfinished[failures.cycle] = False
    if not (going := unfinished.nonzero()[0]).size:
        return failures.cycle, failures.age
    threshold, pace, sudden_age = (pick(trait, going) for trait in block.traits)
    age = cycles.age.take(going)
    _, more = wearing.advance(age, until - age, threshold - cycles.wear.take(going), pace)
    life = np.minimum(age + more, sudden_age)
    return np.concatenate([failures.cycle, going]), np.concatenate([failures.age, life])


def _planned_end(steps: Steps) -> float:
    """The age at which the first step ends."""
    return math.inf if steps.action[0] == CARRY_ON else steps.wait[0]


def _keep_freed_memory() -> None:
    """glibc keeps twice the largest array yet freed. With less, each block would fault in anew."""
    np.empty(30 * 2**20, np.uint8)
