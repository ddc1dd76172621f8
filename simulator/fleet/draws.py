"""Random numbers for SimPy's processes, which want them one at a time but get them from blocks."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, repeat
from typing import TypeVar

import numpy as np

from analytic.model import DecisionTable, Duration, Item
from simulator.paths import Wearing
from simulator.samplers.generator import Array

Value = TypeVar("Value")


def one_by_one(draw: Callable[[int], Iterable[Value]]) -> Callable[[], Value]:
    """A function for the next of `draw(size)`. Blocks start small, as many are barely used."""
    sizes = (32 << min(doubling, 6) for doubling in count())
    return chain.from_iterable(map(draw, sizes)).__next__


def spells(duration: Duration, generator: np.random.Generator, size: int) -> Array:
    """This many lengths of time."""
    if duration.sd <= 1e-9 * duration.mean:
        return np.full(size, float(duration.mean))
    return generator.gamma((duration.mean / duration.sd) ** 2, duration.sd**2 / duration.mean, size)


def durations(duration: Duration, generator: np.random.Generator) -> Callable[[], float]:
    """A function for the next length of time."""
    if duration.sd == 0:
        return repeat(float(duration.mean)).__next__
    return one_by_one(lambda size: spells(duration, generator, size).tolist())


class Draws:
    """The wear and the luck of one group's items. A time to failure is infinite if it lasts."""

    def __init__(
        self,
        item: Item,
        table: DecisionTable,
        stream: Array,
        generator: np.random.Generator,
        usual_waits: Iterable[float] = (),
    ) -> None:
        self.item, self.wearing = item, Wearing(item, stream)
        #: A new item's threshold, its rise over the first wait, and its time to failure.
        self.new_item = one_by_one(lambda size: self._new_items(table.first.wait, size))
        self.threshold = one_by_one(lambda size: self.wearing.thresholds(size).tolist())
        self.uniform = one_by_one(lambda size: generator.random(size).tolist())
        self.error = one_by_one(lambda size: generator.normal(0, item.reading_error, size).tolist())

    def _new_items(self, wait: float, size: int) -> Iterator[tuple[float, float, float]]:
        threshold = self.wearing.thresholds(size)
        rise, fails_in = self.wearing.advance(0.0, wait, threshold)
        return zip(threshold.tolist(), rise.tolist(), fails_in.tolist(), strict=True)

    def advance(self, age: float, wait: float, gap: float) -> tuple[float, float]:
        """One item's rise over a wait above zero, and its time to failure."""
        return self.wearing.advance_one(age, wait, gap, 1.0)

    def remaining_life(self, age: float, gap: float) -> float:
        """One item's time to failure, however long."""
        return self.advance(age, math.inf, gap)[1]

    def rise_of_survivor(self, age: float, wait: float, gap: float) -> float:
        """The rise of an item that is known to have lasted the wait, and no more than that."""
        return self.wearing.rise_of_survivor(age, wait, gap, 1.0)
