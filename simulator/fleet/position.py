"""The SimPy process of one position in the fleet, filled by item after item."""

from math import inf, nan

import simpy

from analytic.model import Rule, Step
from simulator.fleet.cycle import Cycle
from simulator.fleet.queues import FAILED, Line
from simulator.fleet.site import Process, Site
from simulator.fleet.start import Underway


class Position:
    """A place in the fleet. `unit` is the item that is in it, and `cycle` that item's record.

    For a rule of your own, override `decide`, `inspect` or `replace`.
    """

    def __init__(self, site: Site, number: int, start: Underway) -> None:
        self.site, self.env, self.number = site, site.env, number
        self.item, self.table = site.group.item, site.group.table
        self.unit, self.cycle = start.unit, start.cycle
        self.note("installed")
        if self.cycle.failed:
            self.note("failed")
        self.env.process(self.operate(start.step))

    def operate(self, step: Step) -> Process:
        """The paper's six steps. The first two, choosing T* and w_f, gave the table."""
        while True:
            # Step 3: run until the item fails, or until the table's next action is due.
            yield from self.run(step.wait)

            # Step 4: read the wear, unless the inspection is missed.
            if step.rule is not None and not self.cycle.failure_known:
                reading = yield from self.inspect()

                # Step 5: postpone the replacement, by a wait that may be nothing.
                if not self.cycle.failure_known:
                    step = self.decide(self.table.rules[step.rule], reading)
                    self.cycle.take(step, reading)
                    continue

            # Step 6: replace the item, and start again.
            yield from self.replace()
            step = self.table.first

    def inspect(self) -> Process:
        """The inspection that is due. It gives the reading, or None if there is none."""
        due = self.env.now
        self.cycle.fall_due()
        miss = yield from self._obstacle()
        self.site.ledger.inspection_was_due(due, self.env.now, miss)
        if miss:
            self.note(f"missed_{miss}")
            return None
        self.site.ledger.inspected(self.cycle, self.env.now)
        if self.cycle.failed:
            self.note("inspected")
            self._learn_of_failure()
            return None
        reading = self.unit.wear + self.site.draws.error()
        self.note("inspected", reading)
        return reading

    def decide(self, rule: Rule, reading: float | None) -> Step:
        """What to do after an inspection. The reading is None if it was missed."""
        return rule.missed if reading is None else rule.step_for(reading)

    def replace(self) -> Process:
        """From the call to the new item: the delay, a spare, a crew, its call-out and its work."""
        cycle, stock, crews = self.cycle, self.site.stock, self.site.crews
        if not cycle.failure_known and (cycle.delay or stock or crews):
            self.note("called")
        yield from self.wait(cycle.delay)
        if stock:
            cycle.spare_wait = yield from self._queue(stock.take(), stock.line)
        if crews:
            crew = crews.request()
            cycle.crew_wait = yield from self._queue(crew, crews.line)
            call_out, work = crews.dispatch(self.site.ledger)
            yield from self.wait(call_out)
            self._take_out()
            yield self.env.timeout(work)
            crews.release(crew)
        else:
            self._take_out()
        self._install()

    def run(self, wait: float, until: simpy.Event | None = None) -> Process:
        """Let the item wear for a while, or `until` an event, or until it is seen to fail."""
        ends = self.env.now + wait
        if self.cycle.working and (fails_at := self.unit.foresee(ends)) <= ends:
            yield self._sleep(fails_at - self.env.now, until)
            if not (until and until.triggered and self.env.now < fails_at):
                self._fail()
            wait = max(ends - self.env.now, 0.0)
        if not self.cycle.failure_known and not (until and until.triggered):
            yield self._sleep(wait, until)
        if self.cycle.working:
            self.unit.settle(self.env.now)

    def wait(self, duration: float) -> Process:
        """Let all this time pass. The item runs on meanwhile, and may fail."""
        ends = self.env.now + duration
        if duration:
            yield from self.run(duration)
        if self.env.now < ends:
            yield self.env.timeout(ends - self.env.now)

    def note(self, event: str, reading: float = nan) -> None:
        """Add an event to the log, if there is one."""
        if self.site.log:
            now, kind = self.env.now, self.site.group.name
            age = min(now, self.cycle.stopped) - self.cycle.born
            self.site.log.write(now, kind, self.number, event, age, reading)

    def _obstacle(self) -> Process:
        """Why the inspection is missed, or None once an inspector has come."""
        equipment_works, inspectors = self.site.equipment_works, self.site.inspectors
        if equipment_works and not equipment_works(self.env.now):
            return "outage"
        if self.site.draws.uniform() >= self.item.availability:
            return "random"
        if not inspectors:
            return None
        request = inspectors.request()
        if not request.triggered:
            yield from self.run(inspectors.patience, until=request)
        if self.cycle.failure_known or not request.triggered:
            inspectors.let_go(request)
            return "busy"
        inspectors.occupy(request)
        return None

    def _queue(self, request: simpy.Event, line: Line) -> Process:
        """Wait in a line, and give the time taken. An item known to have failed goes ahead."""
        joined = self.env.now
        if not request.triggered:
            yield from self.run(inf, until=request)
        if not request.triggered:
            line.append(request, FAILED)
            yield request
        return self.env.now - joined

    def _sleep(self, duration: float, until: simpy.Event | None) -> simpy.Event:
        if until is None:
            return self.env.timeout(duration)
        return until if duration == inf else until | self.env.timeout(duration)

    def _fail(self) -> None:
        self.cycle.fail(self.env.now)
        self.note("failed")
        if not self.item.hidden_failures:
            self._learn_of_failure()

    def _learn_of_failure(self) -> None:
        self.cycle.failure_known = True
        self.site.ledger.failure_found(self.env.now)
        if self.item.hidden_failures:
            self.note("found")

    def _take_out(self) -> None:
        """The work begins, which stops a working item and brings a hidden failure to light."""
        if self.cycle.working:
            self.cycle.stopped = self.env.now
            self.site.ledger.retired(self.env.now)
            self.note("stopped")
        elif not self.cycle.failure_known:
            self._learn_of_failure()

    def _install(self) -> None:
        now, ledger = self.env.now, self.site.ledger
        ledger.close(self.cycle, self.unit, now)
        self.unit = self.site.draws.new_unit(now)
        self.cycle = Cycle(now, self.item.replacement_delay, counted=ledger.timeline.counts(now))
        self.note("installed")
