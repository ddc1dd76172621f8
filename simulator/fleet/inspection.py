"""The inspection equipment's outages, and the inspectors."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
import simpy

from analytic.model import Calendar, Duration, Inspectors, Outages
from simulator.fleet.draws import durations, spells
from simulator.fleet.queues import Arrival, Staff
from simulator.replications.design import Timeline

_SPELLS = 256


def equipment(
    outages: Outages | Calendar, generator: np.random.Generator
) -> Callable[[float], bool]:
    """A function that says whether the equipment works at a time. Times must not go back."""
    if isinstance(outages, Outages):
        return _RandomSpells(outages, generator).works
    changes = [time for window in outages.windows for time in window]
    return lambda time: bisect_right(changes, time % outages.period) % 2 == 1


class _RandomSpells:
    """Spells are drawn only when someone asks, so that fast ones cost no events."""

    def __init__(self, outages: Outages, generator: np.random.Generator) -> None:
        self._generator = generator
        self._starts_up = generator.random() < outages.availability
        first = outages.up if self._starts_up else outages.down
        self._in_turn = (outages.down if self._starts_up else outages.up), first
        # Time zero falls at a random point of a spell, and so more likely in a long one.
        stretch = 1 + (first.sd / first.mean) ** 2
        longer = Duration(first.mean * stretch, first.sd * stretch**0.5)
        self._changes = [generator.random() * spells(longer, generator, 1).item()]

    def works(self, time: float) -> bool:
        while time >= self._changes[-1]:
            pairs = [spells(kind, self._generator, _SPELLS) for kind in self._in_turn]
            self._changes = np.cumsum([self._changes[-1], *np.ravel(pairs, order="F")]).tolist()
        return (bisect_right(self._changes, time) % 2 == 0) == self._starts_up


class InspectorPool:
    """The reading is taken as an inspector arrives, who is then busy for the duration."""

    def __init__(
        self,
        env: simpy.Environment,
        inspectors: Inspectors,
        timeline: Timeline,
        generator: np.random.Generator,
    ) -> None:
        self.env, self.patience, self._timeline = env, inspectors.patience, timeline
        self._staff = Staff(env, inspectors.count) if inspectors.count else None
        self._duration = durations(inspectors.duration, generator)
        self.busy_time = 0.0

    def request(self) -> Any:
        """An event that is triggered when an inspector is free."""
        return self._staff.request() if self._staff else self.env.event()

    def let_go(self, request: Any) -> None:
        """Leave the line, or hand the inspector back."""
        if self._staff:
            request.cancel()
            if request.triggered:
                self._staff.release(request)

    def occupy(self, request: Any) -> None:
        """Keep the inspector for one inspection, while the item goes on."""
        duration, now = self._duration(), self.env.now
        self.busy_time += self._timeline.overlap(now, now + duration)
        Arrival(self.env, duration).callbacks.append(lambda _: self.let_go(request))
