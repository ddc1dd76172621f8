"""Draws that make unusual things common, for importance sampling.

Each function returns a usual draw for every item and then a wild one, with the *odds* of each:
its density if drawn wildly, over its true density. The pair then has weights 1 / (1 + odds).
"""

import math

import numpy as np

from simulator.kernel.cycles import reading_errors
from simulator.kernel.program import MISSED
from simulator.paths import Wearing
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.traits import Spread
from simulator.samplers.variates import each

# In standard deviations: the shifts of a wild rise's mean, and the range of a wild reading error.
_SHIFTS = np.array([-4.0, -1.5, 1.5, 3.5, 5.5])
_LOWEST_ERROR, _HIGHEST_ERROR = -7.5, 4.0
_LEAST_MISSED = 0.3
_SURE = 300.0  # log odds that leave no weight, and whose products stay finite


def wild_traits(wearing: Wearing, count: int) -> tuple[Array, Array, Array]:
    """Thresholds, paces and their weights."""
    threshold, threshold_odds = _wild_trait(wearing, wearing.threshold_spread, count)
    pace, pace_odds = _wild_trait(wearing, wearing.pace_spread, count)
    return wearing.item.threshold * threshold, pace, 1 / (1 + threshold_odds * pace_odds)


def _wild_trait(wearing: Wearing, spread: Spread, count: int) -> tuple[Array, Array]:
    """A wild one's logarithm is uniform."""
    if not spread.matters:
        return np.ones(2 * count), np.ones(2 * count)
    low, high = spread.log_range
    wild = low + (high - low) * uniforms(wearing.stream, count)
    logs = np.concatenate([np.log(spread.draw(wearing.stream, count)), wild])
    odds = np.exp(np.minimum(-spread.log_density(logs), _SURE)) / (high - low)
    return np.exp(logs), odds * (low <= logs) * (logs <= high)


def wild_rises(
    wearing: Wearing, age: Array, wait: Array, pace: Array
) -> tuple[Array, Array, Array]:
    """Rises, peaks and odds, for items listed twice. A wild one wears at a shifted pace."""
    count = age.size // 2
    mean = np.maximum(wearing.item.wear.mean_rise(wait, age), 1e-30 * wearing.dispersion)
    scatter = np.sqrt(wearing.dispersion / mean * pace ** (wearing.law.VARIANCE_POWER - 2))
    factors = 1 + abs(_SHIFTS[:, None]) * scatter
    paces = pace * np.where(_SHIFTS[:, None] > 0, factors, 1 / factors)
    chosen = (_SHIFTS.size * uniforms(wearing.stream, count)).astype(np.intp)
    drawn_at = np.concatenate([pace[:count], paces[chosen, np.arange(count)]])
    rise, peak = wearing.rise(age, wait, drawn_at, age.size)
    log_odds = wearing.log_odds(mean, rise, pace, paces)
    return rise, peak, np.exp(np.minimum(log_odds, _SURE)).mean(axis=0)


def wild_errors(wearing: Wearing, count: int) -> tuple[Array, Values]:
    """Reading errors and odds. A wild error is uniform, and a wild inspection is often missed."""
    item, stream, width = wearing.item, wearing.stream, _HIGHEST_ERROR - _LOWEST_ERROR
    wild = item.reading_error * (_LOWEST_ERROR + width * uniforms(stream, count))
    error = np.concatenate([each(reading_errors(wearing, count), count), wild])
    odds: Values = 1.0
    if item.reading_error:
        deviate = error / item.reading_error
        inside = (deviate >= _LOWEST_ERROR) & (deviate <= _HIGHEST_ERROR)
        odds = inside * np.exp(np.where(inside, deviate, 0) ** 2 / 2) * math.sqrt(math.tau) / width
    if item.availability < 1:
        missed = max(1 - item.availability, _LEAST_MISSED)
        error[count:][uniforms(stream, count) < missed] = MISSED
        seen_odds = min(1, (1 - _LEAST_MISSED) / max(item.availability, _LEAST_MISSED))
        odds = np.where(error == MISSED, missed / (1 - item.availability), odds * seen_odds)
    return error, odds
