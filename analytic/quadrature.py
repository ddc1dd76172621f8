"""Gauss–Legendre rules on many intervals at once."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = float | Array

# Fractions of an interval at which to break it, toward an end where the integrand is singular.
GRADING = np.array([0, 1e-9, 1e-7, 3e-6, 5e-5, 5e-4, 1 / 256, 1 / 64, 1 / 16, 1 / 4])


@cache
def _unit_rule(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_legendre(low: Values, high: Values, order: int) -> tuple[Array, Array]:
    """Nodes and weights for each interval from `low` to `high`, along a new last axis."""
    nodes, weights = _unit_rule(order)
    width = np.subtract(high, low)[..., None]
    return np.asarray(low)[..., None] + width * nodes, width * weights


def panels(breaks: Array) -> tuple[Array, Array, Array]:
    """The row, start and end of every gap between the breaks in each row, which may be unsorted."""
    breaks = np.sort(breaks, axis=1)
    row, column = np.nonzero(np.diff(breaks, axis=1) > 0)
    return row, breaks[row, column], breaks[row, column + 1]
