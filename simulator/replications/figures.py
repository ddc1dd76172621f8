"""From replications to long-run figures with intervals."""

import math

import numpy as np
from scipy.special import stdtrit

from simulator.estimates import Estimate, Means, allow_for_few_failures
from simulator.replications.design import Design, hire_rate, payroll
from simulator.replications.outcomes import CYCLE_COSTS, MOMENTS, Outcomes
from simulator.samplers.generator import Array

_COSTS = [MOMENTS.index("cost"), MOMENTS.index("black_box_cost")]
_SPANS = [MOMENTS.index("span"), MOMENTS.index("black_box_span")]


def mean_of(samples: Array) -> Estimate:
    """The mean of independent replications, with Student's interval. One gives no interval."""
    count = len(samples)
    mean = float(samples.sum()) / count
    squares = float(np.square(samples - mean).sum())
    error = math.sqrt(squares / (count - 1) / count) if count > 1 else math.nan
    reach = float(stdtrit(max(count - 1, 1), 0.975)) * error
    return Estimate(mean, error, (mean - reach, mean + reach))


def ratio(top: Array, bottom: Array) -> Array:
    """A value for each replication whose mean is the ratio of sums, and whose spread its error."""
    total = bottom.sum(axis=0)
    total = np.where(total > 0, total, np.nan)
    overall = top.sum(axis=0) / total
    return overall + (top - overall * bottom) * (len(bottom) / total)


class Figures:
    """Long-run figures. An array has a value for each replication, and its mean is the estimate."""

    def __init__(self, design: Design, outcomes: Outcomes) -> None:
        self.design, self.outcomes = design, outcomes
        #: Each total has a row for each replication and a column for each group.
        self.totals = outcomes.long_run
        self.counts = np.array([group.count for group in design.groups])
        self.items = int(self.counts.sum())
        self.shares = self.counts / self.items
        self.window = design.timeline.long_run_to - design.timeline.long_run_from

    def rate(self, name: str) -> Array:
        """A total for each item and unit of time."""
        return ratio(self.totals[name], self.totals["time"]) @ self.shares

    def per(self, amounts: Array, unit: str) -> Array:
        """Amounts of each group over one of the totals, for the fleet as a whole."""
        return ratio(amounts.sum(axis=1), self.totals[unit].sum(axis=1))

    def costs_by_group(self) -> dict[str, Array]:
        """The cost rate of one item of each group, by every cause but the staff that they share."""
        prices = [group.spares.holding_cost if group.spares else 0 for group in self.design.groups]
        parts = {name: ratio(self.totals[name], self.totals["span"]) for name in CYCLE_COSTS}
        return parts | {"holding": self.totals["stock"] * prices / self.window / self.counts}

    def cost_parts(self) -> dict[str, Array]:
        """The cost rate by cause."""
        parts = {name: part @ self.shares for name, part in self.costs_by_group().items()}
        hired = hire_rate(self.design.fleet) * self.outcomes.overall["crews"] / self.window
        return parts | {"staff": (payroll(self.design.fleet) + hired) / self.items}

    def cost_rates(self) -> Array:
        """The sum of the parts."""
        return np.sum(list(self.cost_parts().values()), axis=0)

    def cost_rate(self) -> tuple[Estimate, tuple[str, ...]]:
        """With any warning. The interval is from the cycles, if they are independent."""
        if not self.totals["cycles"].any(axis=0).all():
            return Estimate.normal(math.nan, math.nan), ()
        if self.design.constrained:
            rate = mean_of(self.cost_rates())
        else:
            rate = self._rates_from_cycles().product({0: 1})
        failures, cycles = int(self.totals["failures"].sum()), int(self.totals["cycles"].sum())
        penalty = max(group.item.penalty for group in self.design.groups)
        return allow_for_few_failures(rate, failures, cycles, penalty / self.totals["span"].sum())

    def saving(self, black_box: "Figures | None") -> Estimate | None:
        """Over a run of the black box with the same streams, or else on the same wear paths."""
        if black_box:
            return mean_of(1 - ratio(self.cost_rates(), black_box.cost_rates()))
        if not (self.design.compares_each_cycle and self.totals["cycles"].any(axis=0).all()):
            return None
        share = self._rates_from_cycles().product({0: 1, 1: -1})
        return Estimate.normal(1 - share.value, share.std_error)

    def mean_cycle(self) -> Estimate:
        """From one new item to the next."""
        if self.design.constrained or self.counts.size > 1 or not self.totals["cycles"].any():
            return mean_of(self.per(self.totals["time"], "cycles"))
        means = Means.from_products(self.totals["products"].sum(axis=(0, 1)))
        return means.product({MOMENTS.index("time"): 1})

    def _rates_from_cycles(self) -> Means:
        """The cost rates of the tables and of the black box, by the regenerative method."""
        rates, covariance = np.zeros(2), np.zeros((2, 2))
        for share, products in zip(self.shares, self.totals["products"].sum(axis=0), strict=True):
            means = Means.from_products(products)
            cost, span = means.values[_COSTS], means.values[_SPANS]
            span = np.where(span > 0, span, 1)  # with no black box, its columns are empty
            gradient = np.zeros((2, len(MOMENTS)))
            gradient[[0, 1], _COSTS] = share / span
            gradient[[0, 1], _SPANS] = -share * cost / span**2
            rates += share * cost / span
            covariance += gradient @ means.covariance @ gradient.T
        return Means(rates, covariance)
