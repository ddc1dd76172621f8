"""Crews and spares."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from analytic.model import MAX_ITEMS, Crews, Spares
from simulator.fleet.draws import durations
from simulator.fleet.ledger import Ledger
from simulator.fleet.queues import Arrival, Shelf, Staff
from simulator.replications.design import reorder_point


class CrewPool(Staff):
    """The crews that all groups share. Unlimited crews are as many as there can be items."""

    def __init__(
        self, env: simpy.Environment, crews: Crews, generator: np.random.Generator
    ) -> None:
        super().__init__(env, crews.count or MAX_ITEMS)
        self._hire_rate = 0.0 if crews.count else crews.cost
        self._call_out = durations(crews.call_out, generator)
        self._work = durations(crews.work, generator)
        self.busy_time = 0.0

    def dispatch(self, ledger: Ledger) -> tuple[float, float]:
        """The call-out and the working time of a job that a crew takes on now."""
        call_out, work, now = self._call_out(), self._work(), self._env.now
        self.busy_time += ledger.timeline.overlap(now, now + call_out + work)
        ledger.accrue("staff", now, now + call_out + work, self._hire_rate)
        return call_out, work


class Stock:
    """One group's shelf and its orders."""

    def __init__(
        self, env: simpy.Environment, spares: Spares, ledger: Ledger, generator: np.random.Generator
    ) -> None:
        self.shelf = Shelf(env, init=spares.stock)
        self.line: Any = self.shelf.get_queue
        self._env, self._spares, self._ledger = env, spares, ledger
        self._lead_time = durations(spares.lead_time, generator)
        self._cover = spares.stock  # in hand and on order, less owed
        self._since = 0.0
        self._reorder()

    def take(self) -> simpy.Event:
        """An event that is triggered when a spare is set aside for the caller."""
        self.book_level(self._env.now)
        request = self.shelf.get(1)
        self._ledger.spare_demanded(self._env.now, in_stock=request.triggered)
        self._cover -= 1
        self._reorder()
        return request

    def book_level(self, now: float) -> None:
        """Book the spell that the stock has stood at its level. Call it before any change."""
        self._ledger.held(self._since, now, self.shelf.level, self._spares.holding_cost)
        self._since = now

    def _reorder(self) -> None:
        lot, short = self._spares.order_quantity, reorder_point(self._spares) + 1 - self._cover
        if lot and short > 0:
            quantity = math.ceil(short / lot) * lot
            self._cover += quantity
            self._env.process(self._deliver(quantity))

    def _deliver(self, quantity: int) -> Generator[simpy.Event, None, None]:
        yield Arrival(self._env, self._lead_time())
        self.book_level(self._env.now)
        self.shelf.put(quantity)
