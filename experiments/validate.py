"""Check the paper's cost rates, and every policy and wear law, against both engines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import pandas as pd
from scipy.special import bdtr, bdtrc, ndtri

from analytic import lifetime, plan
from analytic.model import (
    POLICIES,
    DecisionTable,
    Ending,
    Fleet,
    Gamma,
    Group,
    InverseGaussian,
    Item,
    Step,
    Wiener,
    periodic,
    whole,
)
from analytic.postponement import conditional_rate, postponement_cycle
from experiments.support.paper_cases import CASES, GAMMA, POISSON, PaperCase
from experiments.support.study import Study, script
from simulator import Estimate, Simulation, simulate, simulate_fleet
from simulator.conditional import simulate_conditional
from simulator.limits import MAX_CYCLES
from simulator.parallel import Progress, choose_seed, choose_threads, derive_seed, in_order

FALSE_ALARM_RATE = 0.001
#: The paper's tables are good to one unit of their last digit, not to rounding.
PRINT_TOLERANCE = 0.01
DEFAULT_CYCLES = 16_000_000
# With fewer cycles than this, z-scores are not normal enough for the false-alarm rate to hold.
FEWEST_CYCLES = 30_000
_KERNEL_PER_FLEET_CYCLE, _MOST_FLEET_CYCLES, _FLEET_ITEMS = 400, 1_000_000, 200

LAWS = {
    "gamma with exponent 1.5": Item(Gamma(0.8, 12, 1.5), 1, 1, 5),
    "inverse Gaussian": Item(InverseGaussian(1 / 6, 12), 1, 1, 5),
    "Wiener": Item(Wiener(1 / 6, 0.1), 1, 1, 5),
    "gamma with random threshold": replace(GAMMA.item, threshold_sd=math.sqrt(0.02)),
}


@dataclass(frozen=True)
class Check:
    """One figure by formula, and from one `source`: kernel, fleet, conditional or the paper."""

    case: str
    quantity: str
    source: str
    formula: float
    value: float
    std_error: float | None = None
    z: float | None = None
    passed: bool = True


@dataclass(frozen=True)
class Validation:
    """Every check, and one verdict: no z-score beyond `z_limit`, and no printed value missed."""

    passed: bool
    seed: int
    z_limit: float
    checks: tuple[Check, ...]

    def table(self) -> pd.DataFrame:
        """The checks, one in each row."""
        return pd.DataFrame(self.checks)


def validate(
    seed: int | None = None,
    cycles: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Run every check. If all is right, the verdict fails for one seed in a thousand.

    `cycles` is the length of each kernel run, and is raised to 30,000 if it is less.
    """
    seed, cycles = choose_seed(seed), DEFAULT_CYCLES if cycles is None else cycles
    jobs: list[tuple[Any, ...]] = [(Runner.paper_case, case) for case in CASES]
    jobs += [(Runner.policies, case) for case in (POISSON, GAMMA)]
    jobs += [(Runner.law, name) for name in LAWS]
    tasks = [(Runner(derive_seed(seed, k), cycles), *job) for k, job in enumerate(jobs)]
    checks: list[Check] = []
    for done, found in enumerate(
        in_order(_run_job, tasks, choose_threads(threads), processes=True)
    ):
        checks += found
        if progress:
            progress((done + 1) / len(tasks))
    return judge(checks, seed)


def _run_job(task: tuple[Any, ...]) -> list[Check]:
    runner, method, subject = task
    return list(method(runner, subject))


def judge(checks: list[Check], seed: int) -> Validation:
    """Share the false-alarm rate among the z-scores. By Bonferroni, dependence cannot raise it."""
    scored = sum(check.z is not None for check in checks)
    limit = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / scored / 2)
    checks = [
        check if check.z is None else replace(check, passed=abs(check.z) <= limit)
        for check in checks
    ]
    return Validation(all(check.passed for check in checks), seed, limit, tuple(checks))


class Runner:
    """Makes the checks, each run with a seed of its own."""

    def __init__(self, seed: int, cycles: int) -> None:
        self.seed, self._runs = seed, 0
        self.cycles = max(whole("cycles", cycles, 1, MAX_CYCLES), FEWEST_CYCLES)

    def _next_seed(self) -> int:
        self._runs += 1
        return derive_seed(self.seed, self._runs)

    def _both_engines(self, item: Item, table: DecisionTable, share: float = 1) -> list[Simulation]:
        cycles = max(int(self.cycles * share), FEWEST_CYCLES)
        fewer = min(max(cycles // _KERNEL_PER_FLEET_CYCLE, FEWEST_CYCLES), _MOST_FLEET_CYCLES)
        group, fleet = Group(item, table, _FLEET_ITEMS), Fleet(replications=1)
        return [
            simulate(
                item,
                table,
                cycles=cycles,
                seed=self._next_seed(),
                variance_reduction="none",
                threads=1,
            ),
            simulate_fleet(group, fleet, cycles=fewer, seed=self._next_seed()),
        ]

    def paper_case(self, case: PaperCase) -> Iterator[Check]:
        """The printed values; (1), (23) and (28); and the events and mean cycle behind (28)."""
        item, name, planned = case.item, case.name, plan(case.item, "postpone")
        age, level, later = (
            planned.black_box.age,
            planned.postpone_below or 0,
            planned.postpone_to or 0,
        )
        life, half = lifetime(item), replace(item, availability=0.5)
        cycle, conditional = (
            postponement_cycle(life, age, level, later),
            conditional_rate(life, age, level, later),
        )
        formulas = {
            "T*": age,
            "(1)": planned.black_box.cost_rate,
            "T*_wf": later,
            "(23)": conditional,
            "(28)": cycle.cost_rate,
        }
        for (quantity, formula), printed in zip(formulas.items(), case.printed, strict=True):
            yield Check(
                name,
                quantity,
                "paper",
                formula,
                printed,
                passed=abs(formula - printed) <= PRINT_TOLERANCE,
            )

        for run in self._both_engines(item, DecisionTable(Step(age))):
            yield _rate_check(name, "(1)", formulas["(1)"], run)
        fewer = min(max(self.cycles // 8, FEWEST_CYCLES), 20_000_000)
        found = simulate_conditional(item, age, level, later, fewer, self._next_seed())
        yield _check(name, "(23)", "conditional", conditional, found)
        half_missed = postponement_cycle(lifetime(half), age, level, later).cost_rate
        for run in self._both_engines(half, planned.table):
            yield _rate_check(name, "(28), half missed", half_missed, run)
        for run in self._both_engines(item, planned.table):
            yield _rate_check(name, "(28)", cycle.cost_rate, run)
            for event, chance in enumerate(cycle.events):
                yield _share_check(
                    name, f"event {event + 1}", chance, run.endings[Ending(event).key], run
                )
            yield _check(name, "mean cycle", run.engine, cycle.mean_cycle, run.mean_cycle)

    def policies(self, case: PaperCase) -> Iterator[Check]:
        """Each policy, with inspections that cost something and are sometimes missed or wrong."""
        item = replace(case.item, inspection_cost=0.02, availability=0.8)
        blurred = replace(item, reading_error=item.threshold / 10)
        plans = {name: plan(item, name) for name in POLICIES}
        plans["periodic table"] = plan(item, periodic(item.typical_life / 5, item.threshold * 0.6))
        plans["optimal, reading error"] = plan(blurred, "optimal")
        for name, planned in plans.items():
            for run in self._both_engines(planned.item, planned.table, share=1 / 4):
                yield _rate_check(f"policies, {case.name}", name, planned.cost_rate, run)

    def law(self, name: str) -> Iterator[Check]:
        """A further wear law: its whole life, and the paper's policy."""
        item = LAWS[name]
        for policy in ("run-to-failure", "postpone"):
            planned = plan(item, policy)
            for run in self._both_engines(
                item, planned.table, share=1 / 4 if policy != "postpone" else 1
            ):
                yield _rate_check(name, policy, planned.cost_rate, run)


def _check(case: str, quantity: str, source: str, formula: float, found: Estimate) -> Check:
    z = (found.value - formula) / max(found.std_error, 1e-12 * formula)
    return Check(case, quantity, source, formula, found.value, found.std_error, z)


def _rate_check(case: str, quantity: str, formula: float, run: Simulation) -> Check:
    return _check(
        case, quantity, run.engine, formula, Estimate(run.cost_rate, run.std_error, run.ci)
    )


def _share_check(case: str, quantity: str, chance: float, share: float, run: Simulation) -> Check:
    """A rare event's count is skewed, so its z-score comes from the exact binomial tail."""
    seen, error = round(share * run.cycles), math.sqrt(chance * (1 - chance) / run.cycles)
    z = (share - chance) / error
    if abs(z) < 8 and run.cycles <= 10**7:
        at_most, at_least = bdtr(seen, run.cycles, chance), bdtrc(seen - 1, run.cycles, chance)
        z = float(min(ndtri(at_most), 0) - min(ndtri(at_least), 0))
    return Check(case, quantity, run.engine, chance, share, error, z)


def run(study: Study) -> None:
    """As a study: the checks and their z-scores."""
    study.refuse_own_item("validate")
    save(validate(study.seed, study.cycles, progress=study.progress), study)


def save(result: Validation, study: Study) -> None:
    """Write the checks and their figure, and note the verdict."""
    from experiments.support.plots.validation import z_scores

    study.save("validation", result.table(), z_scores(result.table(), result.z_limit))
    study.find(verdict(result))
    study.failed |= not result.passed


def verdict(result: Validation) -> str:
    """The verdict in a sentence."""
    scores = [abs(check.z) for check in result.checks if check.z is not None]
    failed, printed = (
        sum(not check.passed for check in result.checks),
        len(result.checks) - len(scores),
    )
    opening = f"FAILED: {failed} of {len(result.checks)} checks disagree."
    if result.passed:
        opening = (
            f"PASSED: {len(scores)} simulated and {printed} printed values agree with the formulas."
        )
    return (
        f"{opening} The largest |z| is {max(scores):.2f} and the limit {result.z_limit:.2f}, "
        f"for a false-alarm rate of {FALSE_ALARM_RATE:.1%}. Seed {result.seed}."
    )


if __name__ == "__main__":
    script("validate")
