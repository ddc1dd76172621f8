"""Crews and spares."""

from typing import Any

import numpy as np
import simpy

from analytic.model import Crews, Spares
from simulator.fleet.draws import durations
from simulator.fleet.ledger import Ledger, Timeline
from simulator.fleet.queues import Shelf, Staff


class CrewPool:
    """The crews that all groups share."""

    def __init__(
        self,
        env: simpy.Environment,
        crews: Crews,
        timeline: Timeline,
        generator: np.random.Generator,
    ) -> None:
        self.staff = Staff(env, crews.count) if crews.count else None
        self._env, self._timeline = env, timeline
        self._call_out, self._work = (
            durations(crews.call_out, generator),
            durations(crews.work, generator),
        )
        self.busy_time = 0.0

    def dispatch(self) -> tuple[float, float]:
        """The call-out and the working time of a job that a crew takes on now."""
        call_out, work, now = self._call_out(), self._work(), self._env.now
        self.busy_time += self._timeline.overlap(now, now + call_out + work)
        return call_out, work


class Stock:
    """One group's shelf and its orders."""

    def __init__(
        self, env: simpy.Environment, spares: Spares, ledger: Ledger, generator: np.random.Generator
    ) -> None:
        self.shelf = Shelf(env, init=spares.stock)
        self._env, self._spares, self._ledger = env, spares, ledger
        self._lead_time = durations(spares.lead_time, generator)
        self._reorder_at = spares.stock - 1 if spares.reorder_at is None else spares.reorder_at
        self._position = spares.stock  # in hand and on order, less owed
        self._since = 0.0
        self.received = self.demanded = 0
        self._reorder()

    def take(self) -> Any:
        """An event that is triggered when a spare is set aside for the caller."""
        self.note_level()
        request = self.shelf.get(1)
        self.demanded += 1
        self._position -= 1
        if self._ledger.timeline.counts(self._env.now):
            self._ledger.long_run["demands"] += 1
            self._ledger.long_run["stock_outs"] += not request.triggered
        self._reorder()
        return request

    def note_level(self) -> None:
        """Book the spell that the stock has stood at its level. Call it before any change."""
        now, level = self._env.now, self.shelf.level
        if level and now > self._since:
            self._ledger.shelf += (self._since, now, level)
            self._ledger.long_run["stock"] += level * self._ledger.timeline.overlap(
                self._since, now
            )
        self._since = now

    def _reorder(self) -> None:
        lot, short = self._spares.order_quantity, self._reorder_at + 1 - self._position
        if lot and short > 0:
            quantity = -(-short // lot) * lot
            self._position += quantity
            self._env.timeout(self._lead_time(), quantity).callbacks.append(self._receive)

    def _receive(self, delivery: simpy.Event) -> None:
        self.note_level()
        self.received += delivery.value or 0
        self.shelf.put(delivery.value or 0)
