"""A fine table in a few rounded bands, for the shop floor."""

import math
from dataclasses import replace

import numpy as np

from analytic.life.lifetime import Lifetime
from analytic.life.random_threshold import lifetime
from analytic.life.readings import band_chances, inspected
from analytic.model import DecisionTable, Item, Rule, Step, whole
from analytic.policies.bands import merged
from analytic.quadrature import Array

_MISSES = 8  # in a row, that are followed when two steps are compared


def rounded(item: Item, table: DecisionTable, bands: int = 7) -> DecisionTable:
    """A table like this one, with round numbers and at most so many bands in each rule.

    `evaluate` it to see what the rounding costs.
    """
    whole("bands", bands, 2, 100)
    life, law = lifetime(item), item.wear
    time_digits = _decimals(min(float(life.spread()), table.first.wait))
    scatter = min(math.sqrt(item.threshold * law.dispersion), item.threshold)
    wear_digits = 0 if law.counts and not item.reading_error else _decimals(scatter)

    def tidy(step: Step) -> Step:
        if step.wait == math.inf:
            return step
        wait = round(step.wait, time_digits + (step.wait < 5 * 10.0**-time_digits))
        return replace(step, wait=wait if wait or step.rule is None else float(f"{step.wait:.1g}"))

    def tidy_edge(edge: float) -> float:
        # Wear that never falls may crowd just above zero, where an edge must not vanish.
        return round(edge, wear_digits) or (float(f"{edge:.1g}") if law.monotone else 0.0)

    def coarsen(rule: Rule) -> Rule:
        if not rule.edges:
            return Rule((), (tidy(rule.steps[0]),))
        choices = list(dict.fromkeys(map(tidy, rule.steps)))
        starts, chosen = _partition(_losses(life, table, rule, choices), bands)
        edges = np.array([tidy_edge(rule.edges[start - 1]) for start in starts[1:]])
        distinct = np.diff(edges, prepend=-np.inf) > 0
        return merged(edges[distinct], [choices[k] for k in chosen[np.append(distinct, True)]])

    layouts = {(rule.edges, rule.steps): rule for rule in table.rules}
    coarse = {layout: coarsen(rule) for layout, rule in layouts.items()}
    rules = [
        replace(coarse[each.edges, each.steps], missed=tidy(each.missed)) for each in table.rules
    ]
    return DecisionTable(tidy(table.first), tuple(rules))


def _decimals(scale: float) -> int:
    """Decimal places that resolve a tenth of this scale."""
    return 1 - math.floor(math.log10(scale))


def _times(item: Item, table: DecisionTable, step: Step) -> list[float]:
    """When a step ends, and when each later one would if inspection after inspection is missed."""
    times = [min(step.wait, 3 * item.typical_life)]
    for _ in range(_MISSES):
        step = Step(0.0) if step.rule is None else table.rules[step.rule].missed
        times.append(times[-1] + min(step.wait, 3 * item.typical_life))
    return times


def _losses(life: Lifetime, table: DecisionTable, rule: Rule, choices: list[Step]) -> Array:
    """Roughly what each band (rows) loses by taking each choice in place of its own step.

    Acting early wastes life in proportion, while the risk of acting late grows exponentially.
    """
    item, age = life.item, min(table.first.wait, life.item.typical_life)
    seen = inspected(life, age, rule.edges)
    weights = band_chances(seen.wear, rule.edges, item.reading_error) @ seen.mass
    recurs = any(step.rule is not None for step in rule.steps)
    weights += (1 if recurs else 1e-9) / weights.size
    blur = item.wear.time_to_rise(item.reading_error + item.threshold_sd, age)
    scale = (
        np.hypot(life.spread(age, np.array([*rule.edges, rule.edges[-1]])), blur)[:, None, None] / 3
    )

    own, other = (
        np.array([_times(item, table, s) for s in steps]) for steps in (rule.steps, choices)
    )
    if not item.wear.monotone:  # with no jumps, risk near the threshold climbs from nothing
        scale = np.minimum(scale, (own[:, :1, None] + blur + scale / 100) / 3)
    late = np.minimum((other - own[:, None]) / scale, 25)
    losses = scale * (np.expm1(late) - late) @ (1 - item.availability) ** np.arange(_MISSES + 1)
    own_kind, other_kind = (
        np.array([s.rule is None for s in steps]) for steps in (rule.steps, choices)
    )
    losses[~own_kind] /= 10  # much less hangs on when to look again than on when to replace
    losses = weights[:, None] * (losses + scale[:, 0] * (own_kind[:, None] != other_kind))
    if rule.steps[-1].wait == 0:  # however rare, the most worn items are still replaced at once
        losses[-1, other[:, 0] > 0] = np.inf
    return losses


def _partition(losses: Array, groups: int) -> tuple[Array, Array]:
    """The least costly runs of rows that share a column: each run's first row, and its column."""
    # best[g, c]: the least loss so far, with the latest row in run g and column c.
    best, openers = np.full((groups, losses.shape[1]), np.inf), []
    best[0] = 0
    for row in losses:
        fresh = np.append(np.inf, best.min(axis=1)[:-1])[:, None]
        openers.append(np.where(fresh < best, np.roll(best.argmin(axis=1), 1)[:, None], -1))
        best = np.minimum(best, fresh if len(openers) > 1 else np.inf) + row
    group, column = map(int, np.unravel_index(best.argmin(), best.shape))
    runs = []
    for index in range(len(losses) - 1, 0, -1):
        if (before := openers[index][group, column]) >= 0:
            runs.append((index, column))
            group, column = group - 1, before
    starts, columns = np.array([(0, column), *reversed(runs)]).T
    return starts, columns
