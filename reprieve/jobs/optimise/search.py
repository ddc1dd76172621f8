"""The search: numbers, then policies, then numbers again, and last each table's details."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from reprieve.jobs.optimise.bench import Bench, Design
from reprieve.jobs.optimise.choices import Ranges
from reprieve.jobs.optimise.starts import observe, planned, settled
from reprieve.jobs.optimise.tuning import tuned

_SCANNED, _MOST_ROUNDS, _PICKS = 9, 4, 3
_CONTENDER = 1.03  # a policy this near the cheapest may yet win, once it allows for the queues


class Search:
    """Looks for the best design under these `policies`, which come simplest first."""

    def __init__(self, bench: Bench, ranges: Ranges, policies: Sequence[str]) -> None:
        self.bench, self.ranges, self.policies = bench, ranges, policies
        #: The best design found by formula under each policy.
        self.by_policy: dict[str, Design] = {}

    def run(self, start: Design) -> Design:
        """The best design that can be reached from this one."""
        design = self._best_policies(self.best_numbers(start))
        design = self._best_staff(self.best_numbers(design))
        for kind in range(len(design.courses)):
            design = tuned(self.bench, design, kind)
        return self.best_numbers(design)

    def _better(self, design: Design, trials: Iterable[Design]) -> Design:
        """The design, or the trial that beats all before it by more than noise."""
        for trial in trials:
            old, new = self.bench.score(design), self.bench.score(trial)
            only_cost = (old.unstable, old.excess) == (new.unstable, new.excess)
            if new < old and not (only_cost and self.bench.gain(design, trial).ci[0] <= 0):
                design = trial
        return design

    def best_numbers(self, design: Design) -> Design:
        """Each open number in turn, with the tables held, until none changes."""
        for _ in range(_MOST_ROUNDS):
            before = design
            for key in self.ranges:
                design = self._better(design, [min(self.scan(design, key), key=self.bench.score)])
            if design == before:
                break
        return design

    def scan(self, design: Design, key: str) -> list[Design]:
        """The design at values across a key's range, ever closer together about the best."""
        values, tried = self.ranges[key], {design}
        while True:
            places = np.unique(np.linspace(0, len(values) - 1, _SCANNED).round().astype(int))
            trials = [design.with_choice(key, values[place]) for place in places]
            tried.update(trials)
            if len(places) == len(values):
                return sorted(tried, key=lambda trial: dict(trial.choices)[key])
            best = trials.index(min(trials, key=self.bench.score))
            values = values[places[max(best - 1, 0)] : places[min(best + 1, len(places) - 1)] + 1]

    def _best_policies(self, design: Design) -> Design:
        """Every policy for all kinds at once, and then each kind's pick of those tables."""
        bench, kinds = self.bench, range(len(design.courses))
        conditions, refusal = observe(bench, design), None
        for name in self.policies:
            try:
                self.by_policy[name] = planned(bench, design, [name for _ in kinds], conditions)
            except ValueError as error:
                refusal = error
        if refusal and not self.by_policy:
            raise refusal
        least = min(map(bench.score, self.by_policy.values()))
        for name, first in self.by_policy.items():
            # Policies that inspect again and again suffer most from planning as if nobody queued.
            repeats = any(None in each.table.inspection_ages.values() for each in first.courses)
            near = bench.score(first).cost_rate < _CONTENDER * least.cost_rate
            if repeats or near or least.excess or name == self.policies[-1]:
                self.by_policy[name] = settled(bench, design, [name for _ in kinds], conditions)
        simplest, *others = self.by_policy.values()
        design = self._better(simplest, others)
        for kind in kinds if len(kinds) > 1 else ():
            design = self._better(design, self._picks(design, kind))
        return design

    def _picks(self, design: Design, kind: int) -> list[Design]:
        """The design with one kind's table from each of the policies that served that kind best."""

        def cost_to_kind(name: str) -> float:
            trial = self.by_policy[name]
            sound = math.isfinite(self.bench.score(trial).cost_rate)
            return self.bench.rates(trial).by_group[:, kind].mean() if sound else math.inf

        names = sorted(self.by_policy, key=cost_to_kind)[:_PICKS]
        return [design.with_course(kind, self.by_policy[name].courses[kind]) for name in names]

    def _best_staff(self, design: Design) -> Design:
        """One more or fewer of a team may pay only under tables that are planned for it."""
        names = [course.policy for course in design.courses]
        for key in (key for key in self.ranges if key.endswith(".count")):
            values = self.ranges[key]
            for direction in (1, -1):
                place = values.index(dict(design.choices)[key]) + direction
                while 0 <= place < len(values):
                    trial = design.with_choice(key, values[place])
                    with suppress(ValueError):
                        trial = settled(self.bench, trial, names, observe(self.bench, trial))
                    if self._better(design, [trial]) is design:
                        break
                    design, place = trial, place + direction
        return design
