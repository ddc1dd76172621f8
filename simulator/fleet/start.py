"""How items stand at time zero."""

from math import inf
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Group, Step
from simulator.fleet.cycle import Cycle
from simulator.fleet.draws import Draws
from simulator.fleet.unit import Unit
from simulator.limits import MAX_MEAN_INSPECTIONS, too_many_inspections
from simulator.replications.design import PILOT_CYCLES, Pilot, Timeline
from simulator.samplers.generator import Array, new_stream


class Underway(NamedTuple):
    """An item, its record so far, and the rest of the step that it is in."""

    unit: Unit
    cycle: Cycle
    step: Step


def new(table: DecisionTable, draws: Draws, timeline: Timeline) -> Underway:
    """An item that goes in at time zero."""
    cycle = Cycle(0.0, draws.item.replacement_delay, counted=timeline.counts(0.0))
    return Underway(draws.new_unit(0.0), cycle, table.first)


def as_found(found: Array, draws: Draws, timeline: Timeline) -> Underway:
    """An item of known age and wear, from its record of FOUND. Only a new one's cycle is whole."""
    age, wear, threshold, pace, sudden_age, wait, rule = found.item()
    unit = Unit(draws.wearing, -age, threshold, pace, sudden_age)
    unit.drawn_to, unit.wear = 0.0, wear
    counted = age == wear == 0 and timeline.counts(0.0)
    cycle = Cycle(-age, draws.item.replacement_delay, counted)
    return Underway(unit, cycle, Step(wait, None if rule < 0 else rule))


def staggered(table: DecisionTable, draws: Draws, sizes: Pilot) -> Underway:
    """An item as it would be found at a random moment, long after the fleet was new.

    A uniform age is kept only if a cycle lasts that long, which gives the stationary law.
    """
    while True:
        unit = draws.new_unit(born=-2 * sizes.longest * draws.uniform())
        cycle, step, ends = _rehearse(table, draws, unit, moment=0.0)
        if step:
            return Underway(unit, cycle, Step(ends, step.rule))
        if ends > 0:
            cycle.delay = ends
            return Underway(unit, cycle, Step(0.0))


def pilot(group: Group) -> Pilot:
    """Refuses a table that would never finish."""
    draws = Draws(group.item, new_stream(0), np.random.default_rng(0))
    lengths, steps = list[float](), 0
    for done in range(PILOT_CYCLES):
        most = MAX_MEAN_INSPECTIONS * (done + 10) - steps
        cycle, _, ends = _rehearse(group.table, draws, draws.new_unit(0.0), inf, most)
        lengths.append(ends)
        steps += 1 + cycle.inspections_due
    return Pilot(sum(lengths) / PILOT_CYCLES, max(lengths), steps / PILOT_CYCLES)


def _rehearse(
    table: DecisionTable, draws: Draws, unit: Unit, moment: float, most_inspections: float = inf
) -> tuple[Cycle, Step | None, float]:
    """Follow an item up to a moment, with nothing shared.

    Gives its record, the step that it is then in, and when that ends. Once the replacement has been
    called for there is no step, and the end is that of the cycle.
    """
    item, cycle = draws.item, Cycle(unit.born, draws.item.replacement_delay)

    def run_to(time: float) -> None:
        if cycle.working and unit.foresee(min(time, moment)) <= min(time, moment):
            cycle.fail(unit.fails_at)
            cycle.failure_known = not item.hidden_failures

    step, ends = table.first, unit.born + table.first.wait
    while True:
        run_to(ends)
        if cycle.failure_known:
            ends = cycle.stopped
            break
        if ends > moment:
            return cycle, step, ends
        if step.rule is None:
            break
        cycle.fall_due()
        if cycle.inspections_due > most_inspections:
            raise too_many_inspections()
        rule, seen = table.rules[step.rule], draws.uniform() < item.availability
        if seen and cycle.failed:
            cycle.failure_known = True
            break
        step = rule.step_for(unit.wear + draws.error()) if seen else rule.missed
        ends += step.wait
    run_to(ends + cycle.delay)
    return cycle, None, ends + cycle.delay
