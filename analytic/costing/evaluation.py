"""The long-run cost rate of any decision table, by renewal reward."""

from dataclasses import dataclass, replace

import numpy as np

from analytic.costing.chain import later_totals
from analytic.costing.walk import INSPECTIONS, MISSES, TIME, Walk
from analytic.life.lifetime import Lifetime
from analytic.life.random_threshold import RandomThresholdLifetime, lifetime
from analytic.life.readings import inspected
from analytic.model import DecisionTable, Ending, Item
from analytic.quadrature import Array


@dataclass(frozen=True)
class Evaluation:
    """A table's long-run figures. `endings` is the share of cycles that end in each way."""

    cost_rate: float
    mean_cycle: float
    endings: dict[str, float]
    failure_rate: float
    inspection_rate: float
    miss_rate: float


def evaluate(item: Item, table: DecisionTable) -> Evaluation:
    """Cost any table, with the item's missed inspections, inspection cost and reading error.

    The cost rate is good to 1e-6, relative, if a cycle has at most one reading, else to 1e-4.
    """
    totals = cycle_totals(lifetime(item), table)
    failures = totals[Ending.FAILED_BEFORE_INSPECTION] + totals[Ending.FAILED_AFTER_INSPECTION]
    cost = (
        item.replacement_cost + item.penalty * failures + item.inspection_cost * totals[INSPECTIONS]
    )
    return Evaluation(
        cost_rate=float(cost / totals[TIME]),
        mean_cycle=float(totals[TIME]),
        endings={ending.key: float(np.clip(totals[ending], 0, 1)) for ending in Ending},
        failure_rate=float(failures / totals[TIME]),
        inspection_rate=float(totals[INSPECTIONS] / totals[TIME]),
        miss_rate=float(totals[MISSES] / totals[TIME]),
    )


def cycle_totals(life: Lifetime, table: DecisionTable) -> Array:
    """The mean of everything that `Walk` counts, over one cycle."""
    walk = Walk(life, table)
    if isinstance(life, RandomThresholdLifetime) and not life.markov and not all(walk.last):
        return _over_thresholds(life, table)
    totals, arrivals = walk.from_new()
    unfinished = []
    for layout, age, chance in arrivals:
        if walk.last[layout]:
            seen = inspected(life, age, walk.edges[layout])
            totals += chance * seen.mass @ walk.from_reading(layout, age, seen.wear)[0]
        else:
            unfinished.append((layout, age, chance))
    return totals + later_totals(walk, unfinished) if unfinished else totals


def _over_thresholds(life: RandomThresholdLifetime, table: DecisionTable) -> Array:
    """Cost the table for each threshold in turn, where wear alone does not sum up the past."""
    item = life.item
    edges = np.unique([edge for rule in table.rules for edge in rule.edges])
    breaks = np.concatenate([life.quantiles[1:-2], edges if edges.size <= 4 else []])
    _, levels, weights = life.thresholds(breaks[None, :], order=4)
    levels = np.clip(levels, *item.threshold_limits)
    known = (Lifetime(replace(item, threshold=level, threshold_sd=0.0)) for level in levels)
    return weights @ [cycle_totals(each, table) for each in known] / weights.sum()
