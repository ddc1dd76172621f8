"""A replacement that has to wait: for a spare, then a crew, its call-out and the work."""

from dataclasses import dataclass
from math import inf
from typing import Any

from simulator.fleet.queues import FAILED
from simulator.fleet.site import Process, Site


@dataclass(slots=True)
class Job:
    """A working item wears on while it waits, and may fail.

    `age` and `ending` are as at the call until the item stops, and from then on as it stopped.
    """

    site: Site
    number: int
    born: float
    age: float
    gap: float
    ending: float
    failure: float  # the ending if it fails
    inspections: float
    stopped_at: float = inf
    _called: float = 0.0
    _fails_at: float | None = None  # drawn only once it matters

    @property
    def working(self) -> bool:
        """Whether the item is still in service."""
        return self.stopped_at == inf

    def carry_out(self) -> Process:
        """From the call until the new item is in."""
        site, env = self.site, self.site.env
        self._called = env.now
        if self.ending == self.failure:
            self._stop(self.failure)
        elif site.crews or site.stock:
            site.note(self.number, "called", self.age)
        if site.stock:
            yield from self._queue(site.stock.take(), site.stock.shelf.get_queue, "spare_wait")
        if staff := site.crews and site.crews.staff:
            crew = staff.request()
            yield from self._queue(crew, staff.put_queue, "crew_wait")
        call_out, work = site.crews.dispatch() if site.crews else (0.0, 0.0)
        if call_out:
            yield from self._await_crew(call_out)
        if self.working:
            self._stop(self.ending)
        if work:
            yield env.timeout(work)
        if staff:
            staff.release(crew)
        site.note(self.number, "installed", 0.0)

    def _queue(self, request: Any, line: Any, total: str) -> Process:
        """Wait for a request. A failed item goes to the front of the line."""
        env, ledger = self.site.env, self.site.ledger
        began = env.now
        if not request.triggered and self.working:
            if self._fails_at is None:
                self._fails_at = self._called + self.site.draws.remaining_life(self.age, self.gap)
            yield request | env.timeout(max(self._fails_at - began, 0))
            if env.now >= self._fails_at or not request.triggered:
                self._stop(self.failure)
        if not request.triggered:
            line.append(request, FAILED)
            yield request
        if ledger.timeline.counts(self.born):
            ledger.long_run[total] += env.now - began

    def _await_crew(self, call_out: float) -> Process:
        env, left = self.site.env, inf
        if self.working and self._fails_at is None:
            left = self.site.draws.advance(self.age, call_out, self.gap)[1]
        elif self.working and self._fails_at is not None:
            left = self._fails_at - env.now
        if left < call_out:
            yield env.timeout(left)
            self._stop(self.failure)
            call_out -= left
        yield env.timeout(call_out)

    def _stop(self, ending: float) -> None:
        self.stopped_at, self.ending = self.site.env.now, ending
        self.age += self.stopped_at - self._called
        self.site.note(self.number, "failed" if ending == self.failure else "stopped", self.age)
