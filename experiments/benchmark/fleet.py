"""The fleet beside a SimPy model that does nothing but wait."""

import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import simpy

from analytic import Crews, Duration, Fleet, Group, plan
from experiments.benchmark import Measurement, race
from experiments.paper_cases import GAMMA
from simulator import simulate_fleet

_EVENTS = 300_000


def _bare(items: int, horizon: float) -> None:
    def waiter(env: simpy.Environment, wait: float) -> Generator[simpy.Event, None, None]:
        while True:
            yield env.timeout(wait)

    env = simpy.Environment()
    for number in range(items):
        env.process(waiter(env, 0.5 + (number + 0.5) / items))
    env.run(until=horizon)


def _timeouts(items: int, horizon: float) -> int:
    return sum(int(horizon / (0.5 + (number + 0.5) / items)) for number in range(items))


def measure() -> Iterator[Measurement]:
    """Cycles of the paper's gamma policy, for each timeout of a bare model of the same size."""
    planned = plan(GAMMA.item)
    simulate_fleet(Group(GAMMA.item, planned.table, 10), cycles=100)
    for items in (1_000, 10_000, 100_000):
        group, cycles = Group(GAMMA.item, planned.table, items), max(_EVENTS / items, 5)
        fleet = Fleet(cycles * planned.evaluation.mean_cycle, replications=1)
        # Crews that are half idle on average, but swamped while the new items age together.
        crews = Crews(items // 100, work=Duration(0.02))
        queueing = replace(fleet, horizon=(fleet.horizon or 0) / 3, warm_up=0, crews=crews)
        runs = [partial(simulate_fleet, group, each, seed=0) for each in (fleet, queueing)]
        bare, free = race(partial(_bare, items, cycles), runs[0], rounds=3)
        pace = _timeouts(items, cycles) / bare
        unit = "cycles for each bare timeout"
        yield Measurement(f"{items:,} items", runs[0]().cycles / free / pace, unit, at_least=0.3)
        began, done = time.perf_counter(), runs[1]().cycles
        queued = done / (time.perf_counter() - began)
        yield Measurement(f"{items:,} items that queue for crews", queued / pace, unit)
