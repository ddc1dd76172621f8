"""Random numbers for SimPy's processes, which want them one at a time but get them from blocks."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, repeat
from typing import Any, TypeVar

import numpy as np

from analytic.model import DecisionTable, Duration, Item
from simulator.paths import Wearing
from simulator.samplers import is_endless, stride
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
        self._stride = stride(item)
        #: A new item's threshold, its rise over the first wait, and its time to failure.
        self.new_item = one_by_one(lambda size: self._new_items(table.first.wait, size))
        self.threshold = one_by_one(lambda size: self.wearing.thresholds(size).tolist())
        self.uniform = one_by_one(lambda size: generator.random(size).tolist())
        self.error = one_by_one(lambda size: generator.normal(0, item.reading_error, size).tolist())
        # Steady wear does not care about age, so the rises over usual waits come in blocks.
        waits = (
            {self._stride, *usual_waits, *(step.wait for step in table.steps)}
            if item.wear.power == 1
            else set()
        )
        self._blocks = {wait: self._rises(wait) for wait in waits if not is_endless(item, wait)}

    def _new_items(self, wait: float, size: int) -> Iterator[tuple[float, float, float]]:
        threshold = self.wearing.thresholds(size)
        rise, fails_in = self.wearing.advance(0.0, wait, threshold)
        return zip(threshold.tolist(), rise.tolist(), fails_in.tolist(), strict=True)

    def _draw(self, function: Any, *arrays: Array) -> Any:
        return function(self.wearing.stream, self.wearing.sampler.parameters, *arrays)

    def _rises(self, wait: float) -> Callable[[], tuple[float, float]]:
        def block(size: int) -> Iterator[tuple[float, float]]:
            rise, peak = self._draw(
                self.wearing.sampler.draw_rise, np.zeros(size), np.full(size, float(wait))
            )
            return zip(rise.tolist(), peak.tolist(), strict=True)

        return one_by_one(block)

    def _rise(self, age: float, wait: float) -> tuple[float, float]:
        rise, peak = self._draw(self.wearing.sampler.draw_rise, *np.array([[age], [wait]], float))
        return rise.item(), peak.item()

    def advance(self, age: float, wait: float, gap: float) -> tuple[float, float]:
        """One item's rise over a wait above zero, and its time to failure."""
        if block := self._blocks.get(wait):
            rise, peak = block()
        elif is_endless(self.item, wait):
            return gap, self.remaining_life(age, gap)
        else:
            rise, peak = self._rise(age, wait)
        if peak < gap:
            return rise, math.inf
        state = np.array([[age], [wait], [gap], [rise]], float)
        return rise, self._draw(self.wearing.sampler.draw_crossing, *state).item()

    def remaining_life(self, age: float, gap: float) -> float:
        """One item's time to failure, however long."""
        elapsed = 0.0
        while True:
            rise, fails_in = self.advance(age + elapsed, self._stride, gap)
            if fails_in < math.inf:
                return elapsed + fails_in
            elapsed, gap = elapsed + self._stride, gap - rise

    def rise_of_survivor(self, age: float, wait: float, gap: float) -> float:
        """The rise of an item that is known to have lasted the wait, and no more than that."""
        while wait > 0:
            rise, peak = self._rise(age, wait)
            if peak < gap:
                return rise
        return 0.0
