"""A fine table in a few rounded bands, for the shop floor."""

import math
from dataclasses import replace

import numpy as np

from analytic.life import Lifetime
from analytic.model import DecisionTable, Item, Rule, Step, whole
from analytic.policies.planner import merged
from analytic.quadrature import Array
from analytic.random_threshold import lifetime
from analytic.readings import band_chances, inspected


def rounded(item: Item, table: DecisionTable, bands: int = 6) -> DecisionTable:
    """A table like this one, with round numbers and about so many bands in each rule.

    `evaluate` it to see what the rounding costs.
    """
    whole("bands", bands, 2, 100)
    life, law = lifetime(item), item.wear
    time_digits = _decimals(min(float(life.spread()), table.first.wait))
    scatter = math.sqrt(item.threshold * law.dispersion)
    wear_digits = (
        0 if law.counts and not item.reading_error else _decimals(min(scatter, item.threshold))
    )

    def tidy(step: Step) -> Step:
        if step.wait == math.inf:
            return step
        wait = round(step.wait, time_digits)
        return replace(step, wait=wait if wait or step.rule is None else float(f"{step.wait:.1g}"))

    coarse: dict[object, Rule] = {}
    for rule in table.rules:
        if (rule.edges, rule.steps) not in coarse:
            edges, steps = _pool(
                rule, _weights(life, table, rule), _last_resorts(item, table, rule), bands
            )
            edges = np.round(edges, wear_digits)
            distinct = np.diff(edges, prepend=-np.inf) > 0
            steps = [step for step, kept in zip(steps, [*distinct, True], strict=True) if kept]
            coarse[rule.edges, rule.steps] = merged(edges[distinct], [*map(tidy, steps)])
    rules = [
        replace(coarse[rule.edges, rule.steps], missed=tidy(rule.missed)) for rule in table.rules
    ]
    return DecisionTable(tidy(table.first), tuple(rules))


def _decimals(scale: float) -> int:
    """Decimal places that resolve a tenth of this scale."""
    return 1 - math.floor(math.log10(scale))


def _weights(life: Lifetime, table: DecisionTable, rule: Rule) -> Array:
    """How much each band matters: its chance at the first reading, and more if readings recur."""
    seen = inspected(life, min(table.first.wait, life.item.typical_life), rule.edges)
    first = band_chances(seen.wear, rule.edges, life.item.reading_error) @ seen.mass
    recurs = any(step.rule is not None for step in rule.steps)
    return first + (2 if recurs else 1e-6) / first.size


def _last_resorts(item: Item, table: DecisionTable, rule: Rule) -> Array:
    """How long each band's item runs on through misses, weighted by how often that happens."""
    lengths = np.zeros(len(rule.steps))
    for band, step in enumerate(rule.steps):
        for misses in range(1, 10):
            if step.rule is None:
                break
            step = table.rules[step.rule].missed
            lengths[band] += min(step.wait, item.typical_life) * (1 - item.availability) ** (
                misses / 2
            )
    return 2 * lengths


def _pool(rule: Rule, weights: Array, resorts: Array, bands: int) -> tuple[Array, list[Step]]:
    """Ward's method: join the neighbours whose waits differ least, but never unlike steps."""
    kinds = np.array(
        [(s.rule is None) + 2 * (s.wait == 0) + 4 * (s.wait == math.inf) for s in rule.steps]
    )
    waits = np.nan_to_num([step.wait for step in rule.steps], posinf=0.0)
    starts = np.arange(waits.size)
    while True:
        weight = np.add.reduceat(weights, starts)
        mean = np.add.reduceat(weights * waits, starts) / weight
        resort = np.add.reduceat(weights * resorts, starts) / weight
        loss = (np.diff(mean) ** 2 + np.diff(resort) ** 2) / (1 / weight[1:] + 1 / weight[:-1])
        loss[np.diff(kinds[starts]) != 0] = np.inf
        if starts.size <= bands or np.isinf(loss).all():
            break
        starts = np.delete(starts, loss.argmin() + 1)
    steps = []
    for start, end, wait, last in zip(starts, [*starts[1:], waits.size], mean, resort, strict=True):
        typical = rule.steps[start + np.hypot(waits - wait, resorts - last)[start:end].argmin()]
        steps.append(typical if typical.wait == math.inf else replace(typical, wait=wait))
    return np.array(rule.edges)[starts[1:] - 1], steps
