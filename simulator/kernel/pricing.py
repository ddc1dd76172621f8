"""What cycles cost and how long they take: delay, hidden failures, downtime and discounting."""

from typing import NamedTuple

import numpy as np

from analytic.model import Item
from simulator.kernel.cycles import MAX_WAVES, Failures
from simulator.kernel.program import INSPECT, REPLACE, Steps
from simulator.limits import too_many_inspections
from simulator.paths import Wearing
from simulator.samplers.generator import Array, Values, uniforms
from simulator.samplers.variates import each


class Aftermath(NamedTuple):
    """What follows each failure."""

    renewed: Array  # the age at which the new item goes in
    inspected: Values  # whether an inspection found it
    surcharge: Values  # its present cost, beyond that of a planned replacement at that age


class Bill(NamedTuple):
    """The present cost of each cycle, its length, and the inspections that found a failure."""

    cost: Array
    length: Array
    finding_inspections: int


def worth(item: Item, age: Values) -> Values:
    """What a payment at this age is worth at the cycle's start."""
    return np.exp(-item.discount_rate * age) if item.discount_rate else 1.0


def discounted(item: Item, duration: Values) -> Values:
    """The integral of that worth over a duration."""
    rate = item.discount_rate
    return -np.expm1(-rate * duration) / rate if rate else duration


def planned_cost(item: Item, length: Values, inspections: Values) -> Values:
    """The present cost of a cycle without its failure. `inspections` are at their present worth."""
    cost = item.replacement_cost * worth(item, length)
    return cost + item.inspection_cost * inspections if item.inspection_cost else cost


def aftermath(wearing: Wearing, steps: Steps, failures: Failures) -> Aftermath:
    """A failure is found, a new item is called for, and the old one is down until that is in."""
    item, renewed = wearing.item, failures.age
    inspected: Values = 0.0
    if item.hidden_failures:
        renewed, inspected = _find(wearing, steps, failures)
    elif item.replacement_delay:
        planned = steps.action[failures.step] == REPLACE
        due = np.where(planned, failures.began + steps.wait[failures.step], np.inf)
        renewed = np.minimum(failures.age + item.replacement_delay, due)
    surcharge = item.penalty * worth(item, renewed)
    if item.downtime_cost:
        down = worth(item, failures.age) * discounted(item, renewed - failures.age)
        surcharge += item.downtime_cost * down
    return Aftermath(renewed, inspected, surcharge)


def _find(wearing: Wearing, steps: Steps, failures: Failures) -> tuple[Array, Array]:
    """Follow the steps for a miss, until an inspection takes place or the replacement is due."""
    item, step = wearing.item, failures.step.copy()
    age, inspected = failures.began + steps.wait[step], np.zeros(step.size, bool)
    hidden = np.arange(step.size)
    for _ in range(MAX_WAVES):
        hidden = hidden[steps.action[step[hidden]] == INSPECT]
        if not hidden.size:
            return age + item.replacement_delay * inspected, inspected
        inspected[hidden] = seen = uniforms(wearing.stream, hidden.size) < item.availability
        hidden = hidden[~seen]
        step[hidden] = steps.missed[step[hidden]]
        age[hidden] += steps.wait[step[hidden]]
    raise too_many_inspections()


def bill(
    wearing: Wearing,
    steps: Steps,
    age: Array,
    inspections: Values,
    failures: Failures,
    *,
    surcharged: bool,
) -> Bill:
    """For cycles that were replaced at `age`, but for the failures. Their surcharge is optional."""
    item, after, length = wearing.item, aftermath(wearing, steps, failures), age.copy()
    length[failures.cycle] = after.renewed
    cost, extra = (
        each(planned_cost(item, length, inspections), age.size),
        after.surcharge * surcharged,
    )
    if item.hidden_failures:
        found = np.maximum(after.renewed - item.replacement_delay, 0)
        extra += item.inspection_cost * after.inspected * worth(item, found)
    cost[failures.cycle] += extra
    return Bill(cost, length, int(np.sum(after.inspected)))


def dearest_failure(item: Item, steps: Steps) -> float:
    """About the most that a failure adds to the cost of a cycle."""
    hidden = steps.wait.max() / max(item.availability, 0.01) if item.hidden_failures else 0.0
    return float(item.penalty + item.downtime_cost * (item.replacement_delay + hidden))
