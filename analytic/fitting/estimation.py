"""The maximum-likelihood parameters of each wear law, with intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from analytic.fitting.increments import Increments
from analytic.model import PROCESSES, WearLaw
from analytic.quadrature import Array

POWER = "-power"
#: Each law, and again with POWER after its name if it has an exponent that can be fitted.
CANDIDATES = (
    *PROCESSES,
    *(
        name + POWER
        for name, law in PROCESSES.items()
        if "exponent" in {f.name for f in fields(law)}
    ),
)
_STEP = 2e-4
_ROUGH_SAMPLE = 20_000


@dataclass(frozen=True)
class Fit:
    """A fitted law. `intervals` are 95%, from the curvature of the likelihood in log parameters."""

    name: str
    wear: WearLaw
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better, and 2 or less apart is a tie."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood


def why_not(name: str, data: Increments) -> str:
    """Why a law cannot describe these increments, or nothing if it can."""
    law = PROCESSES[name.removesuffix(POWER)]
    if law.monotone and (data.rise < 0).any():
        return "its wear never goes back"
    if law.counts and (np.abs(data.rise - np.round(data.rise)) > 1e-9).any():
        return "the readings are not whole counts"
    if name.endswith(POWER) and np.ptp(data.age) == 0 and np.ptp(data.duration) == 0:
        return "all readings are at one age"
    return ""


def fit_law(name: str, data: Increments) -> Fit:
    """Maximise the likelihood, in coordinates that do not depend on the units."""
    curved, law = name.endswith(POWER), PROCESSES[name.removesuffix(POWER)]
    rate = (data.weight @ data.rise) / (data.weight @ data.duration)
    if not rate > 0:
        raise ValueError("the readings show no wear on the whole, so no law can be fitted")
    dispersion = data.weight @ (data.rise - rate * data.duration) ** 2 / (data.weight @ data.rise)
    if dispersion < 1e-12 * np.abs(data.rise).max() and not law.counts:
        raise ValueError("every unit wears at exactly one pace, so there is no scatter to fit")
    usual_age = float(np.average(data.age + data.duration, weights=data.weight))

    def wear_at(point: Array) -> WearLaw:
        """A point is the logs of pace and dispersion over their first guesses, and of q."""
        pace, scatter, power = np.exp(np.pad(np.clip(point, -30, 30), (0, 3 - point.size))).tolist()
        power = min(max(power, 0.2), 5)
        steady: Any = law.from_moments(
            float(rate * pace * usual_age ** (1 - power)), float(dispersion * scatter)
        )
        return replace(steady, exponent=power) if curved else steady

    point, pooled = np.zeros(1 if law.counts else 2 + curved), data.pooled(steady=not curved)
    if pooled.rise.size > 4 * _ROUGH_SAMPLE:  # most of the way can be had from a sample
        share = np.arange(pooled.rise.size) % (pooled.rise.size // _ROUGH_SAMPLE | 1) == 0
        point = _maximise(
            replace(pooled, life=share.astype(int)).weighted(np.array([0, 1])), wear_at, point
        )[0]
    point, hessian = _maximise(pooled, wear_at, point)
    wear = wear_at(point)
    names = [field.name for field in fields(wear) if curved or field.name != "exponent"]

    def logs(at: Array) -> Array:
        return np.log([getattr(wear_at(at), name) for name in names])

    slopes = np.array(
        [
            (logs(point + step) - logs(point - step)) / (2 * _STEP)
            for step in _STEP * np.eye(point.size)
        ]
    )
    count = data.weight.sum()
    variances = np.diag(slopes.T @ np.linalg.pinv(hessian * count) @ slopes)
    spare = max(count - point.size, 1)
    reach = stdtrit(spare, 0.975) * np.sqrt(np.abs(variances) * count / spare)
    parameters = {name: getattr(wear, name) for name in names}
    factors = dict(zip(names, np.exp(np.minimum(reach, 100)).tolist(), strict=True))
    intervals = {
        name: (value / factors[name], value * factors[name]) for name, value in parameters.items()
    }
    return Fit(name, wear, parameters, intervals, pooled.log_likelihood(wear))


def _maximise(
    data: Increments, wear_at: Callable[[Array], WearLaw], start: Array
) -> tuple[Array, Array]:
    """Newton's method in a trust region. Returns the point, and the Hessian for one increment."""
    total = data.weight.sum()

    @lru_cache(maxsize=32)
    def loss(*point: float) -> float:
        value = -data.log_likelihood(wear_at(np.array(point))) / total
        return value if math.isfinite(value) else 1e100

    steps = _STEP * np.eye(start.size)

    def gradient(point: Array) -> Array:
        return np.array([loss(*(point + step)) - loss(*(point - step)) for step in steps]) / (
            2 * _STEP
        )

    def hessian(point: Array) -> Array:
        def bend(step: Array) -> float:
            return (loss(*(point + step)) + loss(*(point - step)) - 2 * loss(*point)) / _STEP**2

        matrix = np.diag([bend(step) for step in steps])
        for i, j in combinations(range(start.size), 2):
            matrix[i, j] = matrix[j, i] = (
                bend(steps[i] + steps[j]) - matrix[i, i] - matrix[j, j]
            ) / 2
        return matrix

    options = {"gtol": 1e-6, "maxiter": 60}
    found = minimize(
        lambda point: loss(*point),
        start,
        jac=gradient,
        hess=hessian,
        method="trust-exact",
        options=options,
    )
    return found.x, found.hess
