"""Following a table from one reading to the next, through any missed inspections between."""

from typing import NamedTuple

import numpy as np

from analytic.life.lifetime import Lifetime
from analytic.life.readings import band_chances
from analytic.model import DecisionTable, Ending
from analytic.quadrature import Array

# What is counted: each Ending, and then these.
TIME, INSPECTIONS, MISSES, COUNTED = range(len(Ending), len(Ending) + 4)
MAX_MISSES_IN_A_ROW = 5_000
_NEGLIGIBLE = 1e-13


class BeyondFormulasError(ValueError):
    """A valid table that only a simulation can cost."""


class Arrivals(NamedTuple):
    """Readings that may come next. `chance` leaves out survival, which depends on the wear then."""

    source: Array
    layout: Array
    elapsed: Array
    chance: Array


class Walk:
    """A table as arrays. Rules that differ only in their step for a miss share one *layout*."""

    def __init__(self, life: Lifetime, table: DecisionTable) -> None:
        self.life = life
        steps = table.steps
        self._wait = np.array([step.wait for step in steps])
        self._rule = np.array([-1 if step.rule is None else step.rule for step in steps])
        self._missed = np.cumsum([len(rule.steps) + 1 for rule in table.rules], dtype=int)
        self._ending = np.where(
            self._wait > 0, Ending.REPLACED_WHEN_DUE, Ending.REPLACED_ON_READING
        )
        self._ending[self._missed] = Ending.REPLACED_AFTER_MISS

        known: dict[object, int] = {}
        layouts = [known.setdefault((r.edges, r.steps), len(known)) for r in table.rules]
        self._layout = np.array(layouts, dtype=int)
        examples = [layouts.index(layout) for layout in range(len(known))]
        self._first_band = [self._missed[k] - len(table.rules[k].steps) for k in examples]
        #: For each layout: its edges, and whether no further inspection follows a reading.
        self.edges = [np.array(table.rules[k].edges) for k in examples]
        self.last = [all(step.rule is None for step in table.rules[k].steps) for k in examples]

    def from_new(self) -> tuple[Array, list[tuple[int, float, float]]]:
        """Totals up to the first reading, and the layout, age and chance of each such reading."""
        totals, arrivals = self._follow(np.zeros(1, dtype=int), 0.0, np.zeros(1))
        return totals[0], list(zip(*(column.tolist() for column in arrivals[1:]), strict=True))

    def from_reading(self, layout: int, age: float, wear: Array) -> tuple[Array, Arrivals]:
        """For each true wear at a reading: totals up to the next reading, and those readings."""
        chances = band_chances(wear, self.edges[layout], self.life.item.reading_error)
        band, node = np.nonzero(chances > _NEGLIGIBLE)
        chance = chances[band, node]
        each, arrivals = self._follow(self._first_band[layout] + band, age, wear[node])
        totals = np.zeros((wear.size, COUNTED))
        np.add.at(totals, node, chance[:, None] * each)
        source = arrivals.source
        return totals, arrivals._replace(
            source=node[source], chance=arrivals.chance * chance[source]
        )

    def _follow(self, step: Array, age: float, wear: Array) -> tuple[Array, Arrivals]:
        # A miss reveals nothing, so every later moment is reached straight from the last reading.
        availability = self.life.item.availability
        totals, arrivals = np.zeros((step.size, COUNTED)), []
        source: Array = np.arange(step.size)
        elapsed, failed, uptime = (np.zeros(step.shape) for _ in range(3))
        all_missed = 1.0
        for _ in range(MAX_MISSES_IN_A_ROW):
            elapsed = elapsed + self._wait[step]
            failed_before, failed = failed, self.life.cdf(elapsed, age, wear[source])
            uptime_before, uptime = uptime, self.life.uptime(elapsed, age, wear[source])
            failure = np.where(
                step, Ending.FAILED_AFTER_INSPECTION, Ending.FAILED_BEFORE_INSPECTION
            )
            totals[source, failure] += all_missed * (failed - failed_before)
            totals[source, TIME] += all_missed * (uptime - uptime_before)
            alive, due = all_missed * (1 - failed), self._rule[step] >= 0
            totals[source, self._ending[step]] += alive * ~due
            totals[source, INSPECTIONS] += alive * due * availability
            totals[source, MISSES] += alive * due * (1 - availability)

            read = due & (alive * availability > _NEGLIGIBLE)
            chance = np.full(read.sum(), all_missed * availability)
            arrivals.append(
                (source[read], self._layout[self._rule[step[read]]], elapsed[read], chance)
            )
            missed = due & (alive * (1 - availability) > _NEGLIGIBLE)
            if not missed.any():
                return totals, Arrivals(*map(np.concatenate, zip(*arrivals, strict=True)))
            all_missed *= 1 - availability
            source, elapsed, failed, uptime = (v[missed] for v in (source, elapsed, failed, uptime))
            step = self._missed[self._rule[step[missed]]]
        raise BeyondFormulasError(
            f"the table can miss more than {MAX_MISSES_IN_A_ROW:,} inspections in a row, "
            "which is past what the formulas follow"
        )
