"""The traits of items found at work. They are not a new item's: these have lasted, and worn."""

import numpy as np
from scipy.special import gammaincc, gammainccinv

from simulator.paths import Wearing
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.traits import Traits
from simulator.samplers.variates import each

_CELLS, _ZOOMS, _AT_ONCE = 128, 4, 2048
_NEGLIGIBLE = 15  # a log density this far below its peak
_WIDEST = 20.0  # the log of a pace


def traits_given(wearing: Wearing, age: Array, wear: Array) -> Traits:
    """An array of each trait, for items that are working at these ages with this wear."""
    pace = np.ones(age.size)
    for start in range(0, age.size if wearing.pace_spread.matters else 0, _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        pace[rows] = _paces(wearing, age[rows, None], wear[rows, None])
    sudden_age = each(wearing.sudden_ages(age, age.size), age.size)
    return Traits(
        np.maximum(_thresholds(wearing, wear), np.nextafter(wear, np.inf)), pace, sudden_age
    )


def _thresholds(wearing: Wearing, wear: Array) -> Array | float:
    """Given that they are above the wear, by inversion."""
    if not wearing.threshold_spread.matters:
        return wearing.item.threshold
    shape = wearing.threshold_spread.variation**-2
    scale = wearing.item.threshold / shape
    above = gammaincc(shape, np.maximum(wear, 0) / scale) * uniforms(wearing.stream, wear.size)
    return scale * gammainccinv(shape, np.maximum(above, 1e-300))


def _paces(wearing: Wearing, age: Array, wear: Array) -> Array:
    """By Bayes's rule, on a grid of logarithms that closes in on each row's posterior."""
    # Wear at age 0 was there from the start, and says nothing.
    mean, rise = wearing.item.wear.mean_rise(age), np.where(age > 0, wear, 0.0)
    low, width = np.full(age.shape, -_WIDEST), np.full(age.shape, 2 * _WIDEST / _CELLS)
    for zoom in range(_ZOOMS + 1):
        logs = low + width * (np.arange(_CELLS) + 0.5)
        height = wearing.pace_spread.log_density(logs)
        height += wearing.log_odds(mean, rise, 1.0, np.exp(logs))
        height -= height.max(axis=1, keepdims=True)
        if zoom < _ZOOMS:
            matters = height > -_NEGLIGIBLE
            first = matters.argmax(axis=1, keepdims=True) - 1
            last = _CELLS + 1 - matters[:, ::-1].argmax(axis=1, keepdims=True)
            low, width = low + width * first, width * (last - first) / _CELLS
    mass = np.exp(height).cumsum(axis=1)
    which, where = uniforms(wearing.stream, 2 * age.size).reshape(2, -1, 1)
    cell = (mass < which * mass[:, -1:]).sum(axis=1, keepdims=True)
    return np.exp(low + width * (cell + where)).ravel()
