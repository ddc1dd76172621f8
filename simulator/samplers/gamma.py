"""Gamma wear, whose shape may grow as a power of age."""

import numpy as np

from simulator.compiled import compiled
from simulator.samplers.elementary import exp, log
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.variates import betas, gammas


@compiled
def _shapes(parameters: Array, age: Array, wait: Array) -> Array:
    alpha, _, exponent = parameters
    if exponent == 1:
        return alpha * wait
    return alpha * ((age + wait) ** exponent - age**exponent)


@compiled
def draw_rise(stream: Array, parameters: Array, age: Array, wait: Array) -> tuple[Array, Array]:
    rise, scale = gammas(stream, _shapes(parameters, age, wait)), 1 / parameters[1]
    for i in range(rise.size):
        rise[i] *= scale
    return rise, rise


@compiled
def draw_crossing(
    stream: Array, parameters: Array, age: Array, wait: Array, gap: Array, rise: Array
) -> Array:
    alpha, _, exponent = parameters
    shape = _crossing_shapes(stream, _shapes(parameters, age, wait), gap.copy(), rise.copy())
    if exponent == 1:
        return shape / alpha
    return np.abs((age**exponent + shape / alpha) ** (1 / exponent) - age)


@compiled
def _crossing_shapes(stream: Array, shape: Array, gap: Array, rise: Array) -> Array:
    """How much shape each bridge takes to close its gap. Exact, and uses up its arguments.

    Take out one size-biased jump, which falls at a uniform time, and share the rest of the rise
    between its two sides. Either that jump closes the gap, or the search goes on in one side.
    """
    out, owner, open_ = np.zeros(shape.size), np.arange(shape.size), shape.size
    while open_:
        rest, before, after = uniforms(stream, open_), uniforms(stream, open_), np.empty(open_)
        for i in range(open_):
            rest[i] = rise[i] * exp(log(rest[i]) / shape[i])
            before[i], after[i] = shape[i] * before[i], shape[i] * (1 - before[i])
        share, open_ = betas(stream, before, after), 0
        for i in range(share.size):
            risen_before, risen_after = rest[i] * share[i], rest[i] * (1 - share[i])
            excess = rise[i] - gap[i]
            earlier, later = risen_before >= gap[i], risen_after > excess
            out[owner[i]] += 0.0 if earlier else before[i]
            owner[open_] = owner[i]
            shape[open_] = before[i] if earlier else after[i]
            gap[open_] = gap[i] if earlier else risen_after - excess
            rise[open_] = risen_before if earlier else risen_after
            open_ += (earlier | later) & (shape[open_] > 1e-100)
    return out


@compiled
def draw_risk(stream: Array, parameters: Array, age: Array, wait: Array, gap: Array) -> Array:
    shape = _shapes(parameters, age, wait)
    out = gammas(stream, shape)
    for i in range(out.size):
        needed = parameters[1] * gap[i]
        stretch = max(needed / max(shape[i], 1.0), 1.0)
        weight = exp(shape[i] * log(stretch) - (stretch - 1) * out[i])
        out[i] = weight if stretch * out[i] >= needed else 0.0
    return out
