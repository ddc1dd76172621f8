"""The best policy with any number of priced inspections, by dynamic programming over wear."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.costing.forecast import refined, refinement, wait_grid
from analytic.costing.monitoring import continuous_monitoring
from analytic.model import DecisionTable, FieldError, Policy, Step
from analytic.policies.optimal import optimal
from analytic.policies.planner import Planner, merged
from analytic.quadrature import Array

_NODES = 110
_MAX_RETRIES = 8
# Free inspections would be planned without end, so they are planned at this share of C_r.
_TOKEN_PRICE = 5e-4


def sequential(planner: Planner) -> DecisionTable:
    """After a reading or a miss, the best of replacing, now or later, and inspecting again."""
    _refuse_what_wear_cannot_describe(planner)
    planner.assume_exact_readings()
    item = planner.item
    if item.inspection_cost < _TOKEN_PRICE * item.replacement_cost:
        floor = continuous_monitoring(item)
        planner.notes.append(
            "With inspections free or nearly so, the answer is continuous monitoring: replace when "
            f"wear reaches {floor.replace_at_wear:.4g}, for a cost rate of {floor.cost_rate:.4g}. "
            f"This table comes near it, as if an inspection cost {_TOKEN_PRICE:g} of a replacement."
        )
    # One inspection is solved more finely, and wins if a second one would not pay.
    single = Planner(
        item, Policy("optimal", fallback=planner.policy.fallback, retry_after=planner.retry_after)
    )
    once, many = optimal(single), _Programme(planner).solve()
    if planner.cost_rate(many) < planner.cost_rate(once) * (1 - 1e-5):
        return many
    planner.notes += single.notes
    return once


def _refuse_what_wear_cannot_describe(planner: Planner) -> None:
    if planner.item.wear.power != 1:
        raise ValueError(
            "the sequential policy decides on wear alone, but with an exponent other than 1 "
            "the best step depends on age too; use optimal"
        )
    if not planner.life.markov:
        raise ValueError(
            "the sequential policy decides on the latest wear alone, but when wear can fall, "
            "earlier readings also say something about a random threshold; use optimal"
        )
    if planner.policy.fallback not in (None, "best", "replace-now", "retry"):
        raise FieldError(
            "fallback",
            "must be best, replace-now or retry for the sequential policy, which has no fixed ages "
            f"to fall back on; got {planner.policy.fallback!r}",
        )


class _Course(NamedTuple):
    """What each wear leads to, as columns of its waits: attempts to inspect, then a replacement."""

    attempts: Array  # a row for each attempt; -1 where there is none
    replacement: Array


class _Programme:
    """Policy iteration. The value of a wear is the net cost still to come after reading it."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.item = planner, planner.item
        item, life = self.item, planner.life
        self.price = max(item.inspection_cost, _TOKEN_PRICE * item.replacement_cost)
        self.retries = self._retries()
        self.wear = self._nodes()
        self.rows = np.arange(self.wear.size)
        early, late = life.rise_span(self.wear)
        slack = item.wear.mean_rise(self.retries * planner.retry_after)
        coarse, waits = wait_grid(life, 0.0, np.maximum(early - slack, 0), late)
        failure, uptime = refined(life.cdf(coarse, 0.0, self.wear[:, None]), waits)
        self.waits, self.failure, self.uptime = (
            np.insert(values, 0, 0, axis=1) for values in (waits, failure, uptime)
        )
        self.moves = np.stack([self._moves(wait) for wait in coarse.T], axis=1)
        retry = [np.searchsorted(row, row + planner.retry_after) for row in self.waits]
        self.retry = np.minimum(retry, self.waits.shape[1] - 1)

    def _retries(self) -> int:
        """Enough that the last one is missed less than one time in a hundred."""
        missed = 1 - self.item.availability
        if self.planner.policy.fallback == "replace-now" or missed == 0:
            return 0
        return min(math.ceil(math.log(0.01) / math.log(min(missed, 0.99))), _MAX_RETRIES)

    def _nodes(self) -> Array:
        """Wears that crowd toward the threshold, where decisions change fastest. One is zero."""
        item, life = self.item, self.planner.life
        top = min(life.ceiling, item.threshold + 4 * item.threshold_sd)
        crowding = 1 if item.threshold_sd > item.wear.dispersion else 1.5 + (item.regularity > 100)
        wear = top * (1 - np.linspace(1, 0, _NODES + 1)[:-1] ** crowding)
        wear = np.union1d(wear, life.floor * np.linspace(0, 1, 16) ** 2)
        return np.unique(np.floor(wear)) if item.wear.counts else wear

    def _moves(self, wait: Array) -> Array:
        """Where each node's survivors are after its wait, shared between the two nearest nodes."""
        seen = self.planner.life.survivors(wait, 0.0, self.wear, self.wear[::8], order=3)
        size = self.wear.size
        place = np.interp(seen.wear, self.wear, self.rows)
        below = place.astype(int)
        cells = seen.source * size + np.stack([below, np.minimum(below + 1, size - 1)])
        mass = seen.mass * np.stack([1 - (place - below), place - below])
        return np.bincount(cells.ravel(), mass.ravel(), size * size).reshape(size, size)

    def solve(self) -> DecisionTable:
        """Improve and evaluate in turn until the cost rate settles."""
        new = int(np.searchsorted(self.wear, 0))
        rate = self.planner.black_box.cost_rate
        value = (self.item.penalty * self.failure - rate * self.uptime).min(axis=1)
        for _ in range(100):
            course = self._improve(rate, value, new)
            cost, time = self._evaluate(course)
            before, rate = rate, (self.item.replacement_cost + cost[new]) / time[new]
            previous, value = value, cost - rate * time
            if (
                max(abs(rate / before - 1), np.abs(value - previous).max() / (rate * time[new]))
                < 1e-6
            ):
                break
        return self._table(course, new)

    def _improve(self, rate: float, value: Array, new: int) -> _Course:
        seen, rows = self.item.availability, self.rows[:, None]
        net = self.item.penalty * self.failure - rate * self.uptime
        onward = np.insert((self.moves @ value) @ refinement(), 0, value, axis=1)
        read = net + self.price * (1 - self.failure) + onward
        blind = net  # the value, from each wait on, of having missed the last attempt
        if self.planner.policy.fallback in (None, "best"):
            blind = np.minimum.accumulate(net[:, ::-1], axis=1)[:, ::-1]
        attempt, retrying = seen * read + (1 - seen) * blind, []
        for _ in range(self.retries):
            again = attempt[rows, self.retry]
            retrying.append((again < blind) & (self.failure < 1 - 1e-6))
            attempt = seen * read + (1 - seen) * np.where(retrying[-1], again, blind)

        column = attempt[:, 1:].argmin(axis=1) + 1
        stop = net.argmin(axis=1)
        stop[new] = net[new, 1:].argmin() + 1
        gain = net[self.rows, stop] - attempt[self.rows, column]
        attempts = [np.where(gain > 1e-7 * self.item.replacement_cost, column, -1)]
        for worth in reversed(retrying):
            last = attempts[-1]
            attempts.append(
                np.where((last >= 0) & worth[self.rows, last], self.retry[self.rows, last], -1)
            )
        last = np.max(attempts, axis=0)
        if blind is not net:
            later = np.arange(net.shape[1]) >= last[:, None]
            return _Course(
                np.array(attempts),
                np.where(last < 0, stop, np.where(later, net, np.inf).argmin(axis=1)),
            )
        return _Course(np.array(attempts), np.where(last < 0, stop, last))

    def _evaluate(self, course: _Course) -> tuple[Array, Array]:
        """The mean cost and time still to come from each wear."""
        item, rows = self.item, self.rows
        cost, time, unseen = np.zeros(rows.size), np.zeros(rows.size), np.ones(rows.size)
        moves = np.zeros((rows.size, rows.size))
        for column in course.attempts:
            chance = unseen * item.availability * (column >= 0)
            failure = self.failure[rows, column]
            cost += chance * (item.penalty * failure + self.price * (1 - failure))
            time += chance * self.uptime[rows, column]
            spline = refinement()[:, np.maximum(column - 1, 0)]
            moves += chance[:, None] * np.einsum("wr,rwn->rn", spline, self.moves)
            unseen -= chance
        cost += unseen * item.penalty * self.failure[rows, course.replacement]
        time += unseen * self.uptime[rows, course.replacement]
        return tuple(np.linalg.solve(np.eye(rows.size) - moves, np.stack([cost, time], axis=1)).T)

    def _table(self, course: _Course, new: int) -> DecisionTable:
        """Every rule has the same bands. There is one for each thing that a miss can lead to."""
        delay, rules = self.planner.retry_after, dict[Step, int]()
        always_retry = self.item.availability == 1 and self.planner.policy.fallback != "replace-now"

        def rule_for(missed: Step) -> int:
            return rules.setdefault(Step(delay, 0) if always_retry else missed, len(rules))

        steps = []
        for row, (columns, end) in enumerate(
            zip(course.attempts.T, course.replacement, strict=True)
        ):
            attempts = self.waits[row, columns[columns >= 0]]
            replace_at = self.waits[row, end] if self.failure[row, end] < 1 - 1e-6 else math.inf
            if attempts.size == 0:
                steps.append(Step(replace_at))
                continue
            # The last resort is rare, so rounding it costs nothing and lets bands share rules.
            missed = Step(np.floor(2 * (replace_at - attempts[-1]) / delay) * delay / 2)
            for _ in attempts[1:]:
                missed = Step(delay, rule_for(missed))
            steps.append(Step(attempts[0], rule_for(missed)))
        edges = (self.wear[1:] + self.wear[:-1]) / 2
        bands = merged(np.ceil(edges) if self.item.wear.counts else edges, steps)
        return DecisionTable(steps[new], tuple(replace(bands, missed=missed) for missed in rules))
