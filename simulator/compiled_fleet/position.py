"""One position in the fleet, filled by item after item.

Where a SimPy process would wait, a position enters a stage and gives way to the event loop.
"""

import math

from simulator.compiled import inlined
from simulator.compiled_fleet import unit
from simulator.compiled_fleet.agenda import schedule
from simulator.compiled_fleet.books import (
    FAILURE,
    FAILURES,
    INSPECTION,
    REPLACEMENT,
    charge,
    close_cycle,
    counts,
    discount,
)
from simulator.compiled_fleet.lines import for_failures, join, leave
from simulator.compiled_fleet.luck import NEXT_LIFE, ONLY, key_for
from simulator.compiled_fleet.records import (
    AWAITING_CREW,
    AWAITING_INSPECTOR,
    AWAITING_SPARE,
    CALLED_OUT,
    CREW_LINE,
    DELAYED,
    DOWN,
    INSPECTOR_LINE,
    NONE,
    RUNNING,
    Books,
    Record,
    World,
)
from simulator.compiled_fleet.sharing import (
    ask_for,
    dispatch_crew,
    equipment_works,
    hand_on,
    occupy_inspector,
    take_spare,
)
from simulator.replications.outcomes import CAUSES

_RANDOM, _OUTAGE, _BUSY = (CAUSES.index(cause) for cause in ("random", "outage", "busy"))


@inlined
def attend(world: World, books: Books, number: int) -> None:
    """The position's event has come. Go through every stage that is over, and book the next."""
    position, now = world.positions[number], world.clock.now
    kind = world.kinds[position.group]
    if unit.is_working(position) and position.fails_at <= now:
        _fail(world, books, number)
    if _is_over(position, RUNNING, now) and position.rule != NONE:
        _fall_due(world, number)
    if _is_over(position, AWAITING_INSPECTOR, now):
        _inspect(world, books, number)
    if _is_over(position, RUNNING, now) and position.rule == NONE:
        unit.call(kind, position, now)
    if _is_over(position, DELAYED, now):
        in_stock = not kind.has_spares or take_spare(world, books, number)
        unit.enter(position, AWAITING_SPARE, now, 0.0 if in_stock else math.inf)
    if _is_over(position, AWAITING_SPARE, now):
        books.long_run[position.group].spare_wait += position.counted * (now - position.since)
        free = ask_for(world, number, CREW_LINE)
        unit.enter(position, AWAITING_CREW, now, 0.0 if free else math.inf)
    if _is_over(position, AWAITING_CREW, now):
        books.long_run[position.group].crew_wait += position.counted * (now - position.since)
        call_out, position.work = dispatch_crew(world, books, position)
        unit.enter(position, CALLED_OUT, now, call_out)
    if _is_over(position, CALLED_OUT, now):
        _take_out(world, books, position)
        unit.enter(position, DOWN, now, position.work)
    if _is_over(position, DOWN, now):
        hand_on(world, CREW_LINE, 1.0)
        _install(world, books, position)
    schedule(world.agenda, number, next_event(world, position))


@inlined
def next_event(world: World, position: Record) -> float:
    """The end of the stage, or the item's failure, or the end of its path as far as it is drawn."""
    kind, now = world.kinds[position.group], world.clock.now
    if not unit.is_working(position):
        return position.until
    reach = position.until
    if position.stage >= DELAYED:
        # No more readings follow, so one draw can serve all the short waits for the replacement.
        glance = max(kind.glance, now - position.called)
        reach = position.drawn_to if position.drawn_to > now else now + glance
    return min(position.until, reach, unit.foresee(world.stream, kind, position, reach))


@inlined
def _is_over(position: Record, stage: int, now: float) -> bool:
    return position.stage == stage and position.until <= now


@inlined
def _fail(world: World, books: Books, number: int) -> None:
    """A failure that announces itself ends a step, and moves the item up any line for a new one."""
    position = world.positions[number]
    unit.fail(world.kinds[position.group], position)
    if not position.failure_known:
        return
    _learn_of_failure(world, books, position)
    if position.stage < DELAYED:
        position.until = world.clock.now
    elif position.line != NONE:
        line = for_failures(position.line)
        leave(world.lines, world.positions, number)
        join(world.lines, world.positions, number, line)


@inlined
def _learn_of_failure(world: World, books: Books, position: Record) -> None:
    position.failure_known, position.rule, now = True, NONE, world.clock.now
    charge(world.setting, books, FAILURE, now, world.kinds[position.group].failure_cost)
    charge(world.setting, books, FAILURES, now, 1.0)


@inlined
def _fall_due(world: World, number: int) -> None:
    """The inspection is missed, or has an inspector, or waits for one."""
    position, setting, wait = world.positions[number], world.setting, 0.0
    position.due += 1
    world.clock.most_due = max(world.clock.most_due, position.due)
    position.miss = NONE
    if not equipment_works(world):
        position.miss = _OUTAGE
    elif unit.is_missed_at_random(world.stream, world.kinds[position.group], position):
        position.miss = _RANDOM
    elif setting.has_inspectors and not ask_for(world, number, INSPECTOR_LINE):
        wait = setting.patience
    unit.enter(position, AWAITING_INSPECTOR, world.clock.now, wait)


@inlined
def _inspect(world: World, books: Books, number: int) -> None:
    """The wait for an inspector is over, one way or another."""
    position, setting, now = world.positions[number], world.setting, world.clock.now
    kind, totals = world.kinds[position.group], books.long_run[position.group]
    if position.line != NONE:
        leave(world.lines, world.positions, number)
        position.miss = _BUSY
    seen = position.miss == NONE
    if counts(setting, position.since):
        totals.due += 1
        totals.inspector_wait += now - position.since
        if not seen:
            totals.missed[position.miss] += 1
    if seen:
        _take_reading(world, books, position)
    if position.failure_known:
        unit.call(kind, position, now)
    else:
        unit.decide(world.stream, world.tables, kind, position, seen, now)


@inlined
def _take_reading(world: World, books: Books, position: Record) -> None:
    kind, now = world.kinds[position.group], world.clock.now
    if world.setting.has_inspectors:
        occupy_inspector(world, books, position)
    position.inspections += 1
    position.discounted_inspections += discount(now - position.born, kind.discount_rate)
    charge(world.setting, books, INSPECTION, now, kind.inspection_cost)
    if not position.failed:
        unit.settle(world.stream, kind, position, now)
    elif not position.failure_known:
        _learn_of_failure(world, books, position)


@inlined
def _take_out(world: World, books: Books, position: Record) -> None:
    """The work begins, which stops a working item and brings a hidden failure to light."""
    if unit.is_working(position):
        position.stopped = now = world.clock.now
        charge(world.setting, books, REPLACEMENT, now, world.kinds[position.group].replacement_cost)
    elif not position.failure_known:
        _learn_of_failure(world, books, position)


@inlined
def _install(world: World, books: Books, position: Record) -> None:
    setting, clock, now = world.setting, world.clock, world.clock.now
    close_cycle(world, books, position, now)
    clock.open_cycles -= position.born < setting.long_run_to <= now
    life = key_for(position.life, NEXT_LIFE, ONLY)
    unit.renew(world.stream, world.kinds[position.group], position, life, now)
    position.counted = counts(setting, now)
