"""From a run's sums to its result."""

import math

import numpy as np

from analytic.model import DecisionTable, Ending
from simulator.estimates import (
    FEW_FAILURES,
    Estimate,
    Means,
    Simulation,
    allow_for_few_failures,
)
from simulator.kernel import moments
from simulator.kernel.chunk import Job, Sums
from simulator.kernel.moments import BASE_COST, BASE_TIME, COST, LENGTH, ONE, TIME
from simulator.kernel.pricing import dearest_failure
from simulator.kernel.program import endings_of
from simulator.samplers.generator import Array

# An event that no cycle met may yet have a chance of 3 / cycles, and move the rate by that share.
_UNSEEN = 1.5


def summarise(job: Job, table: DecisionTable, sums: Sums) -> Simulation:
    """The figures, each with its error."""
    item, cycles, method = job.item, sums.cycles, job.method
    failures = int(sums.ended[:, 1].sum())
    means = Means.from_products(sums.products)
    means.values[:] += job.origin
    if method == "control" and failures < 20 * FEW_FAILURES:
        method = "none"  # a regression on so little would understate its own error
    if method == "control":
        means = means.controlled(slice(moments.CONTROLS, None))
    if method == "importance":
        means = means.plus(Means.from_products(sums.rare_products))

    cycle = means.product({LENGTH if item.discount_rate else TIME: 1})
    rate, shares = means.product({COST: 1, TIME: -1}), sums.ended / cycles
    if method == "importance":
        rate, notes = _allow_for_weights(rate, sums, means.values[TIME])
        shares = _with_rare_failures(shares, sums)
    else:
        per_failure = dearest_failure(item, job.steps) / (cycles * means.values[TIME])
        rate, notes = allow_for_few_failures(rate, failures, cycles, per_failure)

    endings = np.bincount(endings_of(table).ravel(), shares.ravel(), len(Ending))
    return Simulation(
        cost_rate=rate.value,
        std_error=rate.std_error,
        ci=rate.ci,
        saving=_saving(job, means),
        mean_cycle=cycle,
        endings={ending.key: float(endings[ending]) for ending in Ending},
        failure_rate=float(shares[:, 1].sum() / cycle.value),
        inspection_rate=sums.inspections / cycles / cycle.value,
        cycles=cycles,
        seed=job.seed,
        engine="kernel",
        variance_reduction=method,
        warnings=notes,
    )


def _saving(job: Job, means: Means) -> Estimate | None:
    if not job.black_box:
        return None
    steps, base = job.steps, job.black_box
    if (steps.wait[0], steps.action[0]) == (base.wait[0], base.action[0]):
        return Estimate.normal(0, 0)
    return means.saving(COST, TIME, BASE_COST, BASE_TIME)


def _with_rare_failures(shares: Array, sums: Sums) -> Array:
    """The shares of cycles by step and ending, with the failures that the scouts found."""
    failed = sums.rare_failures / sums.rare_products[ONE, ONE]
    replaced, total = shares[:, 0], failed.sum()
    if total > 1 or not replaced.any():
        return shares
    return np.column_stack([replaced * (1 - total) / replaced.sum(), failed])


def _allow_for_weights(rate: Estimate, sums: Sums, time: float) -> tuple[Estimate, tuple[str, ...]]:
    error = math.hypot(rate.std_error, _UNSEEN * rate.value / sums.cycles)
    products = sums.rare_products
    total, squares = products[ONE, COST], products[COST, COST]
    effective = total**2 / squares if squares else 0.0
    notes: tuple[str, ...] = ()
    if effective < FEW_FAILURES:
        notes = (
            f"The risk of failure rests on the equal of only {effective:.0f} draws, so the "
            "interval may be too narrow. Run more cycles.",
        )
    return Estimate.normal(rate.value, error), notes
