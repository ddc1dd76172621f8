"""One run of the SimPy model, from its own streams."""

import gc
from collections.abc import Callable, Iterator

import numpy as np
import simpy

from simulator.fleet import start
from simulator.fleet.draws import Draws
from simulator.fleet.inspection import InspectorPool, equipment
from simulator.fleet.ledger import Ledger
from simulator.fleet.log import EventLog, Sink
from simulator.fleet.position import Position
from simulator.fleet.site import Site
from simulator.fleet.supply import CrewPool, Stock
from simulator.parallel import Progress
from simulator.replications.design import Design, payroll
from simulator.replications.found import found_items
from simulator.replications.outcomes import PER_PERIOD, Outcomes, blank_outcomes, joined
from simulator.samplers.generator import new_stream

_STEPS_BETWEEN_REPORTS = 30_000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_OUTAGES, _INSPECTORS, _CREWS, _WEAR, _LUCK, _SPARES = range(6)


def replicate(
    design: Design,
    numbers: range,
    progress: Progress | None = None,
    position: type[Position] = Position,
    sink: Sink | None = None,
) -> Outcomes:
    """Run the replications with these numbers. The sink gets the events of number 0."""
    # Every item is a live generator, and scanning them all for garbage can take half the time.
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 2, 2)
    try:
        parts = []
        for done, number in enumerate(numbers):
            replication = Replication(design, number, position, None if number else sink)
            for share in replication.run():
                if progress:
                    progress((done + share) / len(numbers))
            parts.append(replication.close())
        return joined(parts)
    finally:
        gc.set_threshold(*usual)


class Replication:
    """Builds the model, runs it, and closes its books."""

    def __init__(
        self, design: Design, number: int, position: type[Position], sink: Sink | None
    ) -> None:
        self.design, self._number, self.env = design, number, simpy.Environment()
        fleet, timeline = design.fleet, design.timeline
        self._log = EventLog(sink, timeline.horizon) if sink else None
        self._equipment: Callable[[float], bool] | None = None
        self._inspectors: InspectorPool | None = None
        self._crews: CrewPool | None = None
        if fleet.outages:
            self._equipment = equipment(fleet.outages, self._generator(_OUTAGES))
        if fleet.inspectors:
            generator = self._generator(_INSPECTORS)
            self._inspectors = InspectorPool(self.env, fleet.inspectors, timeline, generator)
        if fleet.crews:
            self._crews = CrewPool(self.env, fleet.crews, self._generator(_CREWS))
        self._sites = [self._site(index) for index in range(len(design.groups))]
        self._positions = [
            position(site, place, underway)
            for index, site in enumerate(self._sites)
            for place, underway in enumerate(self._starts(index, site.draws))
        ]

    def run(self) -> Iterator[float]:
        """Through the window, and on until the cycles begun in it end. Yields the share done."""
        env, end, give_up_at = self.env, self.design.timeline.long_run_to, self.design.give_up_at
        slices = 1 + int(self.design.events / _STEPS_BETWEEN_REPORTS)
        for share in np.linspace(0, 1, slices + 1)[1:].tolist():
            while env.peek() <= share * end:
                env.step()
            yield share
        for position in self._positions:
            while position.cycle.born < end and env.peek() <= give_up_at:
                env.step()

    def close(self) -> Outcomes:
        """What the replication leaves behind."""
        design, timeline = self.design, self.design.timeline
        stuck = [each for each in self._positions if each.cycle.born < timeline.long_run_to]
        for position in stuck:
            if not position.cycle.working:
                position.site.ledger.close(position.cycle, position.unit, design.give_up_at)
        for site in self._sites:
            if site.stock:
                site.stock.book_level(max(self.env.now, timeline.long_run_to))
        self._sites[0].ledger.accrue("staff", 0.0, timeline.horizon, payroll(design.fleet))
        if self._log:
            self._log.flush()

        outcomes = blank_outcomes(1, len(self._sites), timeline.periods)
        for index, site in enumerate(self._sites):
            site.ledger.book()
            outcomes.long_run[0, index] = site.ledger.long_run()
            outcomes.periods[0] += [site.ledger.periods[row] for row in PER_PERIOD]
            outcomes.overall["discounted"] += site.ledger.discounted
        outcomes.overall["inspectors"] = self._inspectors.busy_time if self._inspectors else 0.0
        outcomes.overall["crews"] = self._crews.busy_time if self._crews else 0.0
        outcomes.overall["stuck"] = len(stuck)
        return outcomes

    def _generator(self, *key: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.design.seed, spawn_key=(self._number, *key))
        return np.random.default_rng(seed)

    def _site(self, index: int) -> Site:
        design, group = self.design, self.design.groups[index]
        stream = new_stream(design.seed, self._number, _WEAR, index)
        draws = Draws(group.item, stream, self._generator(_LUCK, index))
        black_box_age = group.black_box_age if design.compares_each_cycle else None
        ledger = Ledger(group, design.timeline, not design.constrained, black_box_age)
        stock = None
        if group.spares:
            stock = Stock(self.env, group.spares, ledger, self._generator(_SPARES, index))
        shared = self._equipment, self._inspectors, self._crews
        return Site(self.env, group, draws, ledger, *shared, stock, self._log)

    def _starts(self, index: int, draws: Draws) -> Iterator[start.Underway]:
        design, group = self.design, self.design.groups[index]
        if len(group.ages):
            found = found_items(design, index, range(self._number, self._number + 1))[0]
            return (start.as_found(each, draws, design.timeline) for each in found)
        if design.fleet.start == "staggered":
            sizes = design.pilots[index]
            return (start.staggered(group.table, draws, sizes) for _ in range(group.count))
        return (start.new(group.table, draws, design.timeline) for _ in range(group.count))
