"""One chunk of a run: blocks of cycles, summed into a small table of moments."""

import math
from typing import Any

import numpy as np

from simulator.compiled import entry_point
from simulator.kernel.cycles import new_cycles, place_failures, resume, wave
from simulator.kernel.moments import COLUMNS, add_products, record_black_box, record_policy
from simulator.kernel.program import Setting, Steps
from simulator.samplers.generator import Array

BLOCK = 32_768 - 72  # not a power of two, or the block's arrays would share cache sets
MAX_WAVES = 200_000


@entry_point
def run_chunk(
    stream: Array,
    draw_rise: Any,
    draw_crossing: Any,
    draw_risk: Any,
    parameters: Array,
    setting: Setting,
    steps: Steps,
    total: int,
) -> tuple[Array, Array, float]:
    """Sums of products of the columns; replacements and failures by step; and inspections.

    A cycle of more than MAX_WAVES steps gives infinitely many inspections.
    """
    cycles = new_cycles(min(total, BLOCK), steps.wait.size)
    record, products = np.empty((COLUMNS, min(total, BLOCK))), np.zeros((COLUMNS, COLUMNS))
    inspections = 0.0
    for start in range(0, total, BLOCK):
        size = min(total - start, BLOCK)
        # The second pass takes the same items on to the black-box age: common random numbers.
        for comparing in range(1 + (setting.black_box_age > 0)):
            until = setting.black_box_age if comparing else math.inf
            counts, waves = (
                (resume(setting, steps, cycles, size) if comparing else size, np.int64(0)),
                0,
            )
            while counts[0]:
                new = waves == 0 and not comparing
                counts = wave(
                    stream,
                    draw_rise,
                    draw_risk,
                    parameters,
                    setting,
                    steps,
                    cycles,
                    counts,
                    new,
                    until,
                )
                if (waves := waves + 1) > MAX_WAVES:
                    return products, cycles.ended, math.inf
            place_failures(stream, draw_crossing, parameters, steps, cycles, counts[1], until)
            if comparing:
                sampled = size * (setting.importance and until < math.inf)
                age, wait = np.zeros(sampled), np.full(sampled, until)
                risk = draw_risk(stream, parameters, age, wait, cycles.threshold[:sampled])
                record_black_box(setting, cycles, size, risk, record)
            else:
                inspections += record_policy(setting, steps, cycles, size, record)
        add_products(setting, record, size, products)
    return products, cycles.ended, inspections
