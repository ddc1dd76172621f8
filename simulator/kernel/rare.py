"""The cost of rare failures, by importance sampling and splitting.

A rare failure may need several unusual things: a fast pace or a low threshold, quick wear early
on, low readings, missed inspections. Which of them matter depends on the table, so all are tried.
*Scouts* are weighted items. At birth and in each step a scout has two children, one drawn as usual
and one wildly, and they share its weight by the balance heuristic. Before each step scouts are
split or dropped, so that rare states have as many as common ones. Failing in a step is drawn
apart, from wear that is sped up just enough.

Each of these keeps expected weights as they are, so the estimate is unbiased whatever is favoured,
and the totals of different families are uncorrelated, so their scatter gives its error.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.kernel.cycles import MAX_WAVES, Failures
from simulator.kernel.pricing import aftermath, dearest_failure
from simulator.kernel.program import CARRY_ON, REPLACE, Steps, take_next_steps
from simulator.kernel.wild import wild_errors, wild_rises, wild_traits
from simulator.limits import too_many_inspections
from simulator.paths import Wearing
from simulator.samplers.generator import Array, uniforms

_BINS = 32
# States are not worth following if all their items could fail and add only this share to the cost
# of a cycle, or this share to the risk found so far.
_OF_COST, _OF_RISK = 1e-6, 0.01


class Findings(NamedTuple):
    """The weighted failures of the scouts."""

    surcharge: Array  # each family's estimate of what failure adds to the cost of a cycle
    by_step: Array  # the weight of all the failures in each step


class _Scouts(NamedTuple):
    family: Array
    weight: Array
    step: Array
    age: Array
    wait: Array
    wear: Array
    gap: Array
    pace: Array

    def at(self, places: Array) -> "_Scouts":
        return _Scouts._make(field[places] for field in self)


def scout(wearing: Wearing, steps: Steps, count: int) -> Findings:
    """Follow this many families through the table."""
    found = Findings(np.zeros(count), np.zeros(steps.wait.size))
    scouts = _born(wearing, steps, count)
    for _ in range(MAX_WAVES):
        least = _least_weight(wearing, steps, found)
        surprise = _surprise_of_failing(wearing, scouts)
        at_risk = _in_proportion(wearing, scouts, np.exp(-surprise), count, least)
        _record(wearing, steps, found, *_wear_out(wearing, at_risk))
        if wearing.item.sudden_scale:
            chance = _sudden_chance(wearing, scouts.age, scouts.wait)
            at_risk = _in_proportion(wearing, scouts, chance, count, least)
            _record(wearing, steps, found, *_fail_suddenly(wearing, at_risk))

        going = np.flatnonzero(steps.action[scouts.step] != REPLACE)
        if not going.size:
            return found
        scouts = scouts.at(going)
        copies = count * _shares(wearing, steps, scouts, surprise[going], least)
        scouts = _survive(wearing, steps, _resample(wearing, scouts, copies))
    raise too_many_inspections()


def _born(wearing: Wearing, steps: Steps, count: int) -> _Scouts:
    threshold, pace, share = wild_traits(wearing, count)
    size = share.size
    family, step = np.arange(size) % count, np.zeros(size, np.uint32)
    age, wear = np.zeros((2, size))
    return _Scouts(family, share, step, age, steps.wait[step], wear, threshold, pace)


def _least_weight(wearing: Wearing, steps: Steps, found: Findings) -> float:
    item = wearing.item
    dearest = item.replacement_cost + dearest_failure(item, steps)
    by_cost = _OF_COST * found.surcharge.size * item.replacement_cost / dearest
    return max(by_cost, _OF_RISK * found.by_step.sum())


def _fatal_pace(wearing: Wearing, scouts: _Scouts) -> tuple[Array, Array]:
    """The mean rise at a pace of 1, and the pace at which the mean rise would close the gap."""
    mean = wearing.item.wear.mean_rise(scouts.wait, scouts.age)
    mean = np.maximum(mean, 1e-30 * wearing.dispersion)
    return mean, np.maximum(scouts.gap / mean, scouts.pace)


def _surprise_of_failing(wearing: Wearing, scouts: _Scouts) -> Array:
    """Minus the log of Chernoff's bound on the chance of wearing out in the step."""
    mean, fatal = _fatal_pace(wearing, scouts)
    return np.maximum(wearing.log_odds(mean, scouts.gap, scouts.pace, fatal), 0)


def _sudden_chance(wearing: Wearing, age: Array, wait: Array) -> Array | float:
    """The chance of a sudden failure within the wait, were wear no danger."""
    scale, shape = wearing.item.sudden_scale, wearing.item.sudden_shape
    if scale is None:
        return 0.0
    with np.errstate(over="ignore"):
        return -np.expm1((age / scale) ** shape - ((age + wait) / scale) ** shape)


def _resample(wearing: Wearing, scouts: _Scouts, expected: Array) -> _Scouts:
    """Split or drop each scout so as to leave this many on average, with the weight kept."""
    copies = (expected + uniforms(wearing.stream, expected.size)).astype(np.intp)
    places = np.repeat(np.arange(expected.size), copies)
    kept = scouts.at(places)
    return kept._replace(weight=kept.weight / expected[places])


def _in_proportion(
    wearing: Wearing, scouts: _Scouts, danger: Array | float, count: int, least: float
) -> _Scouts:
    """About `count` scouts, by their shares of the danger. Fewer, if it is too small to count."""
    risk = scouts.weight * danger
    return _resample(wearing, scouts, count * risk / (risk.sum() + least))


def _shares(
    wearing: Wearing, steps: Steps, scouts: _Scouts, surprise: Array, least: float
) -> Array:
    """Each scout's share of the next generation: a blend of ways to level out the states."""
    weight, matters = scouts.weight, scouts.weight > least / scouts.weight.size
    usual_wear = wearing.item.wear.mean_rise(scouts.age) + wearing.dispersion
    # Scouts of one wave can differ in age. Wear that is rare at one is common at another.
    ahead = _bins((scouts.wear - usual_wear) / np.sqrt(usual_wear), matters)
    first_band = steps.first_band[scouts.step].astype(np.intp)
    rule = np.cumsum(np.bincount(first_band) > 0, dtype=np.intp)[first_band]
    views = [
        _bins(scouts.gap, matters),
        _bins(np.log1p(surprise), matters),
        _bins(np.log(scouts.pace), matters),
        ahead,
        rule * _BINS + ahead // 2,
    ]
    blend = np.zeros(weight.size)
    for bins in views:
        share = weight / (np.bincount(bins, weight)[bins] + least)
        blend += share / max(share.sum(), 1)
    return blend / len(views)


def _bins(feature: Array, matters: Array) -> Array:
    low = feature.min(where=matters, initial=math.inf)
    high = feature.max(where=matters, initial=-math.inf)
    if not low < high:
        return np.zeros(feature.size, np.intp)
    return ((feature.clip(low, high) - low) / (high - low) * _BINS).astype(np.intp)


def _wear_out(wearing: Wearing, scouts: _Scouts) -> tuple[_Scouts, Array]:
    """Those that wear out at the fatal pace, weighted back to their own, and when they do."""
    own, _ = _fatal_pace(wearing, scouts)
    mean = np.maximum(own, _least_telling_mean(wearing, scouts.gap))
    fatal = np.maximum(scouts.gap / mean, scouts.pace)
    rise, peak = wearing.law.draw_rise(wearing.stream, wearing.dispersion, mean, fatal, mean.size)
    failed = np.flatnonzero(peak >= scouts.gap)
    scouts, rise, own, mean = scouts.at(failed), rise[failed], own[failed], mean[failed]
    log_odds = wearing.log_odds(mean, rise, scouts.pace, fatal[failed])
    if (longer := mean > own).any():
        drawn = (values[longer] for values in (rise, scouts.pace, own, mean))
        log_odds[longer] += wearing.law.log_odds_of_mean(wearing.dispersion, *drawn)
    odds = np.exp(-log_odds)
    lasted = wearing.crossing(scouts.age, scouts.wait, scouts.gap, rise)
    weight = scouts.weight * odds * (1 - _sudden_chance(wearing, scouts.age, lasted))
    return scouts._replace(weight=weight), scouts.age + lasted


def _least_telling_mean(wearing: Wearing, gap: Array) -> Array | float:
    """With a lesser mean, a rise scatters so widely that even the fatal pace seldom fails."""
    power = wearing.law.VARIANCE_POWER
    return (wearing.dispersion * gap ** (power - 2)) ** (1 / (power - 1)) if power > 1 else 0.0


def _fail_suddenly(wearing: Wearing, scouts: _Scouts) -> tuple[_Scouts, Array]:
    """Each is given a sudden age within its step, and counts unless it has worn out by then."""
    chance, size = _sudden_chance(wearing, scouts.age, scouts.wait), scouts.age.size
    age = wearing.sudden_ages(scouts.age, size, within=chance)
    _, peak = wearing.rise(scouts.age, age - scouts.age, scouts.pace, size)
    return scouts._replace(weight=scouts.weight * chance * (peak < scouts.gap)), age


def _record(wearing: Wearing, steps: Steps, found: Findings, failed: _Scouts, age: Array) -> None:
    after = aftermath(wearing, steps, Failures(failed.family, failed.step, failed.age, age))
    np.add.at(found.surcharge, failed.family, failed.weight * after.surcharge)
    np.add.at(found.by_step, failed.step, failed.weight)


def _survive(wearing: Wearing, steps: Steps, parents: _Scouts) -> _Scouts:
    """The children that last the step, and have another."""
    count = parents.weight.size
    scouts = parents.at(np.tile(np.arange(count), 2))
    rise, peak, odds = wild_rises(wearing, scouts.age, scouts.wait, scouts.pace)
    error, reading_odds = wild_errors(wearing, count)
    lasts = 1 - _sudden_chance(wearing, scouts.age, scouts.wait)
    weight = scouts.weight * lasts / (1 + odds * reading_odds)

    age, wear, step = scouts.age + scouts.wait, scouts.wear + rise, scouts.step.copy()
    take_next_steps(steps, step, wear + error)
    wait = np.where(steps.action[scouts.step] == CARRY_ON, age, steps.wait[step])
    children = _Scouts(scouts.family, weight, step, age, wait, wear, scouts.gap - rise, scouts.pace)
    return children.at(np.flatnonzero((peak < scouts.gap) & (wait > 0) & (weight > 0)))
