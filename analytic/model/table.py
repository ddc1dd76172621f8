"""Decision tables: every policy is one of these."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from analytic.model.checks import LARGEST, FieldError, non_negative, positive, whole, within

MAX_RULES = 2_000
MAX_BANDS = 1_000


class Ending(IntEnum):
    """The ways a cycle ends. Under the paper's policy the first four are its events 1 to 4."""

    FAILED_BEFORE_INSPECTION = 0
    FAILED_AFTER_INSPECTION = 1  # after one was due, whether or not it took place
    REPLACED_ON_READING = 2
    REPLACED_WHEN_DUE = 3
    REPLACED_AFTER_MISS = 4

    @property
    def key(self) -> str:
        """The name used in results."""
        return self.name.lower()


@dataclass(frozen=True)
class Step:
    """Wait this long, then inspect under the table's rule number `rule`, or replace if None.

    An infinite wait runs the item to failure.
    """

    wait: float
    rule: int | None = None

    def __post_init__(self) -> None:
        if self.rule is not None:
            object.__setattr__(self, "rule", whole("rule", self.rule, 0, MAX_RULES - 1))
            positive("wait before an inspection", self.wait)
        elif self.wait != math.inf:
            non_negative("wait", self.wait)
        object.__setattr__(self, "wait", float(self.wait))


@dataclass(frozen=True)
class Rule:
    """What to do at an inspection.

    A reading strictly below `edges[0]` takes `steps[0]`, one from `edges[0]` to below `edges[1]`
    takes `steps[1]`, and so on. `missed` is taken when the inspection does not take place.
    """

    edges: tuple[float, ...]
    steps: tuple[Step, ...]
    missed: Step = Step(0.0)

    def __post_init__(self) -> None:
        whole("number of bands", len(self.steps), 1, MAX_BANDS)
        for edge in self.edges:
            within("edges", edge, -LARGEST, LARGEST)
        object.__setattr__(self, "edges", tuple(map(float, self.edges)))
        object.__setattr__(self, "steps", tuple(self.steps))
        if len(self.steps) != len(self.edges) + 1:
            raise FieldError(
                "steps",
                f"must number one more than the {len(self.edges)} edges, got {len(self.steps)}",
            )
        for low, high in pairwise(self.edges):
            if low >= high:
                raise FieldError("edges", f"must increase, got {low:g} then {high:g}")
        for step in (*self.steps, self.missed):
            if not isinstance(step, Step):
                raise FieldError("steps", f"must each be a Step, got {step!r}")

    def step_for(self, reading: float) -> Step:
        """The step that this reading leads to."""
        return self.steps[bisect_right(self.edges, reading)]


class Row(NamedTuple):
    """A step and when it is taken: by a `new` item, on a `reading` in a band, or if `missed`."""

    rule: int | None
    age: float  # NaN if the rule applies at several
    on: str
    reading_from: float
    reading_below: float
    wait: float
    then: str
    next_rule: int | None


@dataclass(frozen=True)
class DecisionTable:
    """A replacement policy: the step that a new item takes, and the rules that steps lead to."""

    first: Step
    rules: tuple[Rule, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", tuple(self.rules))
        whole("number of rules", len(self.rules), 0, MAX_RULES)
        if self.first.wait != math.inf:
            positive("wait of the first step", self.first.wait)
        for step in self.steps:
            if step.rule is not None and step.rule >= len(self.rules):
                raise FieldError(
                    "rule",
                    f"must be one of the table's {len(self.rules)} rules, counted from 0, "
                    f"got {step.rule}",
                )

    @property
    def steps(self) -> list[Step]:
        """Every step: the first, then each rule's bands followed by its step for a miss."""
        return [self.first, *(step for rule in self.rules for step in (*rule.steps, rule.missed))]

    @property
    def replace_from(self) -> float:
        """The wear from which an item is replaced as soon as its first wait ends.

        It is minus infinity if the table has no inspection, and infinity if no reading does that.
        """
        if self.first.rule is None:
            return -math.inf
        rule = self.rules[self.first.rule]
        return (-math.inf, *rule.edges)[-1] if rule.steps[-1].wait == 0 else math.inf

    @property
    def inspection_ages(self) -> dict[int, float | None]:
        """The age at which each rule in use applies, or None if it applies at several."""
        ages: dict[int, float | None] = {}
        ahead: list[tuple[Step, float | None]] = [(self.first, 0.0)]
        while ahead:
            step, age = ahead.pop()
            # Rounding lets different routes to one age agree.
            age = None if age is None else float(f"{age + step.wait:.12g}")
            if step.rule is not None and ages.get(step.rule, -1) not in (age, None):
                ages[step.rule] = age = None if step.rule in ages else age
                rule = self.rules[step.rule]
                ahead += [(onward, age) for onward in (*rule.steps, rule.missed)]
        return ages

    def rows(self) -> list[Row]:
        """The table laid flat, in the order of `steps`."""
        ages, no_band = self.inspection_ages, (math.nan, math.nan)
        occasions: list[tuple[int | None, float, str, float, float]] = [(None, 0, "new", *no_band)]
        for index, rule in enumerate(self.rules):
            age, bands = ages.get(index) or math.nan, pairwise((-math.inf, *rule.edges, math.inf))
            occasions += [(index, age, "reading", low, high) for low, high in bands]
            occasions.append((index, age, "missed", *no_band))
        return [
            Row(*occasion, step.wait, "replace" if step.rule is None else "inspect", step.rule)
            for occasion, step in zip(occasions, self.steps, strict=True)
        ]


def periodic(interval: float, limit: float) -> DecisionTable:
    """Inspect every `interval`, and replace on a reading of `limit` or more. A miss is skipped."""
    positive("interval", interval)
    positive("limit", limit)
    carry_on = Step(interval, rule=0)
    return DecisionTable(carry_on, (Rule((limit,), (carry_on, Step(0.0)), missed=carry_on),))
