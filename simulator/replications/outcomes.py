"""What replications leave behind, whichever engine ran them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.model import Ending
from simulator.samplers.generator import Array

#: Why an inspection was missed.
CAUSES = ("random", "outage", "busy")
CYCLE_COSTS = ("replacement", "failure", "inspection", "downtime")
COSTS = (*CYCLE_COSTS, "holding", "staff")
#: The rows of `Outcomes.periods`.
PER_PERIOD = (*COSTS, "failures", "spares")
#: What is recorded of an independent cycle. Its span is its time, discounted as its costs are.
MOMENTS = ("one", "cost", "span", "time", "black_box_cost", "black_box_span")

_TOTALS = (
    *("cycles", "time", "span", "uptime", "failures", "inspections", *CYCLE_COSTS),
    *("due", "inspector_wait", "spare_wait", "crew_wait", "demands", "stock_outs", "stock"),
)
#: One group's totals over the long run. `stock` is the shelf's level summed over time.
LONG_RUN = np.dtype(
    [
        *((name, float) for name in _TOTALS),
        ("missed", float, len(CAUSES)),
        ("endings", float, len(Ending)),
        ("products", float, (len(MOMENTS), len(MOMENTS))),  # the upper triangle of their sums
    ]
)
#: The whole fleet's totals. `stuck` items were still waiting when the run gave up on them.
OVERALL = np.dtype([(name, float) for name in ("discounted", "inspectors", "crews", "stuck")])


class Outcomes(NamedTuple):
    """Each array has a first axis for the replication."""

    long_run: Array  # of LONG_RUN, for each group
    periods: Array  # for each of PER_PERIOD, and each period
    overall: Array  # of OVERALL, whose `inspectors` and `crews` are busy time in the long run


def blank_outcomes(replications: int, groups: int, periods: int) -> Outcomes:
    """With nothing booked yet."""
    return Outcomes(
        np.zeros((replications, groups), LONG_RUN),
        np.zeros((replications, len(PER_PERIOD), periods)),
        np.zeros(replications, OVERALL),
    )


def joined(parts: Sequence[Outcomes]) -> Outcomes:
    """The replications of all the parts, in order."""
    return parts[0] if len(parts) == 1 else Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
