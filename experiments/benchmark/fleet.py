"""The fleet beside a SimPy model that does nothing but wait."""

import statistics
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial

import simpy

from analytic import Crews, Duration, Fleet, Group, plan
from experiments.benchmark import Measurement
from experiments.support.paper_cases import GAMMA
from simulator import simulate_fleet

_EVENTS = 100_000


def _bare(items: int, horizon: float) -> int:
    def waiter(env: simpy.Environment, wait: float) -> Generator[simpy.Event, None, None]:
        while True:
            yield env.timeout(wait)

    env = simpy.Environment()
    for number in range(items):
        env.process(waiter(env, 0.5 + (number + 0.5) / items))
    env.run(until=horizon)
    return sum(int(horizon / (0.5 + (number + 0.5) / items)) for number in range(items))


def _cycles(group: Group, fleet: Fleet) -> int:
    return simulate_fleet(group, fleet, seed=0).cycles


def _pace(work: Callable[[], int]) -> float:
    began = time.perf_counter()
    return work() / (time.perf_counter() - began)


def measure() -> Iterator[Measurement]:
    """Cycles of the paper's gamma policy, for each timeout of a bare model of the same size."""
    planned = plan(GAMMA.item)
    simulate_fleet(Group(GAMMA.item, planned.table, 10), cycles=100)
    for items, rounds in ((1_000, 11), (10_000, 5), (100_000, 1)):
        group, cycles = Group(GAMMA.item, planned.table, items), max(_EVENTS / items, 5)
        fleet = Fleet(cycles * planned.evaluation.mean_cycle, replications=1)
        # Crews that are half idle on average, but swamped while the new items age together.
        crews = Crews(items // 100, work=Duration(0.02))
        queueing = replace(fleet, horizon=(fleet.horizon or 0) / 4, warm_up=0, crews=crews)
        bare = partial(_bare, items, cycles)
        free = [_pace(partial(_cycles, group, fleet)) / _pace(bare) for _ in range(rounds)]
        unit = "cycles for each bare timeout"
        yield Measurement(f"{items:,} items", statistics.median(free), unit, at_least=0.3)
        queued = _pace(partial(_cycles, group, queueing)) / _pace(bare)
        yield Measurement(f"{items:,} items that queue for crews", queued, unit)
