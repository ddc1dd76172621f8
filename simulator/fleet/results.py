"""From replications to figures with intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from analytic.model import Crews, Ending, Inspectors
from simulator.estimates import Estimate, Means, Simulation, allow_for_few_failures
from simulator.fleet.design import Design
from simulator.fleet.item import CAUSES
from simulator.fleet.ledger import COSTS, PER_PERIOD
from simulator.fleet.replication import Outcome
from simulator.samplers.generator import Array

if TYPE_CHECKING:
    import pandas as pd

PERCENTILES = (5, 50, 95)
_SATURATED = 0.98


@dataclass(frozen=True, kw_only=True)
class FleetSimulation(Simulation):
    """A `Simulation` of a fleet. Rates are for each item; horizon figures are for the whole fleet.

    `cost_parts` add up to the cost rate. `misses` are shares of the inspections that fell due.
    `waits` are means for each inspection or replacement. `utilisation` is the share of time that
    inspectors and crews are busy, and `stock_outs` the share of demands that found no spare.
    `periods` has the mean and percentiles of each period's cost, failures and spares.
    """

    constrained: bool
    items: int
    replications: int
    horizon: float
    warm_up: float
    cost_parts: dict[str, Estimate]
    availability: Estimate
    failures: Estimate
    spares_used: Estimate
    misses: dict[str, Estimate]
    waits: dict[str, Estimate]
    utilisation: dict[str, Estimate]
    stock_outs: Estimate | None
    horizon_cost: Estimate
    discounted_cost: Estimate
    periods: "pd.DataFrame" = field(compare=False, repr=False)
    log: "pd.DataFrame | None" = field(default=None, compare=False, repr=False)


def mean_of(samples: Array) -> Estimate:
    """The mean of independent replications, with Student's interval. One gives no interval."""
    mean, count = float(np.mean(samples)), len(samples)
    error = float(np.std(samples, ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    reach = float(stdtrit(max(count - 1, 1), 0.975)) * error
    return Estimate(mean, error, (mean - reach, mean + reach))


def _ratio(top: Array, bottom: Array) -> Array:
    """A value for each replication whose mean is the ratio of sums, and whose spread its error."""
    mean = np.where(bottom.mean(axis=0) > 0, bottom.mean(axis=0), np.nan)
    ratio = top.mean(axis=0) / mean
    return ratio + (top - ratio * bottom) / mean


class Figures:
    """Long-run figures as one value for each replication."""

    def __init__(self, design: Design, outcomes: Sequence[Outcome]) -> None:
        self.design, self.outcomes = design, outcomes
        counts = np.array([group.count for group in design.groups])
        self.items, self.shares = int(counts.sum()), counts / counts.sum()
        self.window = design.timeline.long_run_to - design.timeline.long_run_from

    def totals(self, name: str) -> Array:
        """A long-run total, with a row for each replication and a column for each group."""
        return np.array(
            [[group.get(name, 0.0) for group in each.long_run] for each in self.outcomes]
        )

    def rate(self, name: str) -> Array:
        """A total for each item and unit of time."""
        return _ratio(self.totals(name), self.totals("time")) @ self.shares

    def per(self, name: str, unit: str) -> Array:
        """One total over another, for the fleet as a whole."""
        return _ratio(self.totals(name).sum(axis=1), self.totals(unit).sum(axis=1))

    def cost_parts(self) -> dict[str, Array]:
        """The cost rate by cause."""
        prices = [group.spares.holding_cost if group.spares else 0 for group in self.design.groups]
        holding = self.totals("stock") @ prices / self.window / self.items
        return {name: holding if name == "holding" else self.rate(name) for name in COSTS}

    def cost_rate(self) -> Array:
        """The sum of the parts."""
        return np.sum(list(self.cost_parts().values()), axis=0)


def cost_rate_and_saving(
    figures: Figures, black_box: Figures | None
) -> tuple[Estimate, Estimate | None, tuple[str, ...]]:
    """From whole replications if cycles depend on one another, and else from the cycles."""
    design, saving = figures.design, None
    if design.constrained:
        own = figures.cost_rate()
        rate = mean_of(own)
        if black_box:
            saving = mean_of(1 - _ratio(own, black_box.cost_rate()))
    else:
        rate, saving = _regenerative(figures)
    if math.isnan(rate.value):
        return rate, saving, ()
    failures, cycles = (int(figures.totals(name).sum()) for name in ("failures", "cycles"))
    penalty = max(group.item.penalty for group in design.groups)
    rate, notes = allow_for_few_failures(
        rate, failures, cycles, penalty / figures.totals("time").sum()
    )
    return rate, saving, notes


def _regenerative(figures: Figures) -> tuple[Estimate, Estimate | None]:
    rates, covariance = np.zeros(2), np.zeros((2, 2))
    products = np.sum([outcome.products for outcome in figures.outcomes], axis=0)
    for share, group in zip(figures.shares, products, strict=True):
        if not group[0, 0]:
            return Estimate.normal(math.nan, math.nan), None
        means = Means.from_products(group)
        cost, time = means.values[1::2], np.where(means.values[2::2] > 0, means.values[2::2], 1)
        gradient = np.zeros((2, 5))
        gradient[[0, 1], [1, 3]], gradient[[0, 1], [2, 4]] = share / time, -share * cost / time**2
        rates, covariance = (
            rates + share * cost / time,
            covariance + gradient @ means.covariance @ gradient.T,
        )
    both = Means(rates, covariance)
    if not all(group.black_box_age for group in figures.design.groups):
        return both.product({0: 1}), None
    ratio = both.product({0: 1, 1: -1})
    return both.product({0: 1}), Estimate.normal(1 - ratio.value, ratio.std_error)


def summarise(figures: Figures, black_box: Figures | None) -> FleetSimulation:
    """Everything that a run reports, but its log."""
    design, outcomes, fleet = figures.design, figures.outcomes, figures.design.fleet
    rate, saving, notes = cost_rate_and_saving(figures, black_box)
    periods = np.array([outcome.periods for outcome in outcomes])
    has_spares = any(group.spares for group in design.groups)
    staff = {"inspectors": fleet.inspectors, "crews": fleet.crews}
    utilisation = {
        name: mean_of(
            np.array([getattr(each, f"{name}_busy") for each in outcomes])
            / figures.window
            / team.count
        )
        for name, team in staff.items()
        if isinstance(team, Inspectors | Crews) and team.count
    }
    waits = [
        ("inspector", "due", fleet.inspectors),
        ("crew", "cycles", fleet.crews),
        ("spare", "cycles", has_spares),
    ]
    any_due = figures.totals("due").any()
    failures = mean_of(figures.rate("failures"))
    return FleetSimulation(
        cost_rate=rate.value,
        std_error=rate.std_error,
        ci=rate.ci,
        saving=saving,
        mean_cycle=_mean_cycle(figures),
        endings={ending.key: float(figures.per(ending.key, "cycles").mean()) for ending in Ending},
        failure_rate=failures.value,
        inspection_rate=float(figures.rate("inspections").mean()),
        cycles=int(figures.totals("cycles").sum()),
        seed=design.seed,
        engine="fleet",
        warnings=(*_trouble(figures, utilisation), *notes),
        constrained=design.constrained,
        items=figures.items,
        replications=len(outcomes),
        horizon=float(design.timeline.edges[-1]),
        warm_up=design.timeline.long_run_from,
        cost_parts={name: mean_of(part) for name, part in figures.cost_parts().items()},
        availability=mean_of(figures.rate("uptime")),
        failures=failures,
        spares_used=mean_of(figures.rate("cycles")),
        misses={
            cause: mean_of(figures.per(f"missed_{cause}", "due")) for cause in CAUSES if any_due
        },
        waits={
            name: mean_of(figures.per(f"{name}_wait", unit)) for name, unit, used in waits if used
        },
        utilisation=utilisation,
        stock_outs=mean_of(figures.per("stock_outs", "demands")) if has_spares else None,
        horizon_cost=mean_of(periods[:, : len(COSTS)].sum(axis=(1, 2))),
        discounted_cost=mean_of(np.array([outcome.discounted for outcome in outcomes])),
        periods=_period_table(design, periods),
    )


def _mean_cycle(figures: Figures) -> Estimate:
    if figures.design.constrained or len(figures.shares) > 1 or not figures.totals("cycles").any():
        return mean_of(figures.per("time", "cycles"))
    return Means.from_products(
        np.sum([each.products[0] for each in figures.outcomes], axis=0)
    ).product({2: 1})


def _period_table(design: Design, periods: Array) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and workers have no use for it

    edges = design.timeline.edges
    columns: dict[str, Any] = {"start": edges[:-1], "end": edges[1:]}
    totals = {"cost": periods[:, : len(COSTS)].sum(axis=1)}
    totals |= {name: periods[:, PER_PERIOD.index(name)] for name in ("failures", "spares")}
    for name, values in totals.items():
        columns[name] = values.mean(axis=0)
        columns |= {
            f"{name}_p{level}": np.percentile(values, level, axis=0) for level in PERCENTILES
        }
    columns |= {f"{name}_cost": periods[:, row].mean(axis=0) for row, name in enumerate(COSTS)}
    return pd.DataFrame(columns)


def _trouble(figures: Figures, utilisation: dict[str, Estimate]) -> list[str]:
    notes, groups = [], figures.design.groups
    if any(group.spares and not group.spares.order_quantity for group in groups):
        notes.append("The stock is never reordered, so once it runs out it can never recover.")
    if "crews" in utilisation and utilisation["crews"].value > _SATURATED:
        notes.append(
            "The crews are never idle: work comes faster than they do it, and the queue can never "
            "recover."
        )
    if stuck := max(outcome.stuck for outcome in figures.outcomes):
        notes.append(
            f"{stuck:,} items were still waiting long after the horizon: the queue or the stock "
            "does not recover. The figures for the horizon hold, but the long-run ones do not."
        )
    elif not figures.totals("cycles").any(axis=0).all():
        notes.append(
            "No cycle began after the warm-up, so there are no long-run figures. Lengthen the "
            "horizon."
        )
    if len(figures.outcomes) == 1 and figures.design.constrained:
        notes.append("One replication gives no interval.")
    return notes
