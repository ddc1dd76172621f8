"""Wear paths of many items at once, on NumPy arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytic.model import FieldError, Item, whole
from simulator.parallel import choose_seed
from simulator.samplers import draw_thresholds, is_endless, sampler_of, stride
from simulator.samplers.generator import Array, new_stream

MAX_POINTS = 10**8


class Wearing:
    """Draws for one kind of item, from one stream."""

    def __init__(self, item: Item, stream: Array) -> None:
        self.item, self.stream, self.sampler = item, stream, sampler_of(item.wear)

    def thresholds(self, size: int) -> Array:
        """The thresholds of this many new items."""
        item = self.item
        return draw_thresholds(self.stream, float(item.threshold), float(item.threshold_sd), size)

    def advance(self, age: ArrayLike, wait: ArrayLike, gap: Array) -> tuple[Array, Array]:
        """Each item's rise over its wait, and how far into it it fails: infinity if it does not."""
        age, wait = (np.array(np.broadcast_to(values, gap.shape), float) for values in (age, wait))
        endless = is_endless(self.item, wait)
        wait[endless] = stride(self.item)
        law, fails_in = self.sampler, np.full(gap.size, math.inf)
        rise, peak = law.draw_rise(self.stream, law.parameters, age, wait)
        failed = peak >= gap
        fails_in[failed] = law.draw_crossing(
            self.stream, law.parameters, age[failed], wait[failed], gap[failed], rise[failed]
        )
        going = np.flatnonzero(endless & ~failed)
        elapsed = wait[going]
        while going.size:
            more, later = self.advance(age[going] + elapsed, wait[going], gap[going] - rise[going])
            rise[going] += more
            fails_in[going] = elapsed + later
            going, elapsed = going[later == math.inf], (elapsed + wait[going])[later == math.inf]
        return rise, fails_in


@dataclass(frozen=True)
class Paths:
    """`wear` has a row for each item and a column for each of the `ages`, and goes on past failure.

    `failure_age` is exact, not rounded to the ages, and infinite for an item that outlives them.
    """

    ages: Array
    wear: Array
    failure_age: Array
    seed: int


def sample_paths(item: Item, ages: ArrayLike, count: int, seed: int | None = None) -> Paths:
    """The wear of `count` new items at these increasing ages."""
    ages, seed = np.atleast_1d(np.array(ages, float)), choose_seed(seed)
    if ages.ndim != 1 or not np.isfinite(ages).all() or ages[0] < 0 or (np.diff(ages) <= 0).any():
        raise FieldError("ages", f"must be finite and increase from 0 or more, got {ages}")
    count = whole("count", count, 1, MAX_POINTS // ages.size)
    wearing = Wearing(item, new_stream(seed))
    law, threshold = wearing.sampler, wearing.thresholds(count)
    wear, failure_age = np.zeros((count, ages.size + 1)), np.full(count, math.inf)
    for column, (start, end) in enumerate(zip([0.0, *ages[:-1]], ages, strict=True)):
        if end == 0:
            continue
        age, wait, gap = (
            np.full(count, start),
            np.full(count, end - start),
            threshold - wear[:, column],
        )
        rise, peak = law.draw_rise(wearing.stream, law.parameters, age, wait)
        fails = (peak >= gap) & (failure_age == math.inf)
        failure_age[fails] = start + law.draw_crossing(
            wearing.stream, law.parameters, age[fails], wait[fails], gap[fails], rise[fails]
        )
        wear[:, column + 1] = wear[:, column] + rise
    return Paths(ages, wear[:, 1:], failure_age, seed)
