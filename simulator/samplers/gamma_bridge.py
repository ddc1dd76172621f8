"""Exact crossing times of gamma bridges, in units of shape.

A bridge is known to rise by `rise`, which is at least `gap`, over a stretch of `shape`. Each round
splits it in two and keeps the side that closes the gap, until one jump is found to close it.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.compiled import entry_point, in_place, inlined
from simulator.samplers.elementary import exp, log, sine
from simulator.samplers.generator import LANES, Array, aligned, next_uniform, uniforms
from simulator.samplers.scalars import uniform

# Shapes are often whole. These are not, so that rounding does not decide what a round does.
_HALVE_ABOVE, _JUMP_BELOW = 8.1, 1.1
# Where each row of the bridges in hand begins. Fixed places let the compiler vectorise.
_START, _SHAPE, _GAP, _RISE, _SPLIT, _OWNER, _ROOM = range(0, 7 * LANES, LANES)


class _Bridge(NamedTuple):
    start: float
    shape: float
    gap: float  # 0 once the crossing is found, at `start`
    rise: float
    split: float  # a uniform number: where the next size-biased jump falls


@inlined
def _narrow(bridge: _Bridge, first: float, second: float, third: float) -> _Bridge:
    """One round, from three uniforms. It needs only their powers, which is what makes it quick.

    A long bridge is halved: the share before is a symmetric beta, by Ulrich's formula. Down to a
    shape near 1, the last unit is cut off, as a failure tends to be near the end: the share before
    is Beta(shape − 1, 1). Below that, the split is at a size-biased jump, which falls at a uniform
    time. With shapes a and b on its sides the three shares are Dirichlet(a, b, 1), which is the law
    of U ** (1 / a) and V ** (1 / b) given that their sum is below 1. If it is not, try again.
    """
    start, shape, gap, rise, split = bridge
    halve, at_jump = shape > _HALVE_ABOVE, shape < _JUMP_BELOW
    head = shape * split if at_jump else shape / 2 if halve else shape - 1
    power = exp(log(first) / (head - 0.5 if halve else head))
    half = (1 + math.sqrt(abs(1 - power)) * sine(math.pi * (second - 0.5))) / 2
    before = half if halve else power
    after = exp(log(second) / (shape - head)) if at_jump else 1 - before

    again = at_jump & (before + after > 1)
    earlier, gap_left = before * rise >= gap, after * rise - (rise - gap)
    if again:
        return bridge
    if earlier:
        return _Bridge(start, head, gap, before * rise, third)
    return _Bridge(start + head, shape - head, gap_left, after * rise, third)


@in_place
def crossing_shape(stream: Array, shape: float, gap: float, rise: float) -> float:
    """How much shape one bridge takes to close its gap."""
    bridge = _Bridge(0.0, shape, gap, rise, uniform(stream))
    while bridge.gap > 0:
        bridge = _narrow(bridge, uniform(stream), uniform(stream), uniform(stream))
    return bridge.start


def crossing_shapes(stream: Array, shape: Array, gap: Array, rise: Array) -> Array:
    """The same for arrays."""
    out = uniforms(stream, shape.size)  # each bridge's first split, and then its crossing
    _cross(stream, shape, gap, rise, out, aligned(_ROOM, float))
    return out


@inlined
def _held(hand: Array, lane: int) -> _Bridge:
    start, shape = hand[_START + lane], hand[_SHAPE + lane]
    return _Bridge(start, shape, hand[_GAP + lane], hand[_RISE + lane], hand[_SPLIT + lane])


@inlined
def _hold(hand: Array, lane: int, bridge: _Bridge) -> None:
    hand[_START + lane], hand[_SHAPE + lane] = bridge.start, bridge.shape
    hand[_GAP + lane], hand[_RISE + lane] = bridge.gap, bridge.rise
    hand[_SPLIT + lane] = bridge.split


@entry_point
def _cross(stream: Array, shape: Array, gap: Array, rise: Array, out: Array, hand: Array) -> None:
    """Bridges are narrowed side by side, and each that is done gives its lane to a fresh one.

    Indices are unsigned where that spares the test for a negative one.
    """
    taken = held = 0
    while held or taken < out.size:
        while held < LANES and taken < out.size:
            i, lane = np.uint32(taken), np.uint32(held)
            _hold(hand, lane, _Bridge(0.0, shape[i], gap[i], rise[i], out[i]))
            hand[_OWNER + lane] = i
            held, taken = held + 1, taken + 1
        for k in range(held):
            first, second = next_uniform(stream, k), next_uniform(stream, k)
            _hold(hand, k, _narrow(_held(hand, k), first, second, next_uniform(stream, k)))
        kept = 0
        for k in range(held):
            bridge, owner = _held(hand, k), hand[_OWNER + k]
            out[np.uint32(owner)] = bridge.start
            _hold(hand, np.uint32(kept), bridge)
            hand[_OWNER + np.uint32(kept)] = owner
            kept += bridge.gap > 0
        held = kept
