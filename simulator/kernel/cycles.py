"""Living out a block of cycles.

Cycles advance together, one step of the table in each wave, so that every draw is an array
that the samplers can vectorise. Failures are set aside, and their exact times drawn at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.compiled import loop
from simulator.kernel.program import CARRY_ON, INSPECT, MISSED, Steps, step_after
from simulator.limits import MAX_MEAN_INSPECTIONS, too_many_inspections
from simulator.paths import Wearing, pick
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.traits import Traits
from simulator.samplers.variates import each, normals

MAX_WAVES = 200_000
# The step that a cycle failed in: the item as it began, and what was drawn for it.
_LAST_STEP = np.dtype(
    [("cycle", np.intp), *((name, float) for name in ("age", "wait", "gap", "rise", "peak"))]
)


class Cycles(NamedTuple):
    """The state of each cycle. That of a failed one runs on to the end of its step."""

    threshold: Array
    sudden_age: Array
    age: Array
    wear: Array
    step: Array
    inspections: Array  # each counted at its present worth


class Failures(NamedTuple):
    """Cycles that failed: in which step, the age as that began, and the age at failure."""

    cycle: Array
    step: Array
    began: Array
    age: Array


class Block(NamedTuple):
    """Cycles that have been lived. The `usual` ones, replaced as their first wait ended, are all
    alike, so they are only counted. The other fields are of the rest."""

    usual: int
    cycles: Cycles
    pace: Values
    first_rise: Array
    failures: Failures
    inspections: int
    steps_taken: int


class _Draws(NamedTuple):
    rise: Array
    peak: Array
    error: Values  # of the reading at the end of the wait, if there is one


def live(wearing: Wearing, steps: Steps, size: int, usual_from: float = math.inf) -> Block:
    """Take new items to their ends. A first reading of `usual_from` or more makes a usual cycle."""
    traits, first_wait = wearing.traits(size), steps.wait[0]
    draws = _draw(wearing, steps, 0.0, first_wait, traits.pace, size)
    count = size
    if usual_from < math.inf:
        others = np.flatnonzero(_is_unusual(traits, draws, first_wait, usual_from))
        traits, count = Traits._make(pick(trait, others) for trait in traits), others.size
        draws = _Draws._make(pick(draw, others) for draw in draws)

    cycles, first_rise = _new_cycles(traits, count), draws.rise
    working, wait = np.arange(count), np.full(count, first_wait)
    last_steps, rate = np.empty(count, _LAST_STEP), float(wearing.item.discount_rate)
    failures = inspections = steps_taken = 0
    for _ in range(MAX_WAVES):
        steps_taken += working.size
        outcome = draws.rise, draws.peak, each(draws.error, working.size), last_steps[failures:]
        going, failed, read = _decide(steps, cycles, rate, working, wait, *outcome)
        working, wait = working[:going], wait[:going]
        failures, inspections = failures + failed, inspections + read
        if not going or steps_taken > 2 * MAX_MEAN_INSPECTIONS * max(size, 10):
            break
        age = 0.0 if wearing.item.wear.power == 1 else cycles.age[working]
        draws = _draw(wearing, steps, age, wait, pick(traits.pace, working), going)
    if working.size:
        raise too_many_inspections()
    placed = _place_failures(wearing, cycles, last_steps[:failures])
    return Block(size - count, cycles, traits.pace, first_rise, placed, inspections, steps_taken)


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
    return np.where(uniforms(stream, size) < item.availability, error, MISSED)


def _is_unusual(traits: Traits, draws: _Draws, wait: float, usual_from: float) -> Array:
    unusual = (draws.peak >= traits.threshold) | (draws.rise < usual_from - draws.error)
    if np.ndim(draws.error):
        unusual |= draws.error == MISSED
    if np.ndim(traits.sudden_age):
        unusual |= traits.sudden_age <= wait
    return unusual


def _new_cycles(traits: Traits, size: int) -> Cycles:
    age, wear, inspections = np.zeros((3, size))
    threshold, sudden_age = each(traits.threshold, size), each(traits.sudden_age, size)
    return Cycles(threshold, sudden_age, age, wear, np.zeros(size, np.uint32), inspections)


@loop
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
        cycle = np.uint32(working[i])
        step, began = cycles.step[cycle], cycles.age[cycle]
        gap = cycles.threshold[cycle] - cycles.wear[cycle]
        cycles.age[cycle] = age = began + wait[i]
        cycles.wear[cycle] = wear = cycles.wear[cycle] + rise[i]
        if peak[i] >= gap or cycles.sudden_age[cycle] <= age:
            last = last_steps[failed]
            last.cycle, last.age, last.wait = cycle, began, wait[i]
            last.gap, last.rise, last.peak = gap, rise[i], peak[i]
            failed += 1
            continue
        next_wait = age if steps.action[step] == CARRY_ON else 0.0
        if steps.action[step] == INSPECT:
            cycles.step[cycle] = step = step_after(steps, step, wear + error[i])
            next_wait, seen = steps.wait[step], error[i] != MISSED
            cycles.inspections[cycle] += seen * (
                math.exp(-discount_rate * age) if discount_rate else 1
            )
            read += seen
        working[np.uint32(going)], wait[np.uint32(going)] = cycle, next_wait
        going += next_wait > 0
    return going, failed, read


def _place_failures(wearing: Wearing, cycles: Cycles, last: Array) -> Failures:
    """Each failed when it wore out or at its sudden age, whichever came first."""
    cycle, began = last["cycle"].copy(), last["age"]
    age = cycles.sudden_age[cycle]
    worn = slice(None) if wearing.item.sudden_scale is None else last["peak"] >= last["gap"]
    crossing = wearing.crossing(*(last[name][worn] for name in ("age", "wait", "gap", "rise")))
    age[worn] = np.minimum(age[worn], began[worn] + crossing)
    return Failures(cycle, cycles.step[cycle], began, age)
