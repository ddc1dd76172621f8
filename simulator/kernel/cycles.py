"""Living out a block of cycles.

Cycles advance together, one step of the table in each wave, so that every draw is an array
that the samplers can vectorise. Failures are set aside, and their exact times drawn at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.compiled import compiled, inlined
from simulator.kernel.program import CARRY_ON, INSPECT, Setting, Steps
from simulator.samplers.generator import Array, uniforms
from simulator.samplers.variates import normals

TILE = 1024  # draws at a time: few enough to stay in the first-level cache


class Cycles(NamedTuple):
    """The state of each cycle in a block."""

    age: Array
    wear: Array
    threshold: Array
    step: Array
    inspections: Array
    failed: Array  # 0 or 1
    risk: Array  # the importance-sampling stand-in for `failed`
    rise: Array  # in the step that it failed in
    lifetime: Array  # the age at which it failed


@inlined
def _band(below: Array, first: np.uint32, last: np.uint32, reading: float) -> np.uint32:
    """Binary search with no branch on the reading, which would be mispredicted."""
    size = np.uint32(last - first + 1)
    while size > 1:
        half = np.uint32(size >> 1)
        first = np.uint32(first + half * (reading >= below[np.uint32(first + half - 1)]))
        size = np.uint32(size - half)
    return first


@compiled
def _next_steps(steps: Steps, cycles: Cycles, tile: Array, until: float) -> tuple[Array, Array]:
    """The age of each cycle in a tile, and its wait."""
    age, wait = np.empty(tile.size), np.empty(tile.size)
    for i in range(tile.size):
        age[i] = cycles.age[tile[i]]
        wait[i] = min(steps.wait[cycles.step[tile[i]]], until - age[i])
    return age, wait


@compiled
def _gaps(cycles: Cycles, tile: Array) -> Array:
    gap = np.empty(tile.size)
    for i in range(tile.size):
        gap[i] = cycles.threshold[tile[i]] - cycles.wear[tile[i]]
    return gap


@compiled
def advance(
    stream: Array,
    draw_rise: Any,
    draw_risk: Any,
    parameters: Array,
    setting: Setting,
    steps: Steps,
    cycles: Cycles,
    working: Array,
    until: float,
    failed: Array,
) -> tuple[int, int]:
    """Take each working cycle through one step, but not past the age `until`.

    Returns how many go on, which are moved to the front, and how many were listed in `failed`.
    """
    going = failures = 0
    for start in range(0, working.size, TILE):
        tile = working[start : start + TILE]
        age, wait = _next_steps(steps, cycles, tile, until)
        if setting.importance:
            risk = draw_risk(stream, parameters, age, wait, _gaps(cycles, tile))
            for i in range(tile.size):
                cycles.risk[tile[i]] += risk[i]
        rise, peak = draw_rise(stream, parameters, age, wait)
        may_miss, may_err = setting.availability < 1, setting.reading_error > 0
        luck = uniforms(stream, tile.size * may_miss)
        noise = normals(stream, tile.size * may_err)
        for i in range(tile.size):
            cycle = tile[i]
            step, wear = cycles.step[cycle], cycles.wear[cycle]
            if peak[i] >= cycles.threshold[cycle] - wear:
                cycles.failed[cycle], cycles.rise[cycle] = 1, rise[i]
                failed[np.uint32(failures)] = cycle
                failures += 1
                continue
            cycles.age[cycle], cycles.wear[cycle] = age[i] + wait[i], wear + rise[i]
            goes_on = steps.action[step] == CARRY_ON
            if steps.action[step] == INSPECT:
                reading = wear + rise[i] + (setting.reading_error * noise[i] if may_err else 0.0)
                seen, missed = not may_miss or luck[i] < setting.availability, steps.missed[step]
                band = _band(steps.below, steps.first_band[step], np.uint32(missed - 1), reading)
                step = band if seen else missed
                cycles.step[cycle] = step
                cycles.inspections[cycle] += seen
                goes_on = steps.wait[step] > 0
            working[np.uint32(going)] = cycle
            going += goes_on
    return going, failures


@compiled
def place_failures(
    stream: Array,
    draw_crossing: Any,
    parameters: Array,
    steps: Steps,
    cycles: Cycles,
    failed: Array,
    until: float,
) -> None:
    """Draw when each of these cycles failed. Its age and wear move on to its last step's end."""
    age, wait = _next_steps(steps, cycles, failed, until)
    rise = cycles.rise[failed]
    crossing = draw_crossing(stream, parameters, age, wait, _gaps(cycles, failed), rise)
    for i in range(failed.size):
        cycles.lifetime[failed[i]] = age[i] + crossing[i]
        cycles.age[failed[i]] += wait[i]
        cycles.wear[failed[i]] += rise[i]
