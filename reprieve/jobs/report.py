"""The work behind a report: a plan, and every check of the table that is printed."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from analytic import Plan, evaluate
from analytic.policies.planning import OWN_TABLE
from reprieve.files.scenario import Kind, Scenario
from reprieve.files.verdict import REFUTED
from reprieve.jobs.compare import Comparison, both_ways, compare, ranked_row
from reprieve.jobs.plan import KindPlan, plan_kind
from reprieve.jobs.run import run_scenario
from simulator import Simulation, simulate
from simulator.limits import check_run_length
from simulator.parallel import Progress, derive_seed

_CYCLES = 1_000_000  # for the plan's own check; each rival and each availability gets a quarter
_AVAILABILITIES = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)
_AGREEMENT = 3.3  # standard errors: exceeded by chance once in a thousand
_WORTH_MENTIONING = 0.001


@dataclass(frozen=True)
class Assessment:
    """All that a report says. Every figure of the plan is that of its printed table.

    `missed` costs that table at other availabilities, and `fleet` simulates it in the scenario's.
    """

    scenario: Scenario
    kind: Kind
    plan: KindPlan
    comparison: Comparison
    check: Simulation
    missed: pd.DataFrame | None
    fleet: Any
    seed: int

    @property
    def refuted(self) -> bool:
        """Whether the records have shown that the wear law cannot be trusted."""
        return bool(self.kind.verdict and self.kind.verdict.outcome == REFUTED)

    @property
    def z(self) -> float:
        """How many standard errors the simulation is from the formula."""
        formula = self.plan.printed.cost_rate
        return (self.check.cost_rate - formula) / (self.check.std_error or formula)

    @property
    def agrees(self) -> bool:
        """Whether that is within chance."""
        return abs(self.z) < _AGREEMENT

    @property
    def cheaper(self) -> dict[str, Any] | None:
        """The row of the cheapest policy, if it beats the plan."""
        cheapest = dict(self.comparison.table.iloc[1])
        bar = min(self.plan.cost_rate, self.plan.printed.cost_rate) * (1 - _WORTH_MENTIONING)
        return cheapest if cheapest["cost_rate"] < bar and not self.refuted else None


def assess(
    scenario: Scenario,
    kind: str | None,
    resamples: int | None,
    cycles: int | None,
    seed: int,
    progress: Progress | None,
) -> Assessment:
    """Plan one kind of a scenario, and check the plan from every side."""
    check_run_length(cycles, None)

    def half(start: float) -> Progress | None:
        return progress and (lambda done: progress(start + done / 2))

    seeds, chosen = [derive_seed(seed, k) for k in range(6)], scenario.without_fleet().kind(kind)
    planned = plan_kind(scenario, kind, resamples, seeds[0], half(0), with_settings=False)
    printed, cycles = planned.printed, cycles or _CYCLES
    fewer = cycles // 4 + 2
    comparison = compare(scenario, kind=kind, cycles=fewer, seed=seeds[1], progress=half(0.5))
    return Assessment(
        scenario,
        chosen,
        planned,
        _with_printed(comparison, printed, fewer, seeds[2]),
        simulate(printed.item, printed.table, cycles=cycles, seed=seeds[3]),
        _missed_inspections(printed, fewer, seeds[4]),
        _in_fleet(scenario, planned, seeds[5]),
        seed,
    )


def _with_printed(ranked: Comparison, printed: Plan, cycles: int, seed: int) -> Comparison:
    """The comparison, with the plan's own row for the table as it is printed."""
    table = ranked.table
    name = OWN_TABLE if OWN_TABLE in set(table["policy"]) else printed.policy
    own = pd.DataFrame([ranked_row(name, printed, cycles, seed)])
    floor, rivals = table[:1], table[1:]
    rows = pd.concat([own, rivals[rivals["policy"] != name]]).sort_values(
        "cost_rate", kind="stable"
    )
    return replace(ranked, table=pd.concat([floor, rows], ignore_index=True))


def _missed_inspections(planned: Plan, cycles: int, seed: int) -> pd.DataFrame | None:
    """The same table, when fewer inspections take place than it was planned for."""
    if planned.inspect_at is None:
        return None
    rows = []
    for index, share in enumerate(_AVAILABILITIES):
        item = replace(planned.item, availability=share)
        if share or not item.hidden_failures:  # with none, a hidden failure may never be found
            under = replace(planned, item=item, evaluation=evaluate(item, planned.table))
            labels = {"case": "", "policy": planned.policy, "availability": share}
            rows.append(labels | both_ways(under, cycles, derive_seed(seed, index)))
    return pd.DataFrame(rows)


def _in_fleet(scenario: Scenario, planned: KindPlan, seed: int) -> Any:
    if scenario.fleet is None:
        return None
    kinds = (
        replace(kind, policy=planned.printed.table) if kind.name == planned.name else kind
        for kind in scenario.kinds
    )
    return run_scenario(
        replace(scenario, kinds=tuple(kinds)), "compiled-fleet", seed=seed
    ).simulation
