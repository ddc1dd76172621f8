"""The choice after a reading: replace, now or later, or try to inspect, and retry if missed."""

import math
from dataclasses import dataclass

import numpy as np

from analytic.model import Step
from analytic.policies.planner import Planner
from analytic.quadrature import Array

_MAX_RETRIES = 24
_WORTH_IT = 1e-7  # of C_r: the least gain for which an inspection is planned


@dataclass(frozen=True)
class Course:
    """What each band leads to: attempts to inspect, and a replacement if none takes place."""

    attempts: Array  # a row for each attempt, of places among the tries; -1 where there is none
    replacement: Array  # a place among the waits

    def chances(self, availability: float, tries: int) -> tuple[Array, Array]:
        """Each band's chance of being read at each try, and of being replaced unread."""
        bands = np.arange(self.replacement.size)
        read, unread = np.zeros((bands.size, tries + 1)), np.ones(bands.size)
        for attempt in self.attempts:
            chance = unread * availability * (attempt >= 0)
            read[bands, attempt] += chance
            unread -= chance
        return read[:, :-1], unread


class Options:
    """The `waits` after which an item may be replaced, and the `tries` at inspecting it."""

    def __init__(self, planner: Planner, waits: Array, tries: Array) -> None:
        self.planner, longest = planner, planner.timing.longest * (1 + 1e-9)
        self.waits, self.tries = np.union1d(waits, tries), tries
        self._column = np.searchsorted(self.waits, tries)
        # One step reaches only so far: from the reading, and from a miss at each try.
        self._first_waits, self._first_tries = self.waits <= longest, tries <= longest
        self._furthest = np.searchsorted(self.waits, tries + longest, side="right") - 1
        retry = np.searchsorted(tries, tries + planner.retry_after * (1 - 1e-9))
        self._retry = np.minimum(retry, tries.size - 1)
        self._can_retry = (retry < tries.size) & (self._column[self._retry] <= self._furthest)

    def best(self, replacing: Array, reading: Array, new: Array | int = -1) -> Course:
        """The course of least net cost for each band (rows).

        `replacing` is the net cost for each wait. `reading` is that of an inspection that takes
        place at each try, with all that follows. The band that is `new` cannot be replaced at once.
        """
        allowed = np.where(self._first_waits, replacing, np.inf)
        allowed[np.arange(len(allowed)) == new, 0] = np.inf
        stop = allowed.argmin(axis=1)
        if not self.tries.size:
            return Course(np.full((1, stop.size), -1), stop)
        last_resort = self._last_resort(replacing)
        trying, retries = self._trying(reading, np.take_along_axis(replacing, last_resort, axis=1))
        trying = np.where(self._first_tries, trying, np.inf)
        gain = allowed.min(axis=1) - trying.min(axis=1)
        inspects = gain > _WORTH_IT * self.planner.item.replacement_cost
        attempts = self._attempts(np.where(inspects, trying.argmin(axis=1), -1), retries)
        after_all = last_resort[np.arange(stop.size), attempts.max(axis=0)]
        return Course(attempts, np.where(inspects, after_all, stop))

    def _last_resort(self, replacing: Array) -> Array:
        """When each band is replaced, as a place among the waits, if it gives up after each try."""
        if self.planner.policy.fallback not in (None, "best"):
            return np.broadcast_to(self._column, (len(replacing), self._column.size))
        least_later = _from_the_right(replacing)
        places = np.where(replacing == least_later, np.arange(self.waits.size), self.waits.size)
        return np.minimum(_from_the_right(places)[:, self._column], self._furthest)

    def _trying(self, reading: Array, giving_up: Array) -> tuple[Array, list[Array]]:
        """The net cost of a first attempt at each try, and where each retry in turn is worth it."""
        seen, tiny = self.planner.item.availability, _WORTH_IT * self.planner.item.replacement_cost
        trying, retries = seen * reading + (1 - seen) * giving_up, list[Array]()
        for _ in range(self._most_retries):
            again = trying[:, self._retry]
            retries.insert(0, self._can_retry & (again < giving_up - tiny))
            trying = seen * reading + (1 - seen) * np.where(retries[0], again, giving_up)
        return trying, retries

    def _attempts(self, first: Array, retries: list[Array]) -> Array:
        attempts, bands = [first], np.arange(first.size)
        for worth_it in retries:
            last = attempts[-1]
            attempts.append(np.where((last >= 0) & worth_it[bands, last], self._retry[last], -1))
        return np.array(attempts)

    @property
    def _most_retries(self) -> int:
        """Enough that the last one is missed less than one time in a thousand."""
        missed = 1 - self.planner.item.availability
        if self.planner.policy.fallback == "replace-now" or missed == 0:
            return 0
        return min(math.ceil(math.log(1e-3) / math.log(min(missed, 0.99))), _MAX_RETRIES)

    def final_waits(self, course: Course, failed: Array) -> Array:
        """Each band's wait from its last attempt, or else its reading, until it is replaced.

        `failed` is the share of each band that fail by then.
        """
        planner, last = self.planner, course.attempts.max(axis=0)
        waits = self.waits[course.replacement] - np.append(self.tries, 0)[last]
        unreached = (waits > 0) & planner.pricing.unreached(failed)
        waits = np.where(unreached, planner.timing.longest, waits)
        # A last resort is rare, so rounding it costs nothing, and it lets bands share rules.
        unit = planner.timing.step or planner.retry_after / 2
        return np.where(last >= 0, np.floor(waits / unit + 1e-9) * unit, waits)


class RuleBook:
    """Numbers the rules of a table: one for each set of bands and each step after a miss."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[int, Step], int] = {}

    def inspect(self, wait: float, bands: int, missed: Step) -> Step:
        """The step that waits, and then inspects with these bands."""
        return Step(wait, self.numbers.setdefault((bands, missed), len(self.numbers)))


def _from_the_right(values: Array) -> Array:
    """The least value in each row from each column on."""
    return np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
