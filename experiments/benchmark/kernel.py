"""The kernel beside NumPy's own draws, with units that differ, on two threads, and in memory."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from analytic import Item, plan
from experiments.benchmark import Measurement, race
from experiments.support.paper_cases import GAMMA, POISSON
from simulator import simulate
from simulator.parallel import choose_threads

_CYCLES, _BULK, _BULKS = 2**24, 2**16, 128
_SPREAD = 0.3
_PEAK_MEMORY = """
import re, pathlib, analytic, simulator
item = analytic.Item(analytic.Gamma(2, 12), 1, 1, 5)
for cycles in (10**6, 10**9):
    simulator.simulate(item, analytic.plan(item).table, cycles=cycles)
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def _in_bulk(draw: Any, mean: float) -> None:
    for _ in range(_BULKS):
        draw(mean, _BULK)


def measure() -> Iterator[Measurement]:
    """All under the paper's policy."""
    generator = np.random.default_rng(0)
    yield from _cycles(GAMMA.item, generator.standard_gamma)
    yield from _cycles(POISSON.item, generator.poisson)
    if choose_threads(None) > 1:
        run = _run(GAMMA.item, cycles=4 * _CYCLES)
        one, two = race(run, partial(run, threads=2))
        yield Measurement("two threads", one / two, "times one", at_least=1.8)
    if Path("/proc/self/status").exists():
        small, large = map(
            int, subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY]).split()
        )
        yield Measurement(
            "peak memory for 1e9 cycles", large / small, "times that for 1e6", at_most=1.1
        )


def _run(item: Item, cycles: int = _CYCLES) -> Callable[..., object]:
    return partial(simulate, item, plan(item).table, cycles=cycles, seed=0, threads=1)


def _cycles(item: Item, draw: Any) -> Iterator[Measurement]:
    """NumPy draws what the first step of a cycle needs, in arrays that fit the cache."""
    name, age, run = item.wear.name, plan(item).black_box.age, _run(item)
    plain, with_saving, differing, numpy = race(
        run,
        partial(run, black_box_age=age),
        _run(replace(item, unit_spread=_SPREAD)),
        partial(_in_bulk, draw, item.wear.mean_rise(age) / item.wear.dispersion),
        rounds=7,
    )
    draws, unit = numpy / (_BULK * _BULKS) * _CYCLES, f"NumPy {draw.__name__} draws"
    yield Measurement(f"{name} postponement cycle, one thread", plain / _CYCLES * 1e9, "ns")
    yield Measurement(f"{name} cycle", plain / draws, unit, at_most=0.9)
    yield Measurement(f"{name} cycle with its saving", with_saving / draws, unit)
    yield Measurement(
        f"{name} cycle, unit spread {_SPREAD}", differing / plain, "plain cycles", at_most=2.5
    )
