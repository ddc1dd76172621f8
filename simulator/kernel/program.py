"""A decision table as the flat arrays that the kernel reads."""

import math
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Ending, Item
from simulator.compiled import entry_point, inlined
from simulator.samplers import is_endless, stride
from simulator.samplers.elementary import bits_of
from simulator.samplers.generator import Array

# What follows a step's wait. Running to failure is a series of waits that carry on.
REPLACE, INSPECT, CARRY_ON = 0, 1, 2
#: The reading of an inspection that did not take place.
MISSED = math.inf


class Steps(NamedTuple):
    """An entry for each step of the table."""

    wait: Array  # to the inspection, or to the new item: the replacement delay is in it
    action: Array
    first_band: Array  # of the rule that the step inspects under
    missed: Array  # that rule's step for a miss, which comes just after its last band
    below: Array  # the reading that this step's own band ends at


def flatten(item: Item, table: DecisionTable) -> Steps:
    """The table's steps as arrays."""
    missed = np.cumsum([0, *(len(rule.steps) + 1 for rule in table.rules)], dtype=np.uint32)
    rule = np.array([-1 if step.rule is None else step.rule for step in table.steps])
    wait = np.array([step.wait for step in table.steps])
    endless = is_endless(item, wait)
    below = [edge for rule in table.rules for edge in (*rule.edges, math.inf, math.inf)]
    return Steps(
        wait=np.where(endless, stride(item), wait + item.replacement_delay * (rule < 0)),
        action=np.where(endless, CARRY_ON, np.where(rule < 0, REPLACE, INSPECT)).astype(np.uint8),
        first_band=missed[np.maximum(rule, 0)] + np.uint32(1),
        missed=missed[rule + 1],
        below=np.array([math.inf, *below]),
    )


@inlined
def step_after(steps: Steps, step: int, reading: float) -> np.uint32:
    """Where an inspection leads, by binary search.

    It masks by a sign bit, as a comparison would become a branch that is often mispredicted.
    """
    first, missed = steps.first_band[step], steps.missed[step]
    size = np.uint32(missed - first)
    while size > 1:
        half = np.uint32(size >> 1)
        beyond = reading - steps.below[np.uint32(first + half - 1)]
        first = np.uint32(first + (half & ~(np.int64(bits_of(beyond)) >> 63)))
        size = np.uint32(size - half)
    return missed if reading == MISSED else first


@entry_point
def take_next_steps(steps: Steps, step: Array, reading: Array) -> None:
    """Move each item that is due an inspection on to its next step."""
    for i in range(step.size):
        if steps.action[step[i]] == INSPECT:
            step[i] = step_after(steps, step[i], reading[i])


def endings_of(table: DecisionTable) -> Array:
    """For each step, how a cycle ends that is replaced under it, and how one that fails in it."""
    rows = [(Ending.REPLACED_WHEN_DUE, Ending.FAILED_BEFORE_INSPECTION)]
    for rule in table.rules:
        replaced = [
            Ending.REPLACED_WHEN_DUE if s.wait else Ending.REPLACED_ON_READING for s in rule.steps
        ]
        rows += [
            (ending, Ending.FAILED_AFTER_INSPECTION)
            for ending in (*replaced, Ending.REPLACED_AFTER_MISS)
        ]
    return np.array(rows)
