"""How items stand at time zero."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Group, Step
from simulator.fleet.draws import Draws
from simulator.limits import MAX_MEAN_INSPECTIONS, too_many_inspections
from simulator.samplers.generator import new_stream

_PILOT_CYCLES = 100


class Underway(NamedTuple):
    """An item in service, and the rest of the step that it is in."""

    age: float
    wear: float
    threshold: float
    step: Step


class Pilot(NamedTuple):
    """Rough sizes of a cycle, for defaults and limits."""

    mean: float
    longest: float
    steps: float


def pilot(group: Group) -> Pilot:
    """From a few cycles, with a seed of their own. Refuses a table that would never finish."""
    draws = Draws(group.item, group.table, new_stream(0), np.random.default_rng(0))
    lengths, steps = list[float](), 0
    for _ in range(_PILOT_CYCLES):
        for _state, end in _rehearse(group.table, draws):  # noqa: B007 (the last end is wanted)
            if (steps := steps + 1) > MAX_MEAN_INSPECTIONS * (len(lengths) + 10):
                raise too_many_inspections()
        lengths.append(end)
    return Pilot(sum(lengths) / _PILOT_CYCLES, max(lengths), steps / _PILOT_CYCLES)


def _rehearse(table: DecisionTable, draws: Draws) -> Iterator[tuple[Underway, float]]:
    """One cycle with nothing shared: the item as each step begins, and the age at which it ends."""
    age, wear, threshold, step = 0.0, 0.0, draws.threshold(), table.first
    while step.wait > 0:
        rise, fails_in = draws.advance(age, step.wait, threshold - wear)
        yield Underway(age, wear, threshold, step), age + min(step.wait, fails_in)
        if fails_in < math.inf or step.rule is None:
            return
        age, wear, rule = age + step.wait, wear + rise, table.rules[step.rule]
        seen = draws.uniform() < draws.item.availability
        step = rule.step_for(wear + draws.error()) if seen else rule.missed


def staggered(table: DecisionTable, draws: Draws, sizes: Pilot) -> Underway:
    """An item as it would be found at a random moment, long after the fleet was new.

    A uniform age is kept only if a cycle lasts that long, which gives the stationary law.
    """
    while True:
        age = 2 * sizes.longest * draws.uniform()
        for begun, end in _rehearse(table, draws):
            if age < end:
                elapsed = age - begun.age
                rise = draws.rise_of_survivor(begun.age, elapsed, begun.threshold - begun.wear)
                rest = replace(begun.step, wait=begun.step.wait - elapsed)
                return Underway(age, begun.wear + rise, begun.threshold, rest)


def as_found(table: DecisionTable, draws: Draws, age: float, wear: float) -> Underway:
    """An item of known age and wear. If its first wait is over, that wear counts as its reading."""
    while (threshold := draws.threshold()) <= wear:
        pass
    first, overdue = table.first, age - table.first.wait
    if overdue < 0:
        step = replace(first, wait=-overdue)
    elif first.rule is None:
        step = Step(0.0)
    else:
        rule = table.rules[first.rule]
        step = rule.step_for(wear)
        if all(step.rule is None for step in rule.steps):  # such waits stand for ages
            step = Step(max(step.wait - overdue, 0.0))
    return Underway(age, wear, threshold, step)
