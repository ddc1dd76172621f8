"""One run of the whole fleet, from its own streams."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import simpy

from simulator.fleet import start
from simulator.fleet.design import Design, events_in
from simulator.fleet.draws import Draws
from simulator.fleet.inspection import InspectorPool, equipment
from simulator.fleet.item import Position
from simulator.fleet.ledger import Ledger, pack_cycle
from simulator.fleet.log import EventLog, Sink
from simulator.fleet.site import Site
from simulator.fleet.supply import CrewPool, Stock
from simulator.parallel import Progress
from simulator.paths import Wearing
from simulator.samplers.generator import Array, new_stream

_EVENTS_IN_A_SLICE = 30_000
# Cycles that are still open this many of their longest lengths after the window never will close.
_GRACE = 100
_OUTAGES, _INSPECTORS, _CREWS, _WEAR, _LUCK, _SPARES, _BLACK_BOX = range(7)


class Outcome(NamedTuple):
    """What a replication leaves behind. The first two have an entry for each group."""

    long_run: list[dict[str, float]]
    products: Array
    periods: Array
    discounted: float
    inspectors_busy: float
    crews_busy: float
    stuck: int  # items that were down at the end, with no prospect of being replaced in time


class Replication:
    """Builds the SimPy model, and runs it."""

    def __init__(self, design: Design, number: int, sink: Sink | None = None) -> None:
        self.design, self._number, self.env = design, number, simpy.Environment()
        fleet, timeline = design.fleet, design.timeline
        self._log = EventLog(sink, timeline.edges[-1]) if sink else None
        self._equipment: Callable[[float], bool] | None = None
        self.inspectors: InspectorPool | None = None
        self.crews: CrewPool | None = None
        if fleet.outages:
            self._equipment = equipment(fleet.outages, self._generator(_OUTAGES))
        if fleet.inspectors:
            self.inspectors = InspectorPool(
                self.env, fleet.inspectors, timeline, self._generator(_INSPECTORS)
            )
        if fleet.crews:
            self.crews = CrewPool(self.env, fleet.crews, timeline, self._generator(_CREWS))
        self.positions: list[Position] = []
        self.sites = [self._populate(index) for index in range(len(design.groups))]

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self.design.seed, spawn_key=(self._number, *key))
        )

    def _fixed_waits(self) -> list[float]:
        """Waits besides the table's that come again and again."""
        crews, inspectors = self.design.fleet.crews, self.design.fleet.inspectors
        return [crews.call_out.mean if crews else 0, inspectors.patience if inspectors else 0]

    def _populate(self, index: int) -> Site:
        design, group = self.design, self.design.groups[index]
        stream, spare_stream = (
            new_stream(design.seed, self._number, use, index) for use in (_WEAR, _BLACK_BOX)
        )
        draws = Draws(
            group.item, group.table, stream, self._generator(_LUCK, index), self._fixed_waits()
        )
        ledger = Ledger(
            group,
            design.timeline,
            None if design.constrained else Wearing(group.item, spare_stream),
        )
        stock = (
            Stock(self.env, group.spares, ledger, self._generator(_SPARES, index))
            if group.spares
            else None
        )
        site = Site(
            self.env,
            group,
            draws,
            ledger,
            self._equipment,
            self.inspectors,
            self.crews,
            stock,
            self._log,
        )
        for number in range(group.count):
            state = None
            if len(group.ages):
                state = start.as_found(
                    group.table, draws, float(group.ages[number]), float(group.wear[number])
                )
            elif design.fleet.start == "staggered":
                state = start.staggered(group.table, draws, design.pilots[index])
            self.positions.append(Position(site, number))
            self.env.process(self.positions[-1].operate(state))
        return site

    def run(self, progress: Progress | None = None) -> Outcome:
        """Run through the window, and on until every cycle that began in it has ended."""
        timeline, env = self.design.timeline, self.env
        # Posting the ledgers between slices keeps their buffers small.
        slices = math.ceil(events_in(self.design) / _EVENTS_IN_A_SLICE)
        for done in range(1, slices + 1):
            env.run(until=timeline.long_run_to * done / slices)
            for site in self.sites if done < slices else ():
                site.ledger.post()
            if progress:
                progress(done / slices)
        pace = min(max(pilot.mean for pilot in self.design.pilots), timeline.long_run_to) / 2
        give_up = 2 * timeline.long_run_to + _GRACE * max(
            pilot.longest for pilot in self.design.pilots
        )
        unfinished = self.positions
        while unfinished := [each for each in unfinished if each.born < timeline.long_run_to]:
            if env.now >= give_up and self.design.constrained:
                break
            env.run(until=env.now + max(pace, (env.now - timeline.long_run_to) / 4))
            for site in self.sites:
                if len(site.ledger.cycles) > 50 * _EVENTS_IN_A_SLICE:
                    site.ledger.post()
        return self._close(unfinished)

    def _close(self, unfinished: list[Position]) -> Outcome:
        for position in unfinished:
            if (job := position.job) and not job.working:
                cycle = job.born, job.age, self.env.now, job.ending, job.inspections, job.gap
                position.site.ledger.cycles += pack_cycle(*cycle)
        for site in self.sites:
            if site.stock:
                site.stock.note_level()
            site.ledger.post()
        if self._log:
            self._log.flush()
        ledgers = [site.ledger for site in self.sites]
        return Outcome(
            long_run=[dict(ledger.long_run) for ledger in ledgers],
            products=np.array([ledger.products for ledger in ledgers]),
            periods=np.sum([ledger.periods for ledger in ledgers], axis=0),
            discounted=sum(ledger.discounted for ledger in ledgers),
            inspectors_busy=self.inspectors.busy_time if self.inspectors else 0.0,
            crews_busy=self.crews.busy_time if self.crews else 0.0,
            stuck=len(unfinished),
        )
