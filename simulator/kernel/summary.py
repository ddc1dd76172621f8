"""From a run's sums to its result."""

import math

import numpy as np

from analytic.model import DecisionTable, Ending, Item
from simulator.estimates import (
    FEW_FAILURES,
    Z95,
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
_UNSEEN = 3 / Z95
# The exact upper bound on a small Poisson count is about this many events past the normal one.
# The third moment over the variance stands in for the size of an event.
_HEAVY = 2.5


def summarise(job: Job, table: DecisionTable, sums: Sums) -> Simulation:
    """The figures, each with its error."""
    item, cycles, method = job.item, sums.cycles, job.method
    failures = int(sums.ended[:, 1].sum())
    means = Means.from_products(sums.products)
    means.values[:] += job.origin
    jumps = cycles * item.wear.mean_rise(job.steps.wait[0]) / item.wear.dispersion
    if method == "control" and min(failures, jumps) < 20 * FEW_FAILURES:
        method = "none"  # a regression on so few failures, or jumps of wear, would mislead
    if method == "control":
        means = means.controlled(slice(moments.CONTROLS, None))
    if method == "importance":
        means = means.plus(Means.from_products(sums.rare_products))

    cycle = means.product({LENGTH if item.discount_rate else TIME: 1})
    rate, shares = means.product({COST: 1, TIME: -1}), sums.ended / cycles
    if method == "importance":
        rate, notes = _allow_for_weights(rate, sums, item, means.values[TIME])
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


def _allow_for_weights(
    rate: Estimate, sums: Sums, item: Item, time: float
) -> tuple[Estimate, tuple[str, ...]]:
    """Widen an interval for events that no cycle met, and upwards for a few heavy families."""
    products = sums.rare_products
    families, total, squares = products[ONE, ONE], products[ONE, COST], products[COST, COST]
    error = math.hypot(rate.std_error, _UNSEEN * rate.value / sums.cycles)
    low, high = Estimate.normal(rate.value, error).ci
    to_rate = 1 / (families * time)
    cubes = products[COST, moments.SQUARED_COST]  # two of their three factors are in units of C_r
    high += _HEAVY * cubes * to_rate * (item.replacement_cost * to_rate / error) ** 2
    widened = Estimate(rate.value, float(high - rate.value) / Z95, (max(low, 0.0), float(high)))

    negligible = total * to_rate <= error / 100
    if negligible or (effective := total**2 / squares) >= FEW_FAILURES:
        return widened, ()
    return widened, (
        f"The risk of failure rests on the equal of only {effective:.0f} draws, so the interval "
        "may be too narrow. Run more cycles.",
    )
