"""Optimisers. Each takes a `Planner` and returns a decision table."""

from collections.abc import Callable

from analytic.model import DecisionTable
from analytic.policies.optimal import optimal
from analytic.policies.planner import Planner
from analytic.policies.postpone import postpone, postpone_by_reading, postpone_twice
from analytic.policies.sequential import sequential
from analytic.policies.two_bands import joint, tuned

OPTIMISERS: dict[str, Callable[[Planner], DecisionTable]] = {
    "run-to-failure": Planner.run_to_failure,
    "black-box": Planner.without_inspection,
    "postpone": postpone,
    "postpone-twice": postpone_twice,
    "postpone-by-reading": postpone_by_reading,
    "tuned": tuned,
    "joint": joint,
    "optimal": optimal,
    "sequential": sequential,
}
