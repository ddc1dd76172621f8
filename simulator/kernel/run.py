"""A run of the kernel: fixed chunks with their own streams, merged in order."""

import math
import operator
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.core.types.function_type import CompileResultWAP

from analytic.model import DecisionTable, Ending, FieldError, Item, one_of, positive
from simulator.estimates import FEW_FAILURES, Estimate, Means, Simulation, allow_for_few_failures
from simulator.kernel import chunk, moments
from simulator.kernel.program import Setting, Steps, endings_of, flatten, setting_of
from simulator.limits import (
    MAX_CYCLES,
    MAX_MEAN_INSPECTIONS,
    check_run_length,
    too_many_inspections,
)
from simulator.parallel import Progress, choose_seed, choose_threads, in_order
from simulator.samplers import sampler_of
from simulator.samplers.generator import Array, new_stream

VARIANCE_REDUCTIONS = ("auto", "none", "control", "importance")
DEFAULT_CYCLES = 1_000_000
_CHUNK_STEPS, _PILOT_CYCLES, _CHUNKS_IN_A_CLUSTER_TASK = 2**20, 32, 32
_RARE_FAILURE_RATIO = 100

# The kernel takes samplers as function pointers, so it is compiled once for all wear laws.
warnings.filterwarnings("ignore", "First-class function", NumbaExperimentalFeatureWarning)


def simulate(
    item: Item,
    table: DecisionTable,
    *,
    cycles: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    black_box_age: float | None = None,
    variance_reduction: str = "auto",
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate independent cycles of any table. A seed gives one result on any number of threads.

    Run `cycles` (a million by default), or until the 95% interval is within ± `precision` of the
    cost rate, relative. With `black_box_age` the result has the saving over replacing at that age.
    `variance_reduction` is "none", "control" (control variates), "importance" (sampling of rare
    failures), or "auto": importance if a failure costs 100 replacements or more, else control if a
    precision is asked for, else none. `client` is a dask.distributed Client to run on.
    """
    check_run_length(cycles, precision)
    most = MAX_CYCLES if precision else int(cycles or DEFAULT_CYCLES)
    seed, threads = choose_seed(seed), choose_threads(threads)
    if black_box_age not in (None, math.inf):
        positive("black_box_age", black_box_age)
    method = _method(item, table, variance_reduction, precision)
    age = black_box_age or 0.0
    job = _Job(item, setting_of(item, table, age, method), flatten(item, table, age), seed)

    tasks = job.tasks(most, _CHUNKS_IN_A_CLUSTER_TASK if client else 1)
    total = _Sums(np.zeros(1), np.zeros(1), 0.0)
    with closing(in_order(job.run, tasks, threads, client)) as results:
        for sums in (sums for result in results for sums in result):
            total = total.plus(sums)
            needed: float = most
            if precision:
                needed = _cycles_needed(_summarise(job, table, total, method), precision)
            if progress:
                progress(min(total.cycles / needed, 1))
            if total.cycles >= needed:
                break
    return _summarise(job, table, total, method)


def _method(item: Item, table: DecisionTable, asked: str, precision: float | None) -> str:
    one_of("variance_reduction", asked, VARIANCE_REDUCTIONS)
    if asked != "auto":
        return asked
    costly = item.failure_cost >= _RARE_FAILURE_RATIO * item.replacement_cost
    if costly and table.first.wait < math.inf:
        return "importance"
    return "control" if precision else "none"


def _cycles_needed(so_far: Simulation, precision: float) -> float:
    reach = max(so_far.ci[1] - so_far.cost_rate, so_far.cost_rate - so_far.ci[0])
    needed = so_far.cycles * (reach / so_far.cost_rate / precision) ** 2
    if needed > MAX_CYCLES and not so_far.warnings:
        problem = f"would take about {needed:.0e} cycles, past the limit of {MAX_CYCLES:.0e}"
        raise FieldError("precision", f"of {precision:g} {problem}")
    return max(needed, 1)


@cache
def _pointer(function: Any, arrays: int) -> CompileResultWAP:
    signature = (types.uint64[::1], *[types.float64[::1]] * arrays)
    function.compile(signature)
    return CompileResultWAP(function.overloads[signature])


class _Sums(NamedTuple):
    products: Array
    ended: Array
    inspections: float

    @property
    def cycles(self) -> int:
        return int(self.products[0, 0])

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(*map(operator.add, self, other))


@dataclass(frozen=True)
class _Job:
    item: Item
    setting: Setting
    steps: Steps
    seed: int

    def mean_inspections(self) -> float:
        """From a short pilot that does not depend on the seed."""
        setting = self.setting._replace(black_box_age=0.0, controls=False, importance=False)
        due = self._chunk(setting, new_stream(0), _PILOT_CYCLES).inspections / _PILOT_CYCLES
        due /= max(setting.availability, 1e-3)
        if due > MAX_MEAN_INSPECTIONS:
            raise too_many_inspections()
        return due

    def tasks(self, cycles: int, chunks_each: int) -> Iterator[list[tuple[int, int]]]:
        """The number and size of each chunk. Long cycles make small chunks, so Ctrl-C is prompt."""
        size = _CHUNK_STEPS >> int(math.log2(1 + self.mean_inspections() / 2))
        chunks = range(math.ceil(cycles / size))
        for first in chunks[::chunks_each]:
            yield [(k, min(size, cycles - k * size)) for k in chunks[first : first + chunks_each]]

    def run(self, chunks: list[tuple[int, int]]) -> list[_Sums]:
        return [self._chunk(self.setting, new_stream(self.seed, k), size) for k, size in chunks]

    def _chunk(self, setting: Setting, stream: Array, size: int) -> _Sums:
        law = sampler_of(self.item.wear)
        draws = (
            _pointer(law.draw_rise, 3),
            _pointer(law.draw_crossing, 5),
            _pointer(law.draw_risk, 4),
        )
        sums = _Sums(*chunk.run_chunk(stream, *draws, law.parameters, setting, self.steps, size))
        if sums.inspections == math.inf:
            raise too_many_inspections()
        return sums


def _summarise(job: _Job, table: DecisionTable, sums: _Sums, method: str) -> Simulation:
    item, setting, cycles = job.item, job.setting, sums.cycles
    means = Means.from_products(sums.products)
    means.values[moments.COST : moments.RISK] += 1
    by_step = sums.ended[:-1]
    failures = int(by_step[:, 1].sum())
    if method == "control" and failures < 20 * FEW_FAILURES:
        method = "none"  # a regression on so little would understate its own error
    if method == "control":
        means = means.controlled(slice(moments.CONTROLS, None))

    cycle = means.product({moments.TIME: 1}).scaled(setting.time_unit)
    rate = means.product({moments.COST: 1, moments.TIME: -1})
    rate = rate.scaled(item.replacement_cost / setting.time_unit)
    if method == "importance":
        failure_share, notes = means.values[moments.RISK], _uneven_weights(sums.products)
    else:
        failure_share, per_failure = failures / cycles, item.penalty / (cycles * cycle.value)
        rate, notes = allow_for_few_failures(rate, failures, cycles, per_failure)

    saving = None
    if table.first.rule is None and table.first.wait == setting.black_box_age:
        saving = Estimate.normal(0, 0)
    elif setting.black_box_age:
        saving = means.saving(moments.COST, moments.TIME, moments.BASE_COST, moments.BASE_TIME)
    counts = np.bincount(endings_of(table).ravel(), by_step.ravel(), len(Ending))
    return Simulation(
        cost_rate=rate.value,
        std_error=rate.std_error,
        ci=rate.ci,
        saving=saving,
        mean_cycle=cycle,
        endings={ending.key: float(counts[ending] / cycles) for ending in Ending},
        failure_rate=float(failure_share / cycle.value),
        inspection_rate=sums.inspections / cycles / cycle.value,
        cycles=cycles,
        seed=job.seed,
        engine="kernel",
        variance_reduction=method,
        warnings=notes,
    )


def _uneven_weights(products: Array) -> tuple[str, ...]:
    total, squares = products[moments.ONE, moments.RISK], products[moments.RISK, moments.RISK]
    effective = total**2 / squares if squares else 0.0
    if effective >= FEW_FAILURES:
        return ()
    return (
        f"The risk of failure rests on the equal of only {effective:.0f} draws, so the interval "
        "may be too narrow. Run more cycles.",
    )
