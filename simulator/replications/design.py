"""How long and how often a fleet is run: defaults, and limits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Fleet, Group, Outages, Spares, Step
from simulator.limits import MAX_MEAN_INSPECTIONS, finds_failures

MAX_EVENTS = 2e9
MAX_PERIOD_VALUES = 10**7
MAX_STEPS_IN_A_CYCLE = 100 * MAX_MEAN_INSPECTIONS
PILOT_CYCLES = 100
_CYCLES, _REPLICATIONS, _WARM_UP_CYCLES = 200_000, 20, 10
_CYCLES_ENOUGH = 2e6  # for a fleet whose interval comes from its cycles
# Cycles that are still open this many of their longest lengths after the window never will close.
_GRACE = 100


class Pilot(NamedTuple):
    """Rough sizes of a group's cycle, from a few with a seed of their own and nothing shared."""

    mean: float
    longest: float
    steps: float


@dataclass(frozen=True)
class Timeline:
    """The periods up to the horizon, and the times between which long-run cycles begin.

    The long run is made of whole cycles that *begin* in its window, however late they end.
    Dropping the cycles in progress would favour short ones.
    """

    horizon: float
    period: float
    discount_rate: float
    long_run_from: float
    long_run_to: float

    @property
    def periods(self) -> int:
        """How many there are. The last may be short."""
        return max(math.ceil(self.horizon / self.period - 1e-9), 1)

    @property
    def edges(self) -> list[float]:
        """A period holds what happens after its start, up to and with its end."""
        return [*(self.period * number for number in range(self.periods)), self.horizon]

    def counts(self, time: float) -> bool:
        """Whether something that begins now belongs to the long run."""
        return self.long_run_from <= time < self.long_run_to

    def overlap(self, start: float, end: float) -> float:
        """How much of a spell lies in the long run."""
        return max(min(end, self.long_run_to) - max(start, self.long_run_from), 0.0)


@dataclass(frozen=True)
class Design:
    """Everything that a replication needs but its number.

    In a `constrained` fleet something is shared or waited for, so cycles depend on one another.
    """

    groups: tuple[Group, ...]
    fleet: Fleet
    constrained: bool
    timeline: Timeline
    replications: int
    pilots: tuple[Pilot, ...]
    seed: int

    @property
    def has_black_box(self) -> bool:
        """Whether every group has a black-box age at which its cycles end."""
        return all(
            group.black_box_age and finds_failures(group.item, _black_box(group))
            for group in self.groups
        )

    @property
    def compares_each_cycle(self) -> bool:
        """Whether the black box is costed on the same wear paths. Else it needs its own run."""
        return self.has_black_box and not self.constrained

    @property
    def give_up_at(self) -> float:
        """When to stop waiting for the last cycles of the long run."""
        if not self.constrained:
            return math.inf
        return 2 * self.timeline.long_run_to + _GRACE * max(each.longest for each in self.pilots)

    @property
    def events(self) -> float:
        """About how many steps one replication takes."""
        length, outages = self.timeline.long_run_to, self.fleet.outages
        spells = length / outages.period / 10 if isinstance(outages, Outages) else 0
        steps = (
            group.count * pilot.steps * (1 + length / pilot.mean)
            for group, pilot in zip(self.groups, self.pilots, strict=True)
        )
        return 200 + spells + sum(steps)

    def as_black_box(self, pilot: Callable[[Group], Pilot]) -> "Design":
        """The same fleet, with the same streams, replacing at the groups' black-box ages."""
        groups = [replace(group, table=_black_box(group)) for group in self.groups]
        return replace(self, groups=tuple(groups), pilots=tuple(map(pilot, groups)))


def _black_box(group: Group) -> DecisionTable:
    return DecisionTable(Step(group.black_box_age or math.inf))


def downtime_cost_of(group: Group) -> float:
    """The group's own cost of downtime if it has one, and else its item's."""
    return group.downtime_cost or group.item.downtime_cost


def reorder_point(spares: Spares) -> int:
    """By default, every spare that is taken is reordered."""
    return spares.stock - 1 if spares.reorder_at is None else spares.reorder_at


def payroll(fleet: Fleet) -> float:
    """What the inspectors and a limited number of crews cost for each unit of time, busy or not."""
    return sum((team.count or 0) * team.cost for team in (fleet.inspectors, fleet.crews) if team)


def hire_rate(fleet: Fleet) -> float:
    """What each of an unlimited number of crews costs for each unit of time that it is busy."""
    return fleet.crews.cost if fleet.crews and fleet.crews.count is None else 0.0


def shares_anything(groups: Sequence[Group], fleet: Fleet) -> bool:
    """Whether there are inspectors, outages, crews or spares."""
    return any([fleet.inspectors, fleet.outages, fleet.crews, *(group.spares for group in groups)])


def design_for(
    groups: tuple[Group, ...],
    fleet: Fleet,
    pilots: tuple[Pilot, ...],
    *,
    constrained: bool,
    cycles: int | None,
    seed: int,
) -> Design:
    """Fill in what the fleet leaves open."""
    horizon, replications = _length(groups, fleet, pilots, constrained, cycles)
    fleet = replace(fleet, horizon=horizon, replications=replications)
    warm_up = fleet.warm_up
    if warm_up is None:
        warm_up = _usual_warm_up(groups, pilots) if constrained else 0.0
    # Cycles must begin in the window, even if the horizon is shorter than one.
    all_new = not warm_up and fleet.start == "new" and not any(len(group.ages) for group in groups)
    window = horizon if all_new else max(horizon, *(pilot.longest for pilot in pilots))
    period = fleet.period or horizon / 10
    timeline = Timeline(horizon, period, fleet.discount_rate, warm_up, warm_up + window)
    return Design(groups, fleet, constrained, timeline, replications, pilots, seed)


def _length(
    groups: Sequence[Group],
    fleet: Fleet,
    pilots: Sequence[Pilot],
    constrained: bool,
    cycles: int | None,
) -> tuple[float, int]:
    """The horizon and the number of replications."""
    pace = sum(group.count / pilot.mean for group, pilot in zip(groups, pilots, strict=True))
    if fleet.horizon is None:
        replications = fleet.replications or _REPLICATIONS
        cycles = cycles or (_CYCLES // 10 if constrained else _CYCLES)
        shortest = _WARM_UP_CYCLES * max(pilot.mean for pilot in pilots) if constrained else 0
        return max(cycles / replications / pace, shortest), replications
    if cycles:
        return fleet.horizon, math.ceil(cycles / (fleet.horizon * pace))
    if fleet.replications or constrained:
        return fleet.horizon, fleet.replications or _REPLICATIONS
    each = fleet.horizon * pace + sum(group.count for group in groups)
    return fleet.horizon, int(np.clip(_CYCLES_ENOUGH // each, 2, _REPLICATIONS))


def _usual_warm_up(groups: Sequence[Group], pilots: Sequence[Pilot]) -> float:
    cycle = max(pilot.mean for pilot in pilots)
    lead_time = max((group.spares.lead_time.mean for group in groups if group.spares), default=0)
    return _WARM_UP_CYCLES * cycle + min(3 * lead_time, 100 * cycle)


def check_size(designs: Sequence[Design], replications: int) -> None:
    """Refuse a run that is past the limits."""
    events, timeline = replications * sum(each.events for each in designs), designs[0].timeline
    if events > MAX_EVENTS:
        raise ValueError(
            f"a horizon of {timeline.horizon:g} with {replications:,} replications of this fleet "
            f"is about {events:.1e} events, past the limit of {MAX_EVENTS:.0e}"
        )
    if replications * timeline.periods > MAX_PERIOD_VALUES:
        raise ValueError(
            f"{replications:,} replications times the number of periods is past the limit of "
            f"{MAX_PERIOD_VALUES:,}; lengthen the period"
        )
