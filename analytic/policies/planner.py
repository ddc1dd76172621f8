"""What the optimisers share: the item's laws, the black box, and what follows a miss."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from analytic.black_box import best_black_box
from analytic.costing.evaluation import evaluate
from analytic.costing.forecast import Forecast
from analytic.life.random_threshold import lifetime
from analytic.life.readings import band_chances, inspected, pooled, reading_edges
from analytic.model import DecisionTable, FieldError, Item, Policy, Rule, Step
from analytic.quadrature import Array

_FEWEST_CELLS = 20


def merged(edges: Iterable[float], steps: Sequence[Step]) -> Rule:
    """A rule in which neighbouring bands with the same step are one band."""
    changes = [(edge, b) for edge, a, b in zip(edges, steps[:-1], steps[1:], strict=True) if a != b]
    return Rule(tuple(edge for edge, _ in changes), (steps[0], *(step for _, step in changes)))


def fill_empty(waits: Array, mass: Array) -> Array:
    """Give each band that no reading falls in the wait of the nearest band that one does."""
    occupied = np.flatnonzero(mass > 0)
    nearest = np.abs(np.arange(waits.size)[:, None] - occupied).argmin(axis=1)
    return waits[occupied[nearest]]


class Planner:
    """One item and one policy's settings. Optimisers leave `notes` for the user."""

    def __init__(self, item: Item, policy: Policy) -> None:
        self.item, self.policy = item, policy
        self.life = lifetime(item)
        self.black_box = best_black_box(self.life)
        self.notes: list[str] = []

    @property
    def retry_after(self) -> float:
        """The time until a missed inspection can be tried again."""
        return self.policy.retry_after or self.life.mean / 20

    def cost_rate(self, table: DecisionTable) -> float:
        """The true cost rate of a table for this item."""
        return evaluate(self.item, table).cost_rate

    def run_to_failure(self) -> DecisionTable:
        """The table that never replaces a working item."""
        return DecisionTable(Step(math.inf))

    def without_inspection(self, why: str = "") -> DecisionTable:
        """The black-box table, with a note of `why` no inspection is planned."""
        age = self.policy.replace_at or self.black_box.age
        if why:
            self.notes.append(why)
        if age == math.inf:
            self.notes.append("Replacing at a fixed age never pays for this item: run to failure.")
        return DecisionTable(Step(age))

    def assume_exact_readings(self) -> None:
        """Plan as if readings had no error, and say so if they have."""
        if self.item.reading_error:
            self.notes.append(
                f"The {self.policy.name} policy cannot plan for reading error. It is planned for "
                "exact readings, and its cost rate includes the error."
            )
            self.item = replace(self.item, reading_error=0.0)
            self.life = lifetime(self.item)

    def black_box_inspection(self) -> float:
        """The age of the inspection for policies that hold it at T*. It may be infinite."""
        age = self.policy.inspect_at or self.black_box.age
        self.check_ages(age)
        return age

    def check_ages(self, inspect_at: float) -> None:
        """Refuse fixed ages that are out of order or that no item lives to see."""
        if inspect_at == math.inf:
            return
        later = self.policy.postpone_to
        if later is not None and later <= inspect_at:
            problem = f"must be after the inspection at {inspect_at:.6g}, got {later:g}"
            raise FieldError("postpone_to", problem)
        if self.life.sf(inspect_at) < 1e-9:
            problem = f"must be an age that items reach (their mean life is {self.life.mean:.4g})"
            raise FieldError("inspect_at", f"{problem}, got {inspect_at:g}")

    def forecast(self, age: float, edges: Array, cumulative: bool = False) -> Forecast:
        """A forecast for each band of readings (or all up to it), and last for all survivors."""
        error, cells = self.item.reading_error, edges
        if error or edges.size < _FEWEST_CELLS:
            cells = np.union1d(
                () if error else edges, reading_edges(self.life, age, 4 * _FEWEST_CELLS)
            )
        seen = self.life.survivors(age, edges=cells, order=3)
        wear, mass = pooled(self.life, seen.wear, seen.mass, cells)
        weights = band_chances(wear, edges, error) * mass
        weights = np.cumsum(weights, axis=0) if cumulative else weights
        return Forecast(self.life, age, wear, np.vstack([weights, mass]))

    def table(self, age: float, *rules: Rule, fallback: str = "replace-now") -> DecisionTable:
        """Inspect at `age` under the first rule, with the policy's fall-back or else this one."""
        rule, fallback = rules[0], self.policy.fallback or fallback
        missed = Step(0.0)
        if fallback == "black-box-age":
            missed = Step(max(self.black_box.age - age, 0.0))
        elif fallback == "carry-on":
            missed = self._usual_step(age, rule)
        elif fallback == "retry":
            missed, rules = Step(self.retry_after, len(rules)), (*rules, self._delayed(rule))
        elif fallback == "best":
            missed = self._best_blind_step(age, rules)
        return DecisionTable(Step(age, 0), (replace(rule, missed=missed), *rules[1:]))

    def _usual_step(self, age: float, rule: Rule) -> Step:
        """The step for the median reading among those that keep the item in service."""
        seen = inspected(self.life, age, rule.edges)
        mass = band_chances(seen.wear, rule.edges, self.item.reading_error) @ seen.mass
        kept = np.cumsum(mass * [step.wait > 0 for step in rule.steps])
        return rule.steps[np.searchsorted(kept, kept[-1] / 2)]

    def _delayed(self, rule: Rule) -> Rule:
        """The rule for a retry: each reading leads to the same age as it would have."""
        waits = [step.wait - self.retry_after for step in rule.steps]
        steps = [
            Step(w, s.rule) if w > 0 else Step(0.0) for w, s in zip(waits, rule.steps, strict=True)
        ]
        return merged(rule.edges, steps)

    def _best_blind_step(self, age: float, rules: Sequence[Rule]) -> Step:
        forecast, step = self.forecast(age, np.empty(0)), Step(0.0)
        for _ in range(3):
            table = DecisionTable(Step(age, 0), (replace(rules[0], missed=step), *rules[1:]))
            step = Step(forecast.minimisers(forecast.net_cost(self.cost_rate(table)))[0])
            if step == table.rules[0].missed:
                break
        return step
