"""Living out a block of cycles.

Cycles advance together, one step of the table in each wave, so that every draw is an array
that the samplers can vectorise. Failures are set aside, and their exact times drawn at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.compiled import entry_point
from simulator.kernel.program import CARRY_ON, INSPECT, MISSED, Steps, step_after
from simulator.limits import MAX_MEAN_INSPECTIONS, too_many_inspections
from simulator.paths import Wearing, pick
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.traits import Traits
from simulator.samplers.variates import each, entry, normals, shared

MAX_WAVES = 200_000
# The step that a cycle failed in: the item as it began, and what was drawn for it.
_LAST_STEP = np.dtype(
    [("cycle", np.intp), *((name, float) for name in ("age", "wait", "gap", "rise", "peak"))]
)


class Cycles(NamedTuple):
    """The state of each cycle. That of a failed one runs on to the end of its step."""

    threshold: Array  # this and the next have one entry if it is the same for all
    sudden_age: Array
    age: Array
    wear: Array
    step: Array
    inspections: Array  # each counted at its present worth
    ended: Array  # for each step, how many were replaced under it and how many failed in it


class Failures(NamedTuple):
    """Cycles that failed: in which step, the age as that began, and the age at failure."""

    cycle: Array
    step: Array
    began: Array
    age: Array


class FirstWait(NamedTuple):
    """Every item's rise in its first wait and its pace, and whether its cycle is listed."""

    rise: Array
    pace: Values
    listed: Array


class Block(NamedTuple):
    """Cycles that have been lived.

    The *usual* ones, replaced as their first wait ended, are all alike. They are counted among the
    endings and inspections, but are not listed.
    """

    cycles: Cycles
    traits: Traits
    first: FirstWait
    failures: Failures
    inspections: int
    steps_taken: int


class _Draws(NamedTuple):
    rise: Array
    peak: Array
    error: Values  # of the reading at the end of the wait, if there is one


def live(wearing: Wearing, steps: Steps, size: int, usual_from: float = math.inf) -> Block:
    """Take new items to their ends. A first reading of `usual_from` or more makes a usual cycle."""
    first, traits, draws = _first_wait(wearing, steps, size, usual_from)
    count = draws.rise.size
    cycles = _new_cycles(steps, traits, count, usual=size - count)
    working, wait = np.arange(count, dtype=np.uint32), np.full(count, steps.wait[0])
    last_steps, rate = np.empty(count, _LAST_STEP), float(wearing.item.discount_rate)
    failures, inspections = 0, (size - count) * int(steps.action[0] == INSPECT)
    steps_taken, most_steps = count, 2 * MAX_MEAN_INSPECTIONS * max(size, 10)
    for _ in range(MAX_WAVES):
        outcome = draws.rise, draws.peak, shared(draws.error), last_steps[failures:]
        going, failed, read = _decide(steps, cycles, rate, working, wait, *outcome)
        failures, inspections = failures + failed, inspections + read
        if not going:
            placed = _place_failures(wearing, cycles, traits, last_steps[:failures])
            return Block(cycles, traits, first, placed, inspections, steps_taken)
        if (steps_taken := steps_taken + going) > most_steps:
            break
        working, wait = working[:going], wait[:going]
        age = 0.0 if wearing.item.wear.power == 1 else cycles.age.take(working)
        draws = _draw(wearing, steps, age, wait, pick(traits.pace, working), going)
    raise too_many_inspections()


def _first_wait(
    wearing: Wearing, steps: Steps, size: int, usual_from: float
) -> tuple[FirstWait, Traits, _Draws]:
    """With the traits and the draws of those new items whose cycles are not usual."""
    traits = wearing.traits(size)
    draws = _draw(wearing, steps, 0.0, steps.wait[0], traits.pace, size)
    if usual_from == math.inf:
        return FirstWait(draws.rise, traits.pace, np.ones(size, bool)), traits, draws
    unusual = (draws.peak >= traits.threshold) | (draws.rise < usual_from - draws.error)
    if wearing.item.availability < 1:
        unusual |= draws.error == MISSED
    if wearing.item.sudden_scale:
        unusual |= traits.sudden_age <= steps.wait[0]
    places = unusual.nonzero()[0]
    rise = draws.rise.take(places)
    peak = rise if draws.peak is draws.rise else draws.peak.take(places)
    kept = Traits._make(pick(trait, places) for trait in traits)
    first = FirstWait(draws.rise, traits.pace, unusual)
    return first, kept, _Draws(rise, peak, pick(draws.error, places))


def _draw(
    wearing: Wearing, steps: Steps, age: Values, wait: Values, pace: Values, size: int
) -> _Draws:
    rise, peak = wearing.rise(age, wait, pace, size)
    return _Draws(rise, peak, reading_errors(wearing, size) if steps.action[0] == INSPECT else 0.0)


def reading_errors(wearing: Wearing, size: int) -> Values:
    """What inspections add to the wear. For one that does not take place, that is MISSED."""
    item, stream = wearing.item, wearing.stream
    error = item.reading_error * normals(stream, size) if item.reading_error else 0.0
    if item.availability == 1:
        return error
    missed = uniforms(stream, size) >= item.availability
    return error + np.array([0.0, MISSED]).take(missed)  # np.where would branch, and mispredict


def _new_cycles(steps: Steps, traits: Traits, count: int, usual: int) -> Cycles:
    ended = np.zeros((steps.wait.size, 2), np.int64)
    top_band = steps.missed[0] - 1 if steps.action[0] == INSPECT else 0
    ended[top_band, 0] = usual
    age, wear, inspections = np.zeros((3, count))
    fixed = shared(traits.threshold), shared(traits.sudden_age)
    return Cycles(*fixed, age, wear, np.zeros(count, np.uint32), inspections, ended)


@entry_point
def _decide(
    steps: Steps,
    cycles: Cycles,
    discount_rate: float,
    working: Array,
    wait: Array,
    rise: Array,
    peak: Array,
    error: Array,
    last_steps: Array,
) -> tuple[int, int, int]:
    """The end of a step: fail, replace, or inspect and look up the next step.

    Those that go on move to the front of `working` and `wait`. Returns how many go on, how many
    failed and how many were read.
    """
    going = failed = read = 0
    for i in range(working.size):
        cycle = working[i]
        step, began = cycles.step[cycle], cycles.age[cycle]
        gap = entry(cycles.threshold, cycle) - cycles.wear[cycle]
        cycles.age[cycle] = age = began + wait[i]
        cycles.wear[cycle] = wear = cycles.wear[cycle] + rise[i]
        if peak[i] >= gap or entry(cycles.sudden_age, cycle) <= age:
            last = last_steps[np.uint32(failed)]
            last.cycle, last.age, last.wait = cycle, began, wait[i]
            last.gap, last.rise, last.peak = gap, rise[i], peak[i]
            cycles.ended[step, 1] += 1
            failed += 1
            continue
        next_wait = age if steps.action[step] == CARRY_ON else 0.0
        if steps.action[step] == INSPECT:
            reading = wear + entry(error, np.uint32(i))
            cycles.step[cycle] = step = step_after(steps, step, reading)
            next_wait, seen = steps.wait[step], reading != MISSED
            worth = math.exp(-discount_rate * age) if discount_rate else 1.0
            cycles.inspections[cycle] += seen * worth
            read += seen
        working[np.uint32(going)], wait[np.uint32(going)] = cycle, next_wait
        going += next_wait > 0
        cycles.ended[step, 0] += next_wait == 0
    return going, failed, read


def _place_failures(wearing: Wearing, cycles: Cycles, traits: Traits, last: Array) -> Failures:
    """Each failed when it wore out or at its sudden age, whichever came first."""
    cycle, began = last["cycle"].copy(), last["age"]
    age = each(pick(traits.sudden_age, cycle), cycle.size)
    worn = slice(None) if wearing.item.sudden_scale is None else last["peak"] >= last["gap"]
    crossing = wearing.crossing(*(last[name][worn] for name in ("age", "wait", "gap", "rise")))
    age[worn] = np.minimum(age[worn], began[worn] + crossing)
    return Failures(cycle, cycles.step[cycle], began, age)
