"""A run of the fleet on either engine: independent replications, merged in order."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analytic.model import MAX_ITEMS, Fleet, Group, whole
from simulator.fleet.engines import Engine, Workers, choose_engine, replicate_all
from simulator.fleet.log import Sink
from simulator.fleet.position import Position
from simulator.fleet.results import FleetSimulation, summarise, trouble
from simulator.limits import check_findable, check_run_length
from simulator.parallel import Progress, choose_seed, choose_threads
from simulator.replications.design import Design, check_size, design_for, shares_anything
from simulator.replications.figures import Figures, ratio
from simulator.replications.outcomes import Outcomes, joined
from simulator.samplers.generator import Array

_FEWEST_FOR_PRECISION = 10


def simulate_fleet(
    groups: Group | Sequence[Group],
    fleet: Fleet = Fleet(),
    *,
    engine: str = "fleet",
    cycles: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    log: bool | Sink = False,
    position: type[Position] = Position,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> FleetSimulation:
    """Simulate groups of items on one clock. A seed gives one result on any number of cores.

    The `engine` is "fleet", the SimPy model, or "compiled-fleet", its fast twin.
    For about so many `cycles`, the horizon is set, or if it is given the number of replications.
    With `precision`, replications are added until the cost rate's 95% interval is within ± that,
    relative. `client` is a dask.distributed Client to run the replications on.

    On the SimPy model, `log=True` keeps the first replication's events as a DataFrame, and a
    function gets them in batches instead. `position` is a subclass with a rule of one's own.
    """
    check_run_length(cycles, precision)
    batches: list[Any] = []
    sink = log if callable(log) else batches.append if log else None
    chosen = choose_engine(engine, position, sink)
    design = _design(chosen, groups, fleet, cycles, seed, own_rule=position is not Position)
    designs = [design]
    if design.constrained and design.has_black_box:
        designs.append(design.as_black_box(chosen.pilot))
    workers = Workers(choose_threads(threads), client, progress, sink)
    figures, *black_box = _run(chosen, designs, precision, workers)
    result = summarise(figures, black_box[0] if black_box else None, engine)
    if batches:
        import pandas as pd

        result = replace(result, log=pd.concat(batches, ignore_index=True))
    return result


class Rates(NamedTuple):
    """Long-run figures for each item, with an entry for each replication.

    The mean of the entries is the estimate, and their spread gives its error. So does the spread of
    their differences between two runs with one seed. `by_group` is the cost rate without the staff.
    It has a column for each group, as has `failure_share`, the share of cycles that fail.
    With `warnings`, the fleet does not settle or the run says too little.
    """

    cost_rate: Array
    availability: Array
    by_group: Array
    failure_share: Array
    warnings: tuple[str, ...]


def fleet_rates(
    groups: Group | Sequence[Group],
    fleet: Fleet,
    *,
    seed: int,
    engine: str = "compiled-fleet",
    threads: int | None = 1,
) -> Rates:
    """The least that a search needs of `simulate_fleet`: no black box, intervals or tables."""
    chosen = choose_engine(engine, Position, None)
    design = _design(chosen, groups, fleet, None, seed)
    (figures,) = _run(chosen, [design], None, Workers(choose_threads(threads)))
    return Rates(
        cost_rate=figures.cost_rates(),
        availability=figures.rate("uptime"),
        by_group=np.sum(list(figures.costs_by_group().values()), axis=0),
        failure_share=ratio(figures.totals["failures"], figures.totals["cycles"]),
        warnings=tuple(trouble(figures)),
    )


def _design(
    engine: Engine,
    groups: Group | Sequence[Group],
    fleet: Fleet,
    cycles: int | None,
    seed: int | None,
    own_rule: bool = False,
) -> Design:
    groups = (groups,) if isinstance(groups, Group) else tuple(groups)
    whole("items", sum(group.count for group in groups), 1, MAX_ITEMS)
    for group in groups:
        _check_findable(group, fleet)
    pilots = tuple(map(engine.pilot, groups))
    # A rule of one's own may look at anything, so its cycles cannot be taken as independent.
    constrained = own_rule or shares_anything(groups, fleet)
    return design_for(
        groups, fleet, pilots, constrained=constrained, cycles=cycles, seed=choose_seed(seed)
    )


def _check_findable(group: Group, fleet: Fleet) -> None:
    """The fleet makes some inspections be missed, or with no inspector or equipment all of them."""
    if not group.item.hidden_failures:
        return
    availability = group.item.availability
    if fleet.outages:
        availability *= fleet.outages.availability
    if fleet.inspectors:
        availability *= 0.5 if fleet.inspectors.count else 0
    check_findable(replace(group.item, availability=availability), group.table)


def _run(
    engine: Engine, designs: list[Design], precision: float | None, workers: Workers
) -> list[Figures]:
    """The figures of each design, from as many replications as the first needs."""
    parts: list[list[Outcomes]] = []
    done, wanted = 0, max(designs[0].replications, _FEWEST_FOR_PRECISION if precision else 1)
    while done < wanted:
        check_size(designs, wanted)
        with closing(replicate_all(engine, designs, range(done, wanted), workers)) as results:
            parts.extend(results)
        done, outcomes = wanted, map(joined, zip(*parts, strict=True))
        figures = [Figures(*pair) for pair in zip(designs, outcomes, strict=True)]
        if precision:
            rate, _ = figures[0].cost_rate()
            if (excess := (rate.ci[1] - rate.value) / rate.value / precision) > 1:
                wanted = math.ceil(wanted * excess**2 * 1.05)
    return figures
