"""The kernel beside NumPy's own draws, on two threads, and in memory."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from analytic import plan
from experiments.benchmark import Measurement, race
from experiments.support.paper_cases import GAMMA, POISSON
from simulator import simulate
from simulator.parallel import choose_threads

_CYCLES, _BULK, _BULKS = 2**24, 2**16, 128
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
    """NumPy draws what the first step of a cycle needs, in arrays that fit the cache."""
    generator = np.random.default_rng(0)
    for case, draw in ((GAMMA, generator.standard_gamma), (POISSON, generator.poisson)):
        item, planned = case.item, plan(case.item)
        mean = item.wear.mean_rise(planned.black_box.age) / item.wear.dispersion
        run = partial(simulate, item, planned.table, cycles=_CYCLES, seed=0, threads=1)
        compared = partial(run, black_box_age=planned.black_box.age)
        kernel, with_saving, numpy = race(run, compared, partial(_in_bulk, draw, mean), rounds=7)
        name, one_draw, unit = (
            item.wear.name,
            numpy / (_BULK * _BULKS),
            f"NumPy {draw.__name__} draws",
        )
        yield Measurement(f"{name} postponement cycle, one thread", kernel / _CYCLES * 1e9, "ns")
        yield Measurement(f"{name} cycle", kernel / _CYCLES / one_draw, unit, at_most=1.2)
        yield Measurement(f"{name} cycle with its saving", with_saving / _CYCLES / one_draw, unit)
    if choose_threads(None) > 1:
        run = partial(simulate, GAMMA.item, plan(GAMMA.item).table, cycles=4 * _CYCLES, seed=0)
        one, two = race(partial(run, threads=1), partial(run, threads=2))
        yield Measurement("two threads", one / two, "times one", at_least=1.8)
    if Path("/proc/self/status").exists():
        small, large = map(
            int, subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY]).split()
        )
        yield Measurement(
            "peak memory for 1e9 cycles", large / small, "times that for 1e6", at_most=1.1
        )
