"""A run of the fleet: independent replications, merged in order."""

import gc
import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from analytic.model import MAX_ITEMS, Fleet, Group, whole
from simulator.fleet.design import Design, check_size, design_for, events_in
from simulator.fleet.log import Sink
from simulator.fleet.replication import Outcome, Replication
from simulator.fleet.results import Figures, FleetSimulation, cost_rate_and_saving, summarise
from simulator.limits import check_run_length
from simulator.parallel import Progress, choose_seed, choose_threads, in_order

# Below this many events, starting processes takes longer than the work.
_WORTH_PROCESSES = 600_000
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def simulate_fleet(
    groups: Group | Sequence[Group],
    fleet: Fleet = Fleet(),
    *,
    cycles: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    log: bool | Sink = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> FleetSimulation:
    """Simulate groups of items on one clock. A seed gives one result on any number of cores.

    For about so many `cycles`, the horizon is set, or if it is given the number of replications.
    With `precision`, replications are added until the cost rate's 95% interval is within ± that,
    relative. `log=True` keeps the first replication's events as a DataFrame, and a function gets
    them in batches instead. `client` is a dask.distributed Client to run the replications on.
    """
    groups = (groups,) if isinstance(groups, Group) else tuple(groups)
    whole("items", sum(group.count for group in groups), 1, MAX_ITEMS)
    check_run_length(cycles, precision)
    design, threads = design_for(groups, fleet, cycles, choose_seed(seed)), choose_threads(threads)
    compared = design.constrained and all(group.black_box_age for group in groups)
    designs = [design, design.as_black_box()] if compared else [design]
    batches: list[Any] = []
    sink = log if callable(log) else batches.append if log else None

    outcomes: list[list[Outcome]] = []
    wanted = max(design.replications, 10 if precision else 1)
    while len(outcomes) < wanted:
        check_size(designs, wanted)
        numbers = range(len(outcomes), wanted)
        with closing(_replicate(designs, numbers, sink, threads, client, progress)) as results:
            outcomes.extend(results)
        figures = [
            Figures(each, own)
            for each, own in zip(designs, zip(*outcomes, strict=True), strict=True)
        ]
        rate = cost_rate_and_saving(figures[0], None)[0]
        excess = (rate.ci[1] - rate.value) / rate.value / precision if precision else 0.0
        if excess > 1:
            wanted = math.ceil(wanted * excess**2 * 1.05)
    result = summarise(figures[0], figures[1] if compared else None)
    if batches:
        import pandas as pd

        result = replace(result, log=pd.concat(batches, ignore_index=True))
    return result


def _run(
    designs: list[Design], number: int, sink: Sink | None = None, progress: Progress | None = None
) -> list[Outcome]:
    # Every item is a live generator, and scanning them all for garbage can take half the time.
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 2, 2)
    try:
        own = Replication(designs[0], number, sink).run(progress)
        return [own, *(Replication(other, number).run() for other in designs[1:])]
    finally:
        gc.set_threshold(*usual)


def _replicate(
    designs: list[Design],
    numbers: range,
    sink: Sink | None,
    threads: int,
    client: Any,
    progress: Progress | None,
) -> Generator[list[Outcome], None, None]:
    def report(number: int, part: float) -> None:
        if progress:
            progress((number + part) / numbers.stop)

    slowness = 8 if designs[0].constrained else 1
    small = slowness * len(numbers) * sum(map(events_in, designs)) < _WORTH_PROCESSES
    serial = client is None and (threads == 1 or small or len(numbers) == 1)
    # The log's sink stays in this process, and so must the replication that feeds it.
    here = numbers if serial else numbers[: int(sink is not None and numbers.start == 0)]
    for number in here:
        yield _run(designs, number, None if number else sink, partial(report, number))
    away = numbers[len(here) :]
    if away:
        with closing(
            in_order(partial(_run, designs), away, threads, client, processes=True)
        ) as results:
            for number, result in zip(away, results, strict=True):
                report(number, 1)
                yield result
