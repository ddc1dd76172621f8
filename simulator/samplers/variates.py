"""Exact normal and gamma draws, an array at a time, in loops that have no branches."""

import math

import numpy as np

from simulator.compiled import entry_point, inlined
from simulator.samplers import scalars
from simulator.samplers.elementary import circle, exp, log
from simulator.samplers.gamma_strips import gammas_of_one_shape
from simulator.samplers.generator import LANES, Array, Values, next_uniform, uniforms

_WORTH_STRIPS = 8192


def each(values: Values, size: int) -> Array:
    """An entry for each item, as compiled loops take it."""
    if isinstance(values, np.ndarray):
        return np.ascontiguousarray(values, float)
    return np.full(size, values, float)


def shared(values: Values) -> Array:
    """The same, but a single entry if all are equal, so that constants are worked out once."""
    if not isinstance(values, np.ndarray):
        return np.array([values], float)
    values = np.ascontiguousarray(values, float)
    equal = values.size > 1 and values[0] == values[-1] and (values == values[0]).all()
    return values[:1] if equal else values


@inlined
def entry(values: Array, place: int) -> float:
    """An item's own entry of a `shared` array."""
    return values[np.uint32(place * (values.size > 1))]


def normals(stream: Array, size: int) -> Array:
    """Standard normal numbers."""
    out = np.empty(size + size % 2)
    fill_normals(stream, out)
    return out[:size]


@entry_point
def fill_normals(stream: Array, out: Array) -> None:
    """Box and Muller's method, for an even number of them. Short loops run faster than one."""
    for start in range(0, out.size, 2 * LANES):
        part = out[start : start + 2 * LANES]
        first, second = part[: part.size >> 1], part[part.size >> 1 :]
        for lane in range(first.size):
            first[lane], second[lane] = next_uniform(stream, lane), next_uniform(stream, lane)
        for lane in range(first.size):
            first[lane] = -2 * log(first[lane])
        for lane in range(first.size):
            radius = math.sqrt(first[lane])
            cosine, sine = circle(second[lane])
            first[lane], second[lane] = radius * cosine, radius * sine


def gammas(stream: Array, shape: Values, size: int) -> Array:
    """Gamma numbers of rate 1."""
    shape = shared(shape)
    if shape.size == 1 and size >= _WORTH_STRIPS and 1.01 < shape[0] < 1e6:
        return gammas_of_one_shape(stream, shape.item(), size)
    out = normals(stream, size)
    _normals_to_gammas(stream, shape, out, np.empty(2 * LANES))
    if size and shape.min() < 1:
        _lower(each(shape if shape.size > 1 else shape[0], size), uniforms(stream, size), out)
    return out


@entry_point
def _normals_to_gammas(stream: Array, shape: Array, out: Array, room: Array) -> None:
    """A squeeze settles most, and the rest are taken one by one."""
    alike, normal, test = shape.size == 1, room[:LANES], room[LANES:]
    for start in range(0, out.size, LANES):
        part, shapes = out[start : start + LANES], shape if alike else shape[start:]
        centre, slope = scalars.gamma_constants(shapes[0])
        for lane in range(part.size):
            normal[lane], test[lane] = part[lane], next_uniform(stream, lane)
        doubts = 0
        for lane in range(part.size):
            d, c = (centre, slope) if alike else scalars.gamma_constants(shapes[lane])
            part[lane] = drawn = scalars.squeezed(d, c, normal[lane], test[lane])
            doubts += drawn == 0
        lane = 0
        while doubts:
            while part[np.uint32(lane)]:
                lane += 1
            own = shapes[0 if alike else lane]
            d, c = scalars.gamma_constants(own)
            drawn = scalars.tested(d, c, normal[lane], test[lane])
            part[lane] = drawn or scalars.gamma(stream, own + (own < 1))
            doubts -= 1


@entry_point
def _lower(shape: Array, uniform: Array, out: Array) -> None:
    """A gamma of shape a + 1 times U ** (1 / a) is a gamma of shape a."""
    for i in range(out.size):
        out[i] *= exp(log(uniform[i]) / shape[i]) if shape[i] < 1 else 1.0
