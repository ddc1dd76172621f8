"""Random numbers for SimPy's processes, which want them one at a time but get them from blocks."""

from collections.abc import Callable, Iterable
from itertools import chain, count, repeat
from typing import TypeVar

import numpy as np

from analytic.model import Duration, Item
from simulator.fleet.unit import Unit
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
    """The luck of one group's items."""

    def __init__(self, item: Item, stream: Array, generator: np.random.Generator) -> None:
        self.item, self.wearing = item, Wearing(item, stream)
        self.uniform = one_by_one(lambda size: generator.random(size).tolist())
        self.error = one_by_one(lambda size: generator.normal(0, item.reading_error, size).tolist())
        self._traits = one_by_one(lambda size: np.transpose(self.wearing.births(size)).tolist())

    def new_unit(self, born: float) -> Unit:
        """An item that goes in at this time."""
        threshold, pace, sudden_age = self._traits()
        return Unit(self.wearing, born, threshold, pace, sudden_age)
