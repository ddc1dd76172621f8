"""The event loop, and the other function that Python calls."""

import math
from pathlib import Path

import numpy as np

from simulator.compiled import entry_point_of, inlined
from simulator.compiled_fleet import sharing, start, unit
from simulator.compiled_fleet.agenda import FIRST, next_errand_at, schedule
from simulator.compiled_fleet.books import STAFF, accrue, close_cycle, counts
from simulator.compiled_fleet.luck import GROUP, PLACE, REHEARSAL, REPLICATION, key_for
from simulator.compiled_fleet.position import attend, next_event
from simulator.compiled_fleet.records import CREW_LINE, INSPECTOR_LINE, NONE, Books, Tables, World
from simulator.replications import outcomes
from simulator.replications.outcomes import Outcomes
from simulator.samplers.generator import Array

entry_point = entry_point_of(Path(outcomes.__file__), _nrt=False, no_cfunc_wrapper=True)


@entry_point
def run_events(world: World, results: Outcomes, events: int) -> None:
    """Take the replications on by this many events, or to the end of the last."""
    setting, clock = world.setting, world.clock
    while events > 0 and clock.replication < results.overall.size:
        index = clock.replication
        books = Books(results.long_run[index], results.periods[index], results.overall[index])
        if not clock.underway:
            _open(world, books)
        while events > 0:
            events -= 1
            errand_at, first = next_errand_at(world.errands, clock), world.agenda[FIRST]
            clock.now = min(errand_at, first.time)
            if clock.now > (setting.give_up_at if clock.open_cycles else setting.long_run_to):
                _close(world, books)
                break
            if errand_at <= first.time:  # who comes free at this instant is in time
                sharing.run_errand(world, books)
            else:
                attend(world, books, first.position)


@entry_point
def run_pilot(
    stream: Array, tables: Tables, kinds: Array, positions: Array, lengths: Array, mean_due: float
) -> float:
    """Fill in the lengths of some cycles of the first kind, and give their mean number of steps.

    It is infinite if they are on course for more than `mean_due` inspections each.
    """
    kind, position, steps = kinds[0], positions[0], 0.0
    for done in range(lengths.size):
        unit.renew(stream, kind, position, key_for(np.uint64(0), REHEARSAL, done), 0.0)
        most = mean_due * (done + 10) - steps
        lengths[done] = start.rehearse(stream, tables, kind, position, math.inf, most)
        if position.due > most:
            return math.inf
        steps += 1 + position.due
    return steps / lengths.size


@inlined
def _open(world: World, books: Books) -> None:
    """Set the fleet as it stands at time zero."""
    setting, clock = world.setting, world.clock
    clock.key = key_for(setting.seed, REPLICATION, setting.first_replication + clock.replication)
    clock.now, clock.errands, clock.open_cycles = 0.0, 0, world.positions.size
    clock.underway = True
    for node in range(world.agenda.size):
        world.agenda[node].time = math.inf
    for line in range(world.lines.size):
        world.lines[line].first = world.lines[line].last = NONE
    world.lines[INSPECTOR_LINE].free = setting.inspectors
    world.lines[CREW_LINE].free = setting.crews
    accrue(setting, books, STAFF, 0.0, setting.horizon, setting.payroll)
    sharing.start_outages(world.stream, setting, clock)
    for group in range(world.kinds.size):
        kind, shelf = world.kinds[group], world.shelves[group]
        shelf.key, shelf.orders, shelf.since = key_for(clock.key, GROUP, group), 0, 0.0
        shelf.cover = world.lines[sharing.shelf_line(group)].free = kind.stock
        sharing.reorder(world, group)
        for place in range(kind.count):
            _fill(world, group, place)


@inlined
def _fill(world: World, group: int, place: int) -> None:
    """Give a position its first item."""
    kind = world.kinds[group]
    number = kind.positions_from + place
    position = world.positions[number]
    position.group, position.line = group, NONE
    unit.renew(world.stream, kind, position, key_for(world.shelves[group].key, PLACE, place), 0.0)
    if kind.found_from != NONE:
        start.as_found(
            kind, position, world.found[world.clock.replication, kind.found_from + place]
        )
    elif world.setting.staggered:
        start.stagger(world.stream, world.tables, kind, position)
    is_new = position.born == 0 and position.wear == 0
    position.counted = is_new and counts(world.setting, 0.0)
    schedule(world.agenda, number, next_event(world, position))


@inlined
def _close(world: World, books: Books) -> None:
    """Book what is still open, and turn to the next replication."""
    setting, clock = world.setting, world.clock
    for number in range(world.positions.size if clock.open_cycles else 0):
        position = world.positions[number]
        if position.born < setting.long_run_to and not unit.is_working(position):
            close_cycle(world, books, position, setting.give_up_at)
    for group in range(world.kinds.size):
        sharing.book_level(
            world, books, group, max(setting.long_run_to, world.shelves[group].since)
        )
    books.overall.stuck = clock.open_cycles
    clock.replication, clock.underway = clock.replication + 1, False
