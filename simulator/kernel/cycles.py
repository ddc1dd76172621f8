"""Living out a block of cycles.

Cycles advance together, one step of the table in each wave, so that every draw is an array
that the samplers can vectorise. Failures are set aside, and their exact times drawn at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.compiled import compiled, in_place, inlined
from simulator.kernel.program import CARRY_ON, INSPECT, Setting, Steps
from simulator.samplers import draw_thresholds
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.selection import places_of, take
from simulator.samplers.variates import normals

TILE = 4096  # draws at a time: few enough to stay in cache


class Cycles(NamedTuple):
    """The state of each cycle in a block, then two lists of cycles, and a tally."""

    age: Array
    wear: Array
    threshold: Array
    step: Array
    inspections: Array
    has_failed: Array
    lifetime: Array  # the age at which it failed
    rise: Array  # in the step that it failed in
    first_rise: Array
    risk: Array  # the importance-sampling stand-in for `has_failed`
    working: Array
    failed: Array
    ended: Array  # for each step, how many were replaced under it and how many failed in it


@compiled
def new_cycles(size: int, steps: int) -> Cycles:
    """Room for a block of this many cycles."""
    reals, numbers = np.empty((7, size)), np.empty((4, size), np.uint32)
    return Cycles(
        age=reals[0],
        wear=reals[1],
        threshold=reals[2],
        step=numbers[0],
        inspections=numbers[1],
        has_failed=np.empty(size, np.bool_),
        lifetime=reals[3],
        rise=reals[4],
        first_rise=reals[5],
        risk=reals[6],
        working=numbers[2],
        failed=numbers[3],
        ended=np.zeros((steps, 2), np.int64),
    )


@compiled
def wave(
    stream: Array,
    draw_rise: Any,
    draw_risk: Any,
    parameters: Array,
    setting: Setting,
    steps: Steps,
    cycles: Cycles,
    counts: tuple[int, int],
    new: bool,
    until: float,
) -> tuple[int, int]:
    """Take each working cycle through one step, but not past the age `until`.

    `counts` and the result are the lengths of the `working` and `failed` lists.
    In a wave of `new` items the list is not read: they are the first so many of the block.
    """
    zero: Any = np.int64(0)  # for a literal 0, numba would compile the callees twice
    size, counts = counts[0], (zero, counts[1])
    # These stay as they are for every tile of new items.
    ages, waits = np.zeros(min(size, TILE)), np.full(min(size, TILE), steps.wait[0])
    gaps = np.full(ages.size, setting.threshold)
    for start in range(0, size, TILE):
        tile = cycles.working[start : min(start + TILE, size)]
        age, wait, gap = ages[: tile.size], waits[: tile.size], gaps[: tile.size]
        if not new:
            _gather(steps, cycles, tile, until, age, wait, gap)
        elif setting.threshold_sd:
            gap = draw_thresholds(stream, setting.threshold, setting.threshold_sd, tile.size)
        if setting.importance:
            risk = draw_risk(stream, parameters, age, wait, gap)
            for i in range(tile.size):
                cycle = start + i if new else tile[i]
                cycles.risk[cycle] = risk[i] + (0.0 if new else cycles.risk[cycle])
        rise, peak = draw_rise(stream, parameters, age, wait)
        luck = uniforms(stream, tile.size * (setting.availability < 1))
        noise = normals(stream, tile.size * (setting.reading_error > 0))
        if new:
            fails, unsettled = np.empty(tile.size, np.bool_), np.empty(tile.size, np.bool_)
            _sort_out(setting, steps, (gap, rise, peak, luck, noise), fails, unsettled)
            _begin(setting, steps, cycles, start, gap, rise, fails, unsettled)
            counts = counts[0], _set_aside(cycles, start, places_of(fails), rise, counts[1])
            tile = places_of(unsettled)
            rise, luck, noise = take(rise, tile), take(luck, tile), take(noise, tile)
            peak = age  # zeros: none of these has failed
            for i in range(tile.size):
                tile[i] += start
        counts = _decide(setting, steps, cycles, tile, (wait, rise, peak, luck, noise), counts)
    return counts


@in_place
def _gather(
    steps: Steps, cycles: Cycles, tile: Array, until: float, age: Array, wait: Array, gap: Array
) -> None:
    for i in range(tile.size):
        cycle = tile[i]
        reached, step = cycles.age[cycle], cycles.step[cycle]
        left = cycles.threshold[cycle] - cycles.wear[cycle]
        age[i], wait[i], gap[i] = reached, min(steps.wait[step], until - reached), left


@in_place
def _sort_out(
    setting: Setting,
    steps: Steps,
    draws: tuple[Array, Array, Array, Array, Array],
    fails: Array,
    unsettled: Array,
) -> None:
    """Most new items fail in their first wait or are simply replaced at its end.

    Unlike `_decide`, finding those vectorises. It gets only the rest.
    """
    threshold, rise, peak, luck, noise = draws
    for i in range(rise.size):
        reading = rise[i] + setting.reading_error * noise[i] if noise.size else rise[i]
        failed = peak[i] >= threshold[i]
        fails[i], unsettled[i] = failed, (reading < setting.settled_from) & (not failed)
    for i in range(luck.size * (steps.action[0] == INSPECT)):
        unsettled[i] |= (luck[i] >= setting.availability) & (not fails[i])


@in_place
def _begin(
    setting: Setting,
    steps: Steps,
    cycles: Cycles,
    start: int,
    threshold: Array,
    rise: Array,
    fails: Array,
    unsettled: Array,
) -> None:
    """Set up a tile of cycles: the settled ones as they end, and the others as new."""
    inspects, wait, settled = steps.action[0] == INSPECT, steps.wait[0], 0
    for i in range(rise.size):
        cycle, done = np.uint64(start + i), not (unsettled[i] | fails[i])
        cycles.age[cycle], cycles.wear[cycle] = wait * done, rise[i] * done
        cycles.threshold[cycle] = threshold[i]
    for i in range(rise.size):
        cycle, done = np.uint64(start + i), not (unsettled[i] | fails[i])
        cycles.step[cycle], cycles.has_failed[cycle] = 0, False
        cycles.inspections[cycle] = done & inspects
        settled += done
    for i in range(rise.size * setting.controls):
        cycles.first_rise[np.uint64(start + i)] = rise[i]
    cycles.ended[steps.missed[0] - 1 if inspects else 0, 0] += settled


@in_place
def _set_aside(cycles: Cycles, start: int, places: Array, rise: Array, failures: int) -> int:
    for k in range(places.size):
        cycle = np.uint32(start + places[k])
        cycles.rise[cycle], cycles.failed[np.uint32(failures + k)] = rise[places[k]], cycle
    return failures + places.size


@inlined
def _band(below: Array, first: np.uint32, size: np.uint32, reading: float) -> np.uint32:
    """Binary search with no branch on the reading, which would be mispredicted."""
    while size > 1:
        half = np.uint32(size >> 1)
        first = np.uint32(first + half * (reading >= below[np.uint32(first + half - 1)]))
        size = np.uint32(size - half)
    return first


@in_place
def _decide(
    setting: Setting,
    steps: Steps,
    cycles: Cycles,
    tile: Array,
    draws: tuple[Array, Array, Array, Array, Array],
    counts: tuple[int, int],
) -> tuple[int, int]:
    """The end of a step: fail, replace, or inspect and look up the next step."""
    wait, rise, peak, luck, noise = draws
    working, failures = counts
    for i in range(tile.size):
        cycle = tile[i]
        step, wear = cycles.step[cycle], cycles.wear[cycle]
        if peak[i] >= cycles.threshold[cycle] - wear:
            cycles.rise[cycle], cycles.failed[np.uint32(failures)] = rise[i], cycle
            failures += 1
            continue
        cycles.age[cycle] += wait[i]
        cycles.wear[cycle] = wear = wear + rise[i]
        goes_on = steps.action[step] == CARRY_ON
        if steps.action[step] == INSPECT:
            reading = wear + setting.reading_error * noise[i] if noise.size else wear
            seen = luck[i] < setting.availability if luck.size else True
            first, missed = steps.first_band[step], steps.missed[step]
            band = _band(steps.below, first, np.uint32(missed - first), reading)
            cycles.step[cycle] = step = band if seen else missed
            cycles.inspections[cycle] += seen
            goes_on = steps.wait[step] > 0
        if goes_on:
            cycles.working[np.uint32(working)] = cycle
            working += 1
        else:
            cycles.ended[step, 0] += 1
    return working, failures


@compiled
def place_failures(
    stream: Array,
    draw_crossing: Any,
    parameters: Array,
    steps: Steps,
    cycles: Cycles,
    failures: int,
    until: float,
) -> None:
    """Draw when each listed cycle failed. Its age and wear move on to the end of its last step."""
    failed = cycles.failed[:failures]
    age, wait, gap = np.empty(failures), np.empty(failures), np.empty(failures)
    _gather(steps, cycles, failed, until, age, wait, gap)
    rise = take(cycles.rise, failed)
    crossing = draw_crossing(stream, parameters, age, wait, gap, rise)
    for i in range(failures):
        cycle = failed[i]
        cycles.ended[cycles.step[cycle], 1] += 1
        cycles.has_failed[cycle], cycles.lifetime[cycle] = True, age[i] + crossing[i]
        cycles.age[cycle] += wait[i]
        cycles.wear[cycle] += rise[i]


@in_place
def resume(setting: Setting, steps: Steps, cycles: Cycles, size: int) -> int:
    """List and count the cycles replaced before the black-box age, and set them to run on to it."""
    count = 0
    for i in range(size * (steps.wait[0] < setting.black_box_age)):
        if cycles.age[i] < setting.black_box_age and not cycles.has_failed[i]:
            cycles.step[i], cycles.working[count] = steps.wait.size - 1, i
            count += 1
    return count
