"""Everything that a run of the fleet reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.model import Ending, frame
from simulator.estimates import Estimate, Simulation
from simulator.replications.figures import Figures, mean_of
from simulator.replications.outcomes import CAUSES, COSTS, PER_PERIOD

if TYPE_CHECKING:
    import pandas as pd

PERCENTILES = (5, 50, 95)
_SATURATED = 0.98


@dataclass(frozen=True, kw_only=True, repr=False)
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
    periods: "pd.DataFrame" = field(compare=False)
    log: "pd.DataFrame | None" = field(default=None, compare=False)

    def _headline(self) -> dict[str, Any]:
        return {
            "cost_rate": self.cost_rate,
            "std_error": self.std_error,
            "availability": self.availability.value,
            "items": self.items,
            "engine": self.engine,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each figure that has an interval. The forecast is in `periods`."""
        figures = {"cost_rate": Estimate(self.cost_rate, self.std_error, self.ci)}
        for name, value in vars(self).items():
            entries = value.items() if isinstance(value, dict) else [("", value)]
            figures |= {
                f"{name}.{key}" if key else name: entry
                for key, entry in entries
                if isinstance(entry, Estimate)
            }
        rows = [(name, each.value, each.std_error, *each.ci) for name, each in figures.items()]
        return frame(rows, ["figure", "value", "std_error", "low", "high"])


def summarise(figures: Figures, black_box: Figures | None, engine: str) -> FleetSimulation:
    """Everything but the log. `black_box` is its own run, if it needed one."""
    design, outcomes, totals = figures.design, figures.outcomes, figures.totals
    rate, notes = figures.cost_rate()
    failures, utilisation = mean_of(figures.rate("failures")), _utilisation(figures)
    has_spares = any(group.spares for group in design.groups)
    return FleetSimulation(
        cost_rate=rate.value,
        std_error=rate.std_error,
        ci=rate.ci,
        saving=figures.saving(black_box),
        mean_cycle=figures.mean_cycle(),
        endings={
            ending.key: float(figures.per(totals["endings"][..., ending], "cycles").mean())
            for ending in Ending
        },
        failure_rate=failures.value,
        inspection_rate=float(figures.rate("inspections").mean()),
        cycles=int(totals["cycles"].sum()),
        seed=design.seed,
        engine=engine,
        warnings=(*trouble(figures), *notes),
        constrained=design.constrained,
        items=figures.items,
        replications=len(totals),
        horizon=float(design.timeline.horizon),
        warm_up=design.timeline.long_run_from,
        cost_parts={name: mean_of(part) for name, part in figures.cost_parts().items()},
        availability=mean_of(figures.rate("uptime")),
        failures=failures,
        spares_used=mean_of(figures.rate("cycles")),
        misses={
            cause: mean_of(figures.per(totals["missed"][..., column], "due"))
            for column, cause in enumerate(CAUSES)
            if totals["due"].any()
        },
        waits=_waits(figures, has_spares),
        utilisation=utilisation,
        stock_outs=mean_of(figures.per(totals["stock_outs"], "demands")) if has_spares else None,
        horizon_cost=mean_of(outcomes.periods[:, : len(COSTS)].sum(axis=(1, 2))),
        discounted_cost=mean_of(outcomes.overall["discounted"]),
        periods=_period_table(figures),
    )


def _waits(figures: Figures, has_spares: bool) -> dict[str, Estimate]:
    fleet = figures.design.fleet
    waits = [
        ("inspector", "due", fleet.inspectors),
        ("crew", "cycles", fleet.crews),
        ("spare", "cycles", has_spares),
    ]
    return {
        name: mean_of(figures.per(figures.totals[f"{name}_wait"], unit))
        for name, unit, used in waits
        if used
    }


def _utilisation(figures: Figures) -> dict[str, Estimate]:
    teams = {name: getattr(figures.design.fleet, name) for name in ("inspectors", "crews")}
    return {
        name: mean_of(figures.outcomes.overall[name] / figures.window / team.count)
        for name, team in teams.items()
        if team and team.count
    }


def _period_table(figures: Figures) -> "pd.DataFrame":
    edges, periods = figures.design.timeline.edges, figures.outcomes.periods
    columns: dict[str, Any] = {"start": edges[:-1], "end": edges[1:]}
    totals = {"cost": periods[:, : len(COSTS)].sum(axis=1)}
    totals |= {name: periods[:, PER_PERIOD.index(name)] for name in ("failures", "spares")}
    for name, values in totals.items():
        columns[name] = values.mean(axis=0)
        levels = zip(PERCENTILES, np.percentile(values, PERCENTILES, axis=0), strict=True)
        columns |= {f"{name}_p{level}": column for level, column in levels}
    columns |= {f"{name}_cost": periods[:, row].mean(axis=0) for row, name in enumerate(COSTS)}
    return frame(np.transpose(list(columns.values())), list(columns))


def trouble(figures: Figures) -> list[str]:
    """Warnings that the fleet does not settle, or that the run says too little."""
    notes, design, crews = [], figures.design, _utilisation(figures).get("crews")
    if any(group.spares and not group.spares.order_quantity for group in design.groups):
        notes.append("The stock is never reordered, so once it runs out it can never recover.")
    if crews and crews.value > _SATURATED:
        notes.append(
            "The crews are never idle: work comes faster than they do it, and the queue can never "
            "recover."
        )
    if stuck := int(figures.outcomes.overall["stuck"].max()):
        notes.append(
            f"{stuck:,} items were still waiting long after the horizon: the queue or the stock "
            "does not recover. The figures for the horizon hold, but the long-run ones do not."
        )
    elif not figures.totals["cycles"].any(axis=0).all():
        notes.append(
            "No cycle began after the warm-up, so there are no long-run figures. Lengthen the "
            "horizon."
        )
    if len(figures.totals) == 1 and design.constrained:
        notes.append("One replication gives no interval.")
    return notes
