"""Check the paper's cost rates, and every policy, wear law and option, against both engines."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import pandas as pd

from analytic.model import Result
from experiments.support.checks import ITEMS, POLICY_CHECKS, Check, Runner
from experiments.support.paper_cases import CASES, GAMMA, POISSON
from experiments.support.study import Study, script
from experiments.support.twin_fleets import TWIN_FLEETS
from simulator.parallel import Progress, choose_seed, choose_threads, derive_seed, in_order

FALSE_ALARM_RATE = 0.001
DEFAULT_CYCLES = 16_000_000


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """Every check, and one verdict: no z-score beyond `z_limit`, and no printed value missed."""

    passed: bool
    seed: int
    z_limit: float
    checks: tuple[Check, ...]

    def table(self) -> pd.DataFrame:
        """The checks, one in each row."""
        return pd.DataFrame(self.checks)

    def to_frame(self) -> pd.DataFrame:
        return self.table()

    def _headline(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": len(self.checks), "seed": self.seed}


def validate(
    seed: int | None = None,
    cycles: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Run every check. If all is right, the verdict fails for one seed in a thousand.

    `cycles` is the length of the longest kernel runs. None of them is shorter than 30,000.
    """
    seed, cycles = choose_seed(seed), DEFAULT_CYCLES if cycles is None else cycles
    jobs: list[tuple[Any, ...]] = [(Runner.paper_case, case) for case in CASES]
    jobs += [(Runner.policy, case, name) for case in (POISSON, GAMMA) for name in POLICY_CHECKS]
    jobs += [(Runner.item, name) for name in ITEMS]
    jobs += [(Runner.fleet, name) for name in TWIN_FLEETS]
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
    runner, method, *subject = task
    return list(method(runner, *subject))


def judge(checks: list[Check], seed: int) -> Validation:
    """Share the false-alarm rate among the z-scores. By Bonferroni, dependence cannot raise it."""
    scored = sum(check.z is not None for check in checks)
    limit = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / scored / 2)
    checks = [
        check if check.z is None else replace(check, passed=abs(check.z) <= limit)
        for check in checks
    ]
    return Validation(all(check.passed for check in checks), seed, limit, tuple(checks))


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
