"""Every policy on one item, ranked, by formula and by simulation."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analytic import Plan, continuous_monitoring, plan
from analytic.model import POLICIES, DecisionTable, Policy, Result
from analytic.model.policy import LIMITS
from analytic.policies.planning import OWN_TABLE
from reprieve.jobs.subject import Subject, fleet_notes, scenario_of
from simulator import simulate
from simulator.limits import check_run_length
from simulator.parallel import Progress, choose_seed, derive_seed

FLOOR = "floor"
DEFAULT_CYCLES = 2_000_000


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """`table` has a row for each policy, cheapest first, after one for the floor."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    seed: int
    name: str = ""
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    def _headline(self) -> dict[str, Any]:
        cheapest = self.table.iloc[1]
        return {"cheapest": cheapest.policy, "saving": cheapest.saving, "seed": self.seed}

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def document(self) -> dict[str, Any]:
        """Everything as plain data, for JSON."""
        floor, *policies = self.table.to_dict("records")
        own = {"notes": self.notes, "warnings": self.warnings, "seed": self.seed}
        return {"policies": policies, "floor": floor["cost_rate"], **own}


def compare(
    item: Subject,
    own: Policy | DecisionTable | None = None,
    *,
    kind: str | None = None,
    cycles: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Plan, cost and simulate every policy, for an `Item` or one `kind` of a scenario.

    Your `own` policy, or else the scenario's, is ranked too if it is a table or has settings.
    Its limits hold for every policy.
    """
    check_run_length(cycles, None)
    scenario, seed = scenario_of(item, own), choose_seed(seed)
    chosen, rows = scenario.without_fleet().kind(kind), []
    policies, notes = _rivals(chosen.policy)
    for index, (name, policy) in enumerate(policies.items()):
        if progress:
            progress(index / len(policies))
        try:
            planned = plan(chosen.item, policy)
        except ValueError as error:
            notes.append(f"Left out: {error}.")
            continue
        notes += [f"{name}: {note}" for note in planned.notes]
        rows.append(ranked_row(name, planned, cycles, derive_seed(seed, index)))
    rows.sort(key=lambda row: row["cost_rate"])
    floor = continuous_monitoring(chosen.item).cost_rate
    saving = 1 - floor / (plan(chosen.item, "black-box").cost_rate or math.nan)
    table = pd.DataFrame([{"policy": FLOOR, "cost_rate": floor, "saving": saving}, *rows])
    return Comparison(
        table[list(rows[0])],
        tuple(notes),
        seed,
        chosen.name or scenario.name,
        tuple(chosen.cautions),
        tuple(fleet_notes(scenario)),
    )


def _rivals(own: Policy | DecisionTable) -> tuple[dict[str, Policy | DecisionTable], list[str]]:
    """Each policy under the limits of one's own, and that one if it is not among them."""
    limits = {name: getattr(own, name, None) for name in LIMITS}
    rivals: dict[str, Policy | DecisionTable] = {name: Policy(name, **limits) for name in POLICIES}
    notes = []
    if own not in rivals.values():
        rivals[OWN_TABLE] = own
        if isinstance(own, Policy):
            notes.append(f"{OWN_TABLE}: {own.name} with your settings. The rest use the defaults.")
    rivals.pop("best", None)  # it is one of the others
    return rivals, notes


def ranked_row(name: str, planned: Plan, cycles: int | None, seed: int) -> dict[str, Any]:
    """A plan's row in a comparison."""
    figures = ("failure_rate", "inspection_rate", "failure_share")
    return {
        "policy": name,
        **both_ways(planned, cycles or DEFAULT_CYCLES, seed),
        **{key: getattr(planned.evaluation, key) for key in figures},
    }


def both_ways(planned: Plan, cycles: int, seed: int, threads: int | None = None) -> dict[str, Any]:
    """A plan's cost rate and saving by formula, and by simulation with their 95% intervals."""
    age = planned.black_box.age
    run = simulate(
        planned.item, planned.table, cycles=cycles, seed=seed, black_box_age=age, threads=threads
    )
    saving = run.saving
    assert saving is not None
    return {
        "cost_rate": planned.cost_rate,
        "simulated_cost_rate": run.cost_rate,
        "simulated_cost_rate_low": run.ci[0],
        "simulated_cost_rate_high": run.ci[1],
        "saving": planned.saving,
        "simulated_saving": saving.value,
        "simulated_saving_low": saving.ci[0],
        "simulated_saving_high": saving.ci[1],
    }
