"""The SimPy process of one position in the fleet, filled by item after item."""

from bisect import bisect_right
from math import inf

from analytic.model import Ending
from simulator.fleet.inspection import InspectorPool
from simulator.fleet.ledger import pack_cycle
from simulator.fleet.replacement import Job
from simulator.fleet.site import Process, Site
from simulator.fleet.start import Underway

CAUSES = ("random", "outage", "busy")
_FAILED_EARLY, _FAILED_LATER, _ON_READING, _WHEN_DUE, _AFTER_MISS = map(float, Ending)


class Position:
    """`born` is when the present item went in, and `job` its replacement once that is called."""

    __slots__ = ("born", "job", "number", "site")

    def __init__(self, site: Site, number: int) -> None:
        self.site, self.number, self.born = site, number, 0.0
        self.job: Job | None = None

    def operate(self, start: Underway | None) -> Process:
        """The paper's six steps. The first two, T* and w_f, are already in the table."""
        site, item, table = self.site, self.site.group.item, self.site.group.table
        timeout, new_item, advance = site.env.timeout, site.draws.new_item, site.draws.advance
        first, rules, cycles, log = table.first, table.rules, site.ledger.cycles, site.log
        may_wait = bool(site.crews or site.stock or log)
        obstacles = site.equipment_works, site.inspectors, item.reading_error, item.inspection_cost
        # A reading that is certain, exact and free concerns nobody else, so it needs no event.
        private = item.availability == 1 and not any(obstacles) and not log
        # The usual cycle, replaced as its first wait ends, then takes a short cut at the end.
        usual_from = table.replace_from if private and not may_wait else inf
        usual, readings = (_WHEN_DUE, 0.0) if first.rule is None else (_ON_READING, 1.0)

        if start is None:
            (threshold, rise, fails_in), age, wear, step = new_item(), 0.0, 0.0, first
        else:
            age, wear, threshold, step = start
            rise, fails_in = advance(age, step.wait, threshold - wear) if step.wait else (0.0, inf)
            self.born = -age or (-1e-300 if wear else 0.0)  # only a new item's cycle is whole
        site.note(self.number, "installed", age)
        age_on_clock = age
        while True:
            failure, ending, inspections = _FAILED_EARLY, _WHEN_DUE, 0.0
            while fails_in == inf:
                age, wear = age + step.wait, wear + rise
                if step.rule is None:
                    break
                # Steps 4 and 5: read the wear, and postpone the replacement or make it now.
                rule, failure, reading = rules[step.rule], _FAILED_LATER, wear
                if not private:
                    yield timeout(step.wait)
                    age, wear, reading = yield from self._inspect(age, wear, threshold)
                    age_on_clock = age
                    if wear == inf:
                        ending = failure
                        break
                if reading is None:
                    step, ending = rule.missed, _AFTER_MISS
                else:
                    step = rule.steps[bisect_right(rule.edges, reading)]
                    ending, inspections = _WHEN_DUE if step.wait else _ON_READING, inspections + 1.0
                if not step.wait:
                    break
                rise, fails_in = advance(age, step.wait, threshold - wear)
            else:
                # Step 3: a failure announces itself, at its exact time.
                age, ending = age + fails_in, failure
            if age > age_on_clock:
                yield timeout(age - age_on_clock)

            # Step 6: replace the item, and start again.
            born, gap = self.born, threshold - wear
            if may_wait:
                self.job = job = Job(
                    site, self.number, born, age, gap, ending, failure, inspections
                )
                yield from job.carry_out()
                age, ending, self.job = job.age, job.ending, None
                self.born = born + age + (site.env.now - job.stopped_at)
            else:
                self.born = born + age
            cycles += pack_cycle(born, age, self.born, ending, inspections, gap)
            threshold, rise, fails_in = new_item()
            while rise >= usual_from and fails_in == inf:
                yield timeout(first.wait)
                born = self.born
                self.born = ended = born + first.wait
                cycles += pack_cycle(born, first.wait, ended, usual, readings, threshold - rise)
                threshold, rise, fails_in = new_item()
            age = age_on_clock = wear = 0.0
            step = first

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
            site.note(self.number, f"missed_{cause}", age)
            return age, wear, None
        reading = wear + site.draws.error() if site.group.item.reading_error else wear
        if site.group.item.inspection_cost:
            site.ledger.paid_inspections.append(site.env.now)
        site.note(self.number, "inspected", age, reading)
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
