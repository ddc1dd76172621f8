"""An item and a decision table as the flat numbers that compiled code reads."""

import math
from typing import NamedTuple

import numpy as np

from analytic.model import DecisionTable, Ending, Item, Step
from simulator.samplers import is_endless, stride
from simulator.samplers.generator import Array

# What follows a step's wait.
REPLACE, INSPECT, CARRY_ON = 0, 1, 2


class Steps(NamedTuple):
    """An entry for each step of the table, and a last one that runs on to the black-box age."""

    wait: Array
    action: Array
    first_band: Array  # of the rule that the step inspects under
    missed: Array  # that rule's step for a miss, which comes just after its last band
    below: Array  # the reading that this step's own band ends at


class Setting(NamedTuple):
    """The item's numbers, and what the run should measure. Costs are in units of C_r."""

    threshold: float
    threshold_sd: float
    availability: float
    reading_error: float
    penalty: float
    inspection_cost: float
    mean_rate: float
    power: float
    dispersion: float
    time_unit: float
    settled_from: float  # a first reading of this or more means "replace now"
    black_box_age: float  # 0 if there is nothing to compare with
    controls: bool
    importance: bool


def flatten(item: Item, table: DecisionTable, black_box_age: float) -> Steps:
    """The table's steps as arrays."""
    steps = [*table.steps, Step(black_box_age)]
    missed = np.cumsum([0, *(len(rule.steps) + 1 for rule in table.rules)], dtype=np.uint32)
    rule = np.array([-1 if step.rule is None else step.rule for step in steps])
    wait = np.array([step.wait for step in steps])
    endless = is_endless(item, wait)
    below = [edge for rule in table.rules for edge in (*rule.edges, math.inf, math.inf)]
    return Steps(
        wait=np.where(endless, stride(item), wait),
        action=np.where(endless, CARRY_ON, np.where(rule < 0, REPLACE, INSPECT)).astype(np.uint8),
        first_band=missed[np.maximum(rule, 0)] + np.uint32(1),
        missed=missed[rule + 1],
        below=np.array([math.inf, *below, math.inf]),
    )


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


def setting_of(
    item: Item, table: DecisionTable, black_box_age: float, variance_reduction: str
) -> Setting:
    """The numbers for one run."""
    law, unit = item.wear, item.replacement_cost
    settled_from = math.inf if is_endless(item, table.first.wait) else table.replace_from
    numbers = (
        *(item.threshold, item.threshold_sd, item.availability, item.reading_error),
        *(item.penalty / unit, item.inspection_cost / unit),
        *(law.mean_rate, law.power, law.dispersion),
        *(min(table.first.wait, stride(item)), settled_from, black_box_age),
    )
    reduction = (variance_reduction == "control", variance_reduction == "importance")
    return Setting._make((*map(float, numbers), *reduction))
