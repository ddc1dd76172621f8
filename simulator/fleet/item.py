"""The SimPy process of one position in the fleet, filled by item after item."""

from bisect import bisect_right
from collections.abc import Callable, Generator
from dataclasses import dataclass
from math import inf, nan
from typing import Any, TypeAlias

import simpy

from analytic.model import Ending, Group
from simulator.fleet.draws import Draws
from simulator.fleet.inspection import InspectorPool
from simulator.fleet.ledger import FULL, Ledger
from simulator.fleet.log import EventLog
from simulator.fleet.queues import FAILED
from simulator.fleet.start import Underway
from simulator.fleet.supply import CrewPool, Stock

Process: TypeAlias = Generator[simpy.Event, Any, Any]

CAUSES = ("random", "outage", "busy")
_FAILED_EARLY, _FAILED_LATER, _ON_READING, _WHEN_DUE, _AFTER_MISS = map(int, Ending)


@dataclass(slots=True)
class Site:
    """What the items of one group have around them. Anything that is None is no obstacle."""

    env: simpy.Environment
    group: Group
    draws: Draws
    ledger: Ledger
    equipment_works: Callable[[float], bool] | None
    inspectors: InspectorPool | None
    crews: CrewPool | None
    stock: Stock | None
    log: EventLog | None


class Position:
    """`born` is when the present item went in, and `stop` is set once that item is down."""

    __slots__ = ("born", "number", "site", "stop")

    def __init__(self, site: Site, number: int) -> None:
        self.site, self.number, self.born = site, number, 0.0
        self.stop: tuple[float, int, int] | None = None  # its age, Ending and inspections

    def operate(self, start: Underway | None) -> Process:
        """The paper's six steps. The first two, T* and w_f, are already in the table."""
        site, item, table = self.site, self.site.group.item, self.site.group.table
        timeout, new_item, advance = site.env.timeout, site.draws.new_item, site.draws.advance
        first, rules, cycles, log = table.first, table.rules, site.ledger.cycles, site.log
        may_wait = bool(site.crews or site.stock)
        obstacles = site.equipment_works, site.inspectors, item.reading_error, item.inspection_cost
        plain_reading = item.availability == 1 and not any(obstacles) and not log

        if start is None:
            (threshold, rise, fails_in), age, wear, step = new_item(), 0.0, 0.0, first
        else:
            age, wear, threshold, step = start
            rise, fails_in = advance(age, step.wait, threshold - wear) if step.wait else (0.0, inf)
            self.born = -age or (-1e-300 if wear else 0.0)  # only a new item's cycle is whole
        while True:
            failure, replacement, inspections = _FAILED_EARLY, _WHEN_DUE, 0
            if log:
                self._note("installed", age)
            while fails_in == inf:
                yield timeout(step.wait)
                age, wear = age + step.wait, wear + rise
                if step.rule is None:
                    break
                # Steps 4 and 5: read the wear, and postpone the replacement or make it now.
                rule, failure, reading = rules[step.rule], _FAILED_LATER, wear
                if not plain_reading:
                    age, wear, reading = yield from self._inspect(age, wear, threshold)
                    if wear == inf:
                        fails_in = 0.0
                        continue
                if reading is None:
                    step, replacement = rule.missed, _AFTER_MISS
                else:
                    step, inspections = (
                        rule.steps[bisect_right(rule.edges, reading)],
                        inspections + 1,
                    )
                    replacement = _WHEN_DUE if step.wait else _ON_READING
                if not step.wait:
                    break
                rise, fails_in = advance(age, step.wait, threshold - wear)
            else:
                # Step 3: a failure announces itself, at its exact time.
                yield timeout(fails_in)
                age, replacement = age + fails_in, failure

            born = self.born
            if may_wait:
                yield from self._replace(age, threshold - wear, failure, replacement, inspections)
                assert self.stop
                (age, replacement, _), self.stop = self.stop, None
                self.born = max(site.env.now, born + age)
            else:
                self.born = born + age
                if log:
                    self._note("failed" if replacement == failure else "stopped", age)
            cycles += (born, age, self.born, replacement, inspections, wear, threshold)
            if len(cycles) >= FULL:
                site.ledger.post()
            # Step 6: start again.
            (threshold, rise, fails_in), age, wear, step = new_item(), 0.0, 0.0, first

    def _inspect(self, age: float, wear: float, threshold: float) -> Process:
        """The age, the wear (infinite if it failed waiting) and the reading (None if missed)."""
        site, cause, due = self.site, None, self.site.env.now
        if site.equipment_works and not site.equipment_works(due):
            cause = "outage"
        elif site.draws.uniform() >= site.group.item.availability:
            cause = "random"
        elif site.inspectors:
            rise, served = yield from self._await_inspector(site.inspectors, age, threshold - wear)
            age, wear, cause = age + (site.env.now - due), wear + rise, None if served else "busy"
        if site.ledger.timeline.counts(due):
            site.ledger.long_run["due"] += 1
            site.ledger.long_run["inspector_wait"] += site.env.now - due
            site.ledger.long_run[f"missed_{cause}" if cause else "read"] += 1
        if cause:
            self._note(f"missed_{cause}", age)
            return age, wear, None
        reading = wear + site.draws.error() if site.group.item.reading_error else wear
        if site.group.item.inspection_cost:
            site.ledger.paid_inspections.append(site.env.now)
        self._note("inspected", age, reading)
        return age, wear, reading

    def _await_inspector(self, pool: InspectorPool, age: float, gap: float) -> Process:
        """The rise while waiting (infinite if the item failed), and whether an inspector came."""
        env, draws = self.site.env, self.site.draws
        request, began, rise = pool.request(), env.now, 0.0
        if not request.triggered:
            rise, fails_in = draws.advance(age, pool.patience, gap) if pool.patience else (0.0, inf)
            yield request | env.timeout(min(fails_in, pool.patience))
            if not request.triggered or env.now >= began + fails_in:
                pool.give_up(request)
                return (rise if fails_in == inf else inf), False
            # All that has been used of the draw is that the item lasted this long, so draw again.
            rise = draws.rise_of_survivor(age, env.now - began, gap)
        pool.occupy(request)
        return rise, True

    def _replace(
        self, age: float, gap: float, failure: int, ending: int, inspections: int
    ) -> Process:
        """Wait for a spare and then a crew. A working item wears on, and may fail meanwhile."""
        site, env, called = self.site, self.site.env, self.site.env.now
        fails_at: float | None = None  # drawn only once it matters

        def stop(how: int) -> None:
            self.stop = age + (env.now - called), how, inspections
            self._note("failed" if how == failure else "stopped", self.stop[0])

        def queue(request: Any, line: Any, name: str) -> Process:
            nonlocal fails_at
            began = env.now
            if not request.triggered and not self.stop:
                if fails_at is None:
                    fails_at = called + site.draws.remaining_life(age, gap)
                yield request | env.timeout(max(fails_at - began, 0))
                if env.now >= fails_at or not request.triggered:
                    stop(failure)
            if not request.triggered:
                line.append(request, FAILED)
                yield request
            if site.ledger.timeline.counts(self.born):
                site.ledger.long_run[name] += env.now - began

        if ending == failure:
            stop(failure)
        else:
            self._note("called", age)
        if site.stock:
            yield from queue(site.stock.take(), site.stock.shelf.get_queue, "spare_wait")
        staff = site.crews.staff if site.crews else None
        if staff:
            crew = staff.request()
            yield from queue(crew, staff.put_queue, "crew_wait")
        call_out, work = site.crews.dispatch() if site.crews else (0.0, 0.0)
        if call_out and not self.stop:
            left = (
                site.draws.advance(age, call_out, gap)[1]
                if fails_at is None
                else fails_at - env.now
            )
            if left < call_out:
                yield env.timeout(left)
                stop(failure)
                call_out -= left
        if call_out:
            yield env.timeout(call_out)
        if not self.stop:
            stop(ending)
        if work:
            yield env.timeout(work)
        if staff:
            staff.release(crew)

    def _note(self, event: str, age: float, reading: float = nan) -> None:
        if log := self.site.log:
            log.write(self.site.env.now, self.site.group.name, self.number, event, age, reading)
