"""Exact crossing times of gamma bridges, in units of shape.

A bridge is known to rise by `rise`, which is at least `gap`, over a stretch of `shape`. Each round
splits it in two and keeps the side that closes the gap, until one jump is found to close it.
"""

from typing import NamedTuple

import numpy as np

from simulator.compiled import compiled, in_place, inlined
from simulator.samplers.elementary import exp, log
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.selection import places_of, take
from simulator.samplers.variates import betas

_HALVE_ABOVE = 8.0


class _Bridges(NamedTuple):
    start: Array
    shape: Array
    gap: Array
    rise: Array
    split: Array  # a uniform number: where the next size-biased jump falls


@compiled
def crossing_shapes(stream: Array, shape: Array, gap: Array, rise: Array) -> Array:
    """How much shape each bridge takes to close its gap."""
    size, longest = shape.size, 0.0
    bridges = _Bridges(
        np.zeros(size), shape.copy(), gap.copy(), rise.copy(), uniforms(stream, size)
    )
    out, owner = np.empty(size), np.empty(size, np.uint32)
    for i in range(size):
        owner[i], longest = i, max(longest, shape[i])
    while longest > _HALVE_ABOVE:
        half = bridges.shape.copy()
        for i in range(size):
            half[i] /= 2
        _halve(bridges, betas(stream, half, half))
        longest /= 2
    while owner.size:
        still_open = np.empty(owner.size, np.bool_)
        _narrow(bridges, uniforms(stream, 3 * owner.size), still_open)
        for i in range(owner.size):
            out[owner[i]] = bridges.start[i]
        places = places_of(still_open)
        owner = take(owner, places)
        bridges = _Bridges(
            take(bridges.start, places),
            take(bridges.shape, places),
            take(bridges.gap, places),
            take(bridges.rise, places),
            take(bridges.split, places),
        )
    return out


@inlined
def _keep_side(bridges: _Bridges, i: int, head: float, before: float, after: float) -> bool:
    """Split at `head`, with these shares of the rise before and after. A jump there has the rest.

    Returns whether the gap is closed in one of the sides, and so not by that jump.
    """
    shape, gap, rise = bridges.shape[i], bridges.gap[i], bridges.rise[i]
    earlier, gap_left = before * rise >= gap, after * rise - max(rise - gap, 0.0)
    bridges.start[i] += 0.0 if earlier else head
    bridges.shape[i] = head if earlier else shape - head
    bridges.gap[i] = gap if earlier else gap_left
    bridges.rise[i] = rise * (before if earlier else after)
    return earlier | (gap_left > 0)


@in_place
def _halve(bridges: _Bridges, share: Array) -> None:
    for i in range(share.size):
        _keep_side(bridges, i, bridges.shape[i] / 2, share[i], 1 - share[i])


@in_place
def _narrow(bridges: _Bridges, uniform: Array, still_open: Array) -> None:
    """One round that needs only powers of uniforms, which is what makes it quick.

    Above a shape of 1, cut off the last unit, as a failure tends to be near the end: the share
    before it is Beta(shape − 1, 1). Otherwise split at a size-biased jump, which falls at a uniform
    time. With shapes a and b on its sides the three shares are Dirichlet(a, b, 1), which is the law
    of U ** (1 / a) and V ** (1 / b) given that their sum is below 1. If it is not, try again.
    """
    size = still_open.size
    first, second, third = uniform[:size], uniform[size:], uniform[2 * size :]
    for i in range(size):
        shape, split, fresh = bridges.shape[i], bridges.split[i], third[i]
        long = shape > 1
        head = shape - 1 if long else shape * split
        before = exp(log(first[i]) / max(head, 1e-300))
        after = exp(log(second[i]) / max(shape - head, 1e-300))
        again = (before + after > 1) & (not long)
        # Cutting off nothing leaves the bridge as it is, for another try at the same split.
        head, before = (shape, 1.0) if again else (head, before)
        still_open[i] = _keep_side(bridges, i, head, before, 1 - before if long else after)
        bridges.split[i] = split if again else fresh
