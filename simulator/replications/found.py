"""Items found working at a known age and wear: where they are in the table, and their traits."""

import numpy as np

from analytic.model import DecisionTable, Step
from simulator.found import traits_given
from simulator.paths import Wearing
from simulator.replications.design import Design
from simulator.samplers.generator import Array, new_stream

#: An item in service. It has `wait` left of a step that leads to `rule`, or to none if that is -1.
FOUND = np.dtype(
    [
        *((name, float) for name in ("age", "wear", "threshold", "pace", "sudden_age", "wait")),
        ("rule", np.int64),
    ]
)
_PURPOSE = 100  # in the key of the stream, apart from those of the engines


def found_items(design: Design, index: int, numbers: range) -> Array:
    """A record of FOUND for each of these replications, and each listed item of one group."""
    group = design.groups[index]
    age, wear = np.array(group.ages, float), np.array(group.wear, float)
    steps = [_rest_of_step(group.table, *each) for each in zip(group.ages, group.wear, strict=True)]
    found = np.empty((len(numbers), group.count), FOUND)
    found["age"], found["wear"] = age, wear
    found["wait"] = [step.wait for step in steps]
    found["rule"] = [-1 if step.rule is None else step.rule for step in steps]
    for row, number in zip(found, numbers, strict=True):
        wearing = Wearing(group.item, new_stream(design.seed, number, _PURPOSE, index))
        row["threshold"], row["pace"], row["sudden_age"] = traits_given(wearing, age, wear)
    return found


def _rest_of_step(table: DecisionTable, age: float, wear: float) -> Step:
    """If the first wait is over, the wear counts as the item's reading."""
    first, overdue = table.first, age - table.first.wait
    if overdue < 0:
        return Step(-overdue, first.rule)
    if first.rule is None:
        return Step(0.0)
    rule = table.rules[first.rule]
    step = rule.step_for(wear)
    waits_stand_for_ages = all(each.rule is None for each in rule.steps)
    return Step(max(step.wait - overdue, 0.0)) if waits_stand_for_ages else step
