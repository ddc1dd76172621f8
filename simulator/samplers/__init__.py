"""Exact samplers, one file for each wear law.

Such a file has three compiled entry points. Each takes a stream, the law's parameters in the order
of its fields, and arrays with an entry for each item, of its `age` and the `wait` ahead of it:

- `draw_rise(stream, parameters, age, wait)`: the rise over the wait, and the highest rise on the
  way. The item fails if that peak reaches its `gap`, the wear it has left.
- `draw_crossing(stream, parameters, age, wait, gap, rise)`: for items that did fail, how far into
  the wait.
- `draw_risk(stream, parameters, age, wait, gap)`: a number whose mean is the chance of failing,
  by importance sampling: wear is drawn faster than it should be, and weighted to make up for it.
"""

from dataclasses import astuple
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from analytic.model import Item, WearLaw
from simulator.compiled import entry_point
from simulator.samplers.generator import Array
from simulator.samplers.variates import gammas


class Sampler(NamedTuple):
    """A wear law's parameters and compiled functions."""

    parameters: Array
    draw_rise: Any
    draw_crossing: Any
    draw_risk: Any


def sampler_of(wear: WearLaw) -> Sampler:
    """The sampler for these parameters, from the file that bears the law's name."""
    law = import_module(f"{__name__}.{wear.name.replace('-', '_')}")
    return Sampler(np.array(astuple(wear), float), law.draw_rise, law.draw_crossing, law.draw_risk)


def stride(item: Item) -> float:
    """A wait that most items fail within. Running to failure is a series of these."""
    law = item.wear
    spread = np.sqrt(item.threshold * law.dispersion) + item.threshold_sd + law.dispersion / 2
    return float(law.time_to_rise(item.threshold + spread))


def is_endless(item: Item, wait: Any) -> Any:
    """Whether a wait, or each of an array, is so long that no item could outlive it."""
    return wait > item.wear.time_to_rise(1e4 * (item.threshold + item.wear.dispersion))


@entry_point
def draw_thresholds(stream: Array, mean: float, sd: float, size: int) -> Array:
    """The thresholds of new items: gamma-distributed, or all the same if `sd` is negligible."""
    if sd < 1e-6 * mean:
        return np.full(size, mean)
    out = gammas(stream, np.full(size, (mean / sd) ** 2))
    for i in range(size):
        out[i] *= sd**2 / mean
    return out
