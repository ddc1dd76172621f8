"""A decision table in words, for the terminal and the report alike."""

import math
from dataclasses import dataclass
from itertools import pairwise

from analytic.model import DecisionTable, Step
from reprieve.formatting import amount, number
from reprieve.units import Units


@dataclass(frozen=True)
class Section:
    """One inspection's rule as a titled table of words."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def instruction(table: DecisionTable, units: Units) -> str:
    """One sentence that says what to do."""
    first, age = table.first, amount(table.first.wait, units.time)
    if first.rule is None:
        never = first.wait == math.inf
        return (
            "Run to failure."
            if never
            else f"Replace at age {age}, or at failure if that comes first."
        )
    rule = table.rules[first.rule]
    if len(rule.steps) != 2 or rule.steps[1].wait:
        return f"Inspect at age {age}, and let the reading set the next step as in the table."
    side = "above" if units.falls else "below"
    level = amount(units.reading(rule.edges[0]), units.wear, 5)
    action = _Writer(table, units).action(rule.steps[0], first.rule)
    return (
        f"Inspect at age {age}. If the reading is {side} {level}, {action}; otherwise replace at "
        "once."
    )


def sections(table: DecisionTable, units: Units) -> list[Section]:
    """The table's rules. Those that differ only in what follows a miss are shown once."""
    writer = _Writer(table, units)
    return [writer.section(rules) for rules in writer.layouts]


class _Writer:
    def __init__(self, table: DecisionTable, units: Units) -> None:
        self.table, self.units = table, units
        self.ages = table.inspection_ages
        layouts: dict[object, list[int]] = {}
        for index in sorted(self.ages):
            layouts.setdefault((table.rules[index].edges, table.rules[index].steps), []).append(
                index
            )
        self.layouts = list(layouts.values())
        for rules in self.layouts:
            self.ages |= dict.fromkeys(rules if len(rules) > 1 else ())

    def _layout(self, rule: int) -> int:
        return next(place for place, rules in enumerate(self.layouts) if rule in rules)

    def action(self, step: Step, origin: int) -> str:
        if step.wait in (0, math.inf):
            return "run to failure" if step.wait else "replace at once"
        age, unit = self.ages[origin], self.units.time
        when = (
            f"after {amount(step.wait, unit)}"
            if age is None
            else f"at age {amount(age + step.wait, unit)}"
        )
        if step.rule is None:
            return f"replace {when}"
        return f"inspect again {when}" + (
            f" (table {self._layout(step.rule) + 1})" * (len(self.layouts) > 1)
        )

    def after_miss(self, origin: int) -> str:
        """Follow a chain of equal retries to its end."""
        first = step = self.table.rules[origin].missed
        tried = [origin]
        while step.rule in self.layouts[self._layout(origin)] and step.wait == first.wait:
            if step.rule in tried:
                return f"try again every {amount(first.wait, self.units.time)}"
            tried.append(step.rule)
            step = self.table.rules[step.rule].missed
        if len(tried) == 1:
            return self.action(step, origin)
        times = "once" if len(tried) == 2 else f"up to {len(tried) - 1} times"
        return (
            f"try again after {amount(first.wait, self.units.time)}, {times}; then "
            f"{self.action(step, origin)}"
        )

    def section(self, rules: list[int]) -> Section:
        origin, unit = rules[0], self.units.wear
        rule, age = self.table.rules[origin], self.ages[origin]
        title = (
            "At each inspection"
            if age is None
            else f"At the inspection at age {amount(age, self.units.time)}"
        )
        title = f"Table {self._layout(origin) + 1}. {title}" if len(self.layouts) > 1 else title
        header = (f"Reading ({unit})" if unit else "Reading", "What to do")
        rows: list[tuple[str, ...]] = [
            (band, self.action(step, origin))
            for band, step in zip(self._bands(rule.edges), rule.steps, strict=True)
        ]
        if len(rules) == 1:
            return Section(title, header, [*rows, ("missed", self.after_miss(origin))])
        steps = [*rule.steps, self.table.first]
        rows.append(
            ("new item", f"inspect at age {amount(self.table.first.wait, self.units.time)}")
        )
        misses = ["" if step.rule is None else self.after_miss(step.rule) for step in steps]
        return Section(
            title,
            (*header, "If that is missed"),
            [(*row, miss) for row, miss in zip(rows, misses, strict=True)],
        )

    def _bands(self, edges: tuple[float, ...]) -> list[str]:
        if not edges:
            return ["any"]
        levels = [number(self.units.reading(edge), 5) for edge in edges]
        short, beyond = ("above", "less") if self.units.falls else ("below", "more")
        between = [f"{start} to {short} {end}" for start, end in pairwise(levels)]
        return [f"{short} {levels[0]}", *between, f"{levels[-1]} or {beyond}"]
