"""What the items share: the inspection equipment, inspectors, crews and spares."""

import math

from simulator.compiled import inlined
from simulator.compiled_fleet.agenda import add_errand, drop_first_errand, schedule
from simulator.compiled_fleet.books import HOLDING, STAFF, accrue, counts, overlap
from simulator.compiled_fleet.lines import for_failures, join, leave, next_in
from simulator.compiled_fleet.luck import CREW, INSPECTOR, LEAD_TIME, ONLY, SPELL, duration, seek
from simulator.compiled_fleet.records import (
    FIRST_SHELF_LINE,
    INSPECTOR_LINE,
    NONE,
    Books,
    Record,
    World,
)
from simulator.samplers.generator import Array
from simulator.samplers.scalars import uniform


@inlined
def start_outages(stream: Array, setting: Record, clock: Record) -> None:
    """Time zero falls at a random point of a spell, and so more likely in a long one."""
    clock.equipment_up, clock.next_change = True, math.inf
    if setting.up:
        seek(stream, clock.key, SPELL, ONLY)
        clock.equipment_up = uniform(stream) * (setting.up + setting.down) < setting.up
        mean, sd = _spell(setting, clock)
        stretch = 1 + (sd / mean) ** 2
        clock.next_change = uniform(stream) * duration(stream, mean * stretch, sd * stretch**0.5)
        clock.spells = 1


@inlined
def equipment_works(world: World) -> bool:
    """Spells are drawn only when someone asks, so that fast ones cost no events."""
    setting, clock = world.setting, world.clock
    if setting.calendar_period:
        phase, passed = clock.now % setting.calendar_period, 0
        while passed < world.changes.size and world.changes[passed] <= phase:
            passed += 1
        return passed % 2 == 1
    while clock.next_change <= clock.now:
        clock.equipment_up = not clock.equipment_up
        seek(world.stream, clock.key, SPELL, clock.spells)
        mean, sd = _spell(setting, clock)
        clock.next_change += duration(world.stream, mean, sd)
        clock.spells += 1
    return clock.equipment_up


@inlined
def _spell(setting: Record, clock: Record) -> tuple[float, float]:
    return (setting.up, setting.up_sd) if clock.equipment_up else (setting.down, setting.down_sd)


@inlined
def ask_for(world: World, number: int, line: int) -> bool:
    """Take one of what this line waits for, or else join it. Says whether one was free."""
    if world.lines[line].free > 0:
        world.lines[line].free -= 1
        return True
    failed = world.positions[number].failure_known
    join(world.lines, world.positions, number, for_failures(line) if failed else line)
    return False


@inlined
def hand_on(world: World, line: int, quantity: float) -> None:
    """So many of what this line waits for have come free. Those who get one go on at once."""
    while quantity:
        number = next_in(world.lines, line)
        if number == NONE:
            break
        leave(world.lines, world.positions, number)
        world.positions[number].until = world.clock.now
        schedule(world.agenda, number, world.clock.now)
        quantity -= 1
    world.lines[line].free += quantity


@inlined
def occupy_inspector(world: World, books: Books, position: Record) -> None:
    """Keep the inspector for one inspection, while the item goes on."""
    setting, now = world.setting, world.clock.now
    seek(world.stream, position.life, INSPECTOR, position.due)
    done = now + duration(world.stream, setting.inspection, setting.inspection_sd)
    books.overall.inspectors += overlap(setting, now, done)
    add_errand(world.errands, world.clock, done, NONE, 1.0)


@inlined
def dispatch_crew(world: World, books: Books, position: Record) -> tuple[float, float]:
    """The call-out and the working time of a job that a crew takes on now."""
    setting, now = world.setting, world.clock.now
    if setting.call_out_sd or setting.work_sd:
        seek(world.stream, position.life, CREW, ONLY)
    call_out = duration(world.stream, setting.call_out, setting.call_out_sd)
    work = duration(world.stream, setting.work, setting.work_sd)
    books.overall.crews += overlap(setting, now, now + call_out + work)
    accrue(setting, books, STAFF, now, now + call_out + work, setting.hire_rate)
    return call_out, work


@inlined
def shelf_line(group: int) -> int:
    """The line for this group's spares. What is free of them is the stock in hand."""
    return FIRST_SHELF_LINE + 2 * group


@inlined
def take_spare(world: World, books: Books, number: int) -> bool:
    """Take a spare or wait for one, and reorder. Says whether there was one."""
    group, now = world.positions[number].group, world.clock.now
    book_level(world, books, group, now)
    in_stock = ask_for(world, number, shelf_line(group))
    if counts(world.setting, now):
        books.long_run[group].demands += 1
        books.long_run[group].stock_outs += not in_stock
    world.shelves[group].cover -= 1
    reorder(world, group)
    return in_stock


@inlined
def book_level(world: World, books: Books, group: int, now: float) -> None:
    """Book the spell that the stock has stood at its level. Call it before any change."""
    shelf, level = world.shelves[group], world.lines[shelf_line(group)].free
    price = world.kinds[group].holding_cost
    books.long_run[group].stock += level * overlap(world.setting, shelf.since, now)
    accrue(world.setting, books, HOLDING, shelf.since, now, level * price)
    shelf.since = now


@inlined
def reorder(world: World, group: int) -> None:
    """Order whole lots, enough to bring the cover above the reorder point."""
    kind, shelf, clock = world.kinds[group], world.shelves[group], world.clock
    short = kind.reorder_at + 1 - shelf.cover
    if kind.order_quantity and short > 0:
        quantity = math.ceil(short / kind.order_quantity) * kind.order_quantity
        seek(world.stream, shelf.key, LEAD_TIME, shelf.orders)
        arrives = clock.now + duration(world.stream, kind.lead_time, kind.lead_time_sd)
        add_errand(world.errands, clock, arrives, group, quantity)
        shelf.cover += quantity
        shelf.orders += 1


@inlined
def run_errand(world: World, books: Books) -> None:
    """An inspector comes free, or spares are delivered."""
    group, quantity = world.errands[0].group, world.errands[0].quantity
    drop_first_errand(world.errands, world.clock)
    if group != NONE:
        book_level(world, books, group, world.clock.now)
    hand_on(world, INSPECTOR_LINE if group == NONE else shelf_line(group), quantity)
