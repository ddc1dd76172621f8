"""How items stand at time zero."""

import math

import numpy as np

from simulator.compiled import in_place, inlined
from simulator.compiled_fleet import unit
from simulator.compiled_fleet.luck import AGE, ONLY, REHEARSAL, key_for, seek
from simulator.compiled_fleet.records import NONE, Record, Tables
from simulator.samplers.generator import Array
from simulator.samplers.scalars import uniform


@inlined
def as_found(kind: Record, position: Record, found: Record) -> None:
    """Turn a new item into one of known age and wear."""
    position.born, position.wear = -found.age, found.wear
    position.threshold, position.pace = found.threshold, found.pace
    position.fails_at = position.sudden_at = found.sudden_age - found.age
    rule = NONE if found.rule == NONE else kind.rules_from + found.rule
    unit.begin_step(position, 0.0, found.wait, rule)


@inlined
def stagger(stream: Array, tables: Tables, kind: Record, position: Record) -> None:
    """Turn a new item into one found at a random moment, long after the fleet was new.

    A uniform age is kept only if a cycle lasts that long, which gives the stationary law.
    """
    place, attempt = position.life, np.int64(0)
    while True:
        life = key_for(place, REHEARSAL, attempt)
        seek(stream, life, AGE, ONLY)
        unit.renew(stream, kind, position, life, -2 * kind.longest_cycle * uniform(stream))
        if rehearse(stream, tables, kind, position, 0.0, math.inf) > 0:
            position.life = place  # the items to come must not depend on the number of attempts
            return
        attempt += 1


@in_place
def rehearse(
    stream: Array, tables: Tables, kind: Record, position: Record, moment: float, most_due: float
) -> float:
    """Follow an item up to a moment, with nothing shared, and give the end of its stage.

    If that is not after the moment, it is the end of the cycle, or else too many inspections.
    """
    while position.due <= most_due:
        _run_to(stream, kind, position, moment)
        if position.failure_known:
            position.until = position.stopped
            break
        if position.until > moment:
            return position.until
        if position.rule == NONE:
            break
        position.due += 1
        seen = not unit.is_missed_at_random(stream, kind, position)
        if seen and position.failed:
            position.failure_known = True
            break
        unit.decide(stream, tables, kind, position, seen, position.until)
    unit.call(kind, position, position.until)
    _run_to(stream, kind, position, moment)
    return position.until


@inlined
def _run_to(stream: Array, kind: Record, position: Record, moment: float) -> None:
    time = min(position.until, moment)
    if unit.is_working(position) and unit.foresee(stream, kind, position, time) <= time:
        unit.fail(kind, position)
