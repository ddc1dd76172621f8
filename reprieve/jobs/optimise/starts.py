"""Plans by formula that allow for what the fleet does to an item: its delays and its misses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from analytic import plan
from analytic.model import Crews, Item, Policy
from reprieve.files.scenario import Kind
from reprieve.jobs.optimise.bench import Bench, Course, Design
from reprieve.jobs.subject import renamed

_FEWEST_INSPECTIONS = 0.05  # the least availability that is planned for
_BUSY = 0.005  # a share of inspections missed for want of an inspector that is worth acting on
_FIRST_TOLL, _MOST_TOLLS = 0.005, 8  # the first is a share of the mean replacement cost
_DEARER_FAILURES = (3, 10, 30, 100, 1000)


class Conditions(NamedTuple):
    """What an item meets in the fleet, on average, and prices that stand for the fleet's limits.

    `seen` is the share of inspections that outages and busy inspectors let take place. The `toll`
    on an inspection is for keeping others waiting. A `caution` above 1 makes failures dearer.
    """

    delay: float
    work: float
    seen: float
    busy: float
    toll: float = 0.0
    caution: float = 1.0

    def item(self, item: Item) -> Item:
        """An item on its own that fares as one does in the fleet."""
        stoppage = item.downtime_cost * self.work
        return replace(
            item,
            replacement_cost=item.replacement_cost + stoppage,
            failure_cost=item.replacement_cost + stoppage + self.caution * item.penalty,
            inspection_cost=item.inspection_cost + self.toll,
            availability=item.availability * self.seen,
            replacement_delay=item.replacement_delay + min(self.delay, item.typical_life),
        )


def observe(bench: Bench, design: Design) -> Conditions:
    """The conditions under a design. They are rounded, so that like ones share their plans."""
    fleet, result = bench.scenario_of(design).fleet, bench.simulate(design)
    crews = (fleet and fleet.crews) or Crews()
    waits = [_figure(result.waits, name) for name in ("crew", "spare")]
    busy, outage, random = (_figure(result.misses, cause) for cause in ("busy", "outage", "random"))
    working = fleet.outages.availability if fleet and fleet.outages else 1.0
    busy /= max(1 - outage - random, 1e-9)
    seen = max(working * (1 - round(busy, 2)), _FEWEST_INSPECTIONS)
    return Conditions(crews.call_out.mean + float(f"{sum(waits):.2g}"), crews.work.mean, seen, busy)


def _figure(estimates: dict[str, Any], name: str) -> float:
    value = estimates[name].value if name in estimates else 0.0
    return value if value > 0 else 0.0  # it is NaN if nothing was counted


def policy_for(kind: Kind, name: str) -> Policy:
    """A policy under the kind's own limits and retry delay."""
    policy = renamed(kind.policy, name) if isinstance(kind.policy, Policy) else Policy(name)
    # Where one retry is allowed, so is the best number of them.
    unlimited = name == "sequential" and policy.fallback == "retry"
    return replace(policy, fallback=None) if unlimited else policy


def planned(bench: Bench, design: Design, names: list[str], conditions: Conditions) -> Design:
    """The design with a fresh plan for each kind, under the policy of its name."""
    courses = (
        Course(name, plan(conditions.item(kind.item), policy_for(kind, name)).table)
        for kind, name in zip(bench.scenario.kinds, names, strict=True)
    )
    return replace(design, courses=tuple(courses))


def settled(bench: Bench, design: Design, names: list[str], conditions: Conditions) -> Design:
    """The best of a series of plans, each for the conditions that the one before brought about."""
    return min(_series(bench, design, names, conditions), key=bench.score)


def _series(bench: Bench, design: Design, names: list[str], now: Conditions) -> Iterator[Design]:
    kinds = bench.scenario.kinds
    toll = _FIRST_TOLL * sum(kind.item.replacement_cost for kind in kinds) / len(kinds)
    yield (best := planned(bench, design, names, now))
    for caution in _DEARER_FAILURES:
        if not bench.score(best).excess:
            break
        now = now._replace(caution=caution)
        yield (trial := planned(bench, design, names, now))
        if bench.score(trial) >= bench.score(best):
            break
        best = trial
    for doubling in range(_MOST_TOLLS):
        seen = observe(bench, best)
        if seen.busy < _BUSY:
            return
        # Fewer inspections will be missed at a higher toll, though how many is not yet known.
        now = now._replace(toll=toll * 2**doubling, seen=(seen.seen + now.seen) / 2)
        yield (trial := planned(bench, design, names, now))
        if bench.score(trial) > bench.score(best):
            return
        best = trial
