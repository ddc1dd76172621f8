"""The imaginary cycles behind (23), in which every item that reaches T* is found below w_f."""

import math

import numpy as np

from analytic.model import Item
from simulator.estimates import Estimate, Means
from simulator.paths import Wearing
from simulator.samplers.generator import Array, new_stream

_BLOCK = 2**16
_MAX_ROUNDS = 2_000


def simulate_conditional(
    item: Item, inspect_at: float, below: float, postpone_to: float, cycles: int, seed: int
) -> Estimate:
    """The cost rate of such cycles, replaced at `postpone_to`, which may come before T*."""
    wearing, products = Wearing(item, new_stream(seed)), np.zeros((3, 3))
    for start in range(0, cycles, _BLOCK):
        size = min(_BLOCK, cycles - start)
        new = wearing.births(size)
        life = wearing.advance(0.0, min(inspect_at, postpone_to), new.threshold, new.pace)[1]
        alive = life == math.inf
        if postpone_to > inspect_at:
            gap, pace = _found_low(wearing, inspect_at, below, int(alive.sum()))
            _, more = wearing.advance(inspect_at, postpone_to - inspect_at, gap, pace)
            life[alive] = inspect_at + more
        cost = item.replacement_cost + item.penalty * (life < math.inf)
        columns = np.stack([np.ones(size), cost, np.minimum(life, postpone_to)])
        products += np.triu(columns @ columns.T)
    return Means.from_products(products).product({1: 1, 2: -1})


def _found_low(wearing: Wearing, age: float, below: float, count: int) -> Array:
    """The gaps and paces of this many items that reach `age` below the level, by rejection."""
    found = []
    for _ in range(_MAX_ROUNDS):
        new = wearing.births(_BLOCK)
        wear, peak = wearing.rise(0.0, age, new.pace, _BLOCK)
        kept = np.flatnonzero((wear < below) & (peak < new.threshold))
        found.append(np.stack([new.threshold[kept] - wear[kept], new.pace[kept]]))
        if sum(each.shape[1] for each in found) >= count:
            return np.hstack(found)[:, :count]
    raise ValueError(f"too few items read below {below:g} to simulate conditional cycles")
