"""A run of the kernel: fixed chunks with their own streams, merged in order."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from analytic.model import DecisionTable, FieldError, Item, Step, one_of, positive
from simulator.estimates import Simulation
from simulator.kernel.chunk import Job, Sums
from simulator.kernel.cycles import live
from simulator.kernel.pricing import dearest_failure
from simulator.kernel.program import flatten
from simulator.kernel.summary import summarise
from simulator.limits import (
    MAX_CYCLES,
    MAX_MEAN_INSPECTIONS,
    check_findable,
    check_run_length,
    finds_failures,
    too_many_inspections,
)
from simulator.parallel import Progress, choose_seed, choose_threads, in_order
from simulator.paths import Wearing
from simulator.samplers.generator import new_stream

VARIANCE_REDUCTIONS = ("auto", "none", "control", "importance")
DEFAULT_CYCLES = 1_000_000
_CHUNK_STEPS, _PILOT_CYCLES, _CHUNKS_IN_A_CLUSTER_TASK = 2**20, 32, 32
_LEAST_CHUNK = 2**13  # cycles: with fewer, a wave would spend its time in Python
_RARE_FAILURE_RATIO = 100
_NO_SAVING = "There is no saving to give: the black box would never find a hidden failure."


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
    failures), or "auto": importance if a failure, with its downtime, costs 100 replacements or
    more, else control if a precision is asked for, else none.
    `client` is a dask.distributed Client to run on.
    """
    check_run_length(cycles, precision)
    most = MAX_CYCLES if precision else int(cycles or DEFAULT_CYCLES)
    seed, threads = choose_seed(seed), choose_threads(threads)
    if black_box_age not in (None, math.inf):
        positive("black_box_age", black_box_age)
    check_findable(item, table)
    comparable = not black_box_age or finds_failures(item, DecisionTable(Step(black_box_age)))
    method = _method(item, table, variance_reduction, precision)
    job = Job.of(item, table, black_box_age if comparable else None, method, seed)

    tasks = _tasks(job, most, _CHUNKS_IN_A_CLUSTER_TASK if client else 1)
    total = Sums.none()
    with closing(in_order(job.run, tasks, threads, client)) as results:
        for sums in (sums for result in results for sums in result):
            total = total.plus(sums)
            needed = _cycles_needed(summarise(job, table, total), precision) if precision else most
            if progress:
                progress(min(total.cycles / needed, 1))
            if total.cycles >= needed:
                break
    found = summarise(job, table, total)
    return found if comparable else replace(found, warnings=(*found.warnings, _NO_SAVING))


def _method(item: Item, table: DecisionTable, asked: str, precision: float | None) -> str:
    one_of("variance_reduction", asked, VARIANCE_REDUCTIONS)
    if asked != "auto":
        return asked
    dearest = item.replacement_cost + dearest_failure(item, flatten(item, table))
    if dearest >= _RARE_FAILURE_RATIO * item.replacement_cost and table.first.wait < math.inf:
        return "importance"
    return "control" if precision else "none"


def _tasks(job: Job, cycles: int, chunks_each: int) -> Iterator[list[tuple[int, int]]]:
    """The number and size of each chunk. Long cycles make small chunks, so Ctrl-C is prompt."""
    size = _CHUNK_STEPS >> int(math.log2(1 + _mean_steps(job) / 2))
    if job.method != "importance":
        size = max(size, _LEAST_CHUNK)
    chunks = range(math.ceil(cycles / size))
    for first in chunks[::chunks_each]:
        yield [(k, min(size, cycles - k * size)) for k in chunks[first : first + chunks_each]]


def _mean_steps(job: Job) -> float:
    """Those after the first, from a short pilot that does not depend on the seed."""
    if job.steps.wait.size == 1:
        return 0.0
    pilot = live(Wearing(job.item, new_stream(0)), job.steps, _PILOT_CYCLES)
    mean = pilot.steps_taken / _PILOT_CYCLES - 1
    if mean > MAX_MEAN_INSPECTIONS:
        raise too_many_inspections()
    return mean


def _cycles_needed(so_far: Simulation, precision: float) -> float:
    reach = max(so_far.ci[1] - so_far.cost_rate, so_far.cost_rate - so_far.ci[0])
    needed = so_far.cycles * (reach / so_far.cost_rate / precision) ** 2
    if needed > MAX_CYCLES and not so_far.warnings:
        problem = f"would take about {needed:.0e} cycles, past the limit of {MAX_CYCLES:.0e}"
        raise FieldError("precision", f"of {precision:g} {problem}")
    doubtful = so_far.warnings and so_far.variance_reduction == "importance"
    return max(needed, so_far.cycles + 1 if doubtful else 1)
