"""How long and how often a fleet is run: defaults, and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.model import DecisionTable, Fleet, Group, Outages, Step
from simulator.fleet.ledger import Timeline
from simulator.fleet.start import Pilot, pilot

MAX_EVENTS = 2e9
MAX_PERIOD_VALUES = 10**7
_CYCLES, _REPLICATIONS, _WARM_UP_CYCLES = 200_000, 20, 10
_CYCLES_ENOUGH = 2e6  # for a fleet whose interval comes from its cycles


@dataclass(frozen=True)
class Design:
    """Everything that a replication needs but its number."""

    groups: tuple[Group, ...]
    fleet: Fleet
    timeline: Timeline
    replications: int
    pilots: tuple[Pilot, ...]
    seed: int

    @property
    def constrained(self) -> bool:
        """Whether anything is shared or delayed, so that cycles depend on one another."""
        return _is_constrained(self.groups, self.fleet)

    def as_black_box(self) -> "Design":
        """The same fleet, with the same streams, replacing at the groups' black-box ages."""
        groups = [
            replace(g, table=DecisionTable(Step(g.black_box_age or 0.0))) for g in self.groups
        ]
        return replace(self, groups=tuple(groups), pilots=tuple(map(pilot, groups)))


def _is_constrained(groups: Sequence[Group], fleet: Fleet) -> bool:
    return any([fleet.inspectors, fleet.outages, fleet.crews, *(group.spares for group in groups)])


def design_for(groups: tuple[Group, ...], fleet: Fleet, cycles: int | None, seed: int) -> Design:
    """Fill in what the fleet leaves open."""
    pilots, constrained = tuple(map(pilot, groups)), _is_constrained(groups, fleet)
    cycle, items = max(each.mean for each in pilots), sum(group.count for group in groups)
    pace = sum(group.count / each.mean for group, each in zip(groups, pilots, strict=True))
    horizon, replications = fleet.horizon, fleet.replications
    if horizon is None:
        replications = replications or _REPLICATIONS
        horizon = (cycles or _CYCLES / (1 + 9 * constrained)) / replications / pace
        horizon = max(horizon, _WARM_UP_CYCLES * cycle * constrained)
    elif cycles:
        replications = math.ceil(cycles / (horizon * pace))
    elif replications is None:
        enough = math.inf if constrained else _CYCLES_ENOUGH // (horizon * pace + items)
        replications = int(np.clip(enough, 2, _REPLICATIONS))
    fleet = replace(fleet, horizon=horizon, replications=replications)

    warm_up = fleet.warm_up
    if warm_up is None:
        lead_time = max(
            (group.spares.lead_time.mean for group in groups if group.spares), default=0
        )
        warm_up = constrained * (_WARM_UP_CYCLES * cycle + min(3 * lead_time, 100 * cycle))
    # Cycles must begin in the window, even if the horizon is shorter than one.
    all_new = not warm_up and fleet.start == "new" and not any(len(group.ages) for group in groups)
    window = horizon if all_new else max(horizon, *(each.longest for each in pilots))
    period = fleet.period or horizon / 10
    edges = np.append(period * np.arange(math.ceil(horizon / period - 1e-9)), horizon)
    timeline = Timeline(edges, warm_up, warm_up + window, fleet.discount_rate)
    return Design(groups, fleet, timeline, replications, pilots, seed)


def events_in(design: Design) -> float:
    """About how many steps one replication takes."""
    length, outages = design.timeline.long_run_to, design.fleet.outages
    pairs = zip(design.groups, design.pilots, strict=True)
    spells = length / outages.period / 10 if isinstance(outages, Outages) else 0
    return (
        2_000 + spells + sum(g.count * each.steps * (1 + length / each.mean) for g, each in pairs)
    )


def check_size(designs: list[Design], replications: int) -> None:
    """Refuse a run that is past the limits."""
    events, fleet = replications * sum(map(events_in, designs)), designs[0].fleet
    if events > MAX_EVENTS:
        raise ValueError(
            f"a horizon of {fleet.horizon:g} with {replications:,} replications of this fleet is "
            f"about {events:.1e} events, past the limit of {MAX_EVENTS:.0e}"
        )
    if replications * (designs[0].timeline.edges.size - 1) > MAX_PERIOD_VALUES:
        raise ValueError(
            f"{replications:,} replications times the number of periods is past the limit of "
            f"{MAX_PERIOD_VALUES:,}; lengthen the period"
        )
