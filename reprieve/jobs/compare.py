"""Every policy on one item, ranked, by formula and by simulation."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from analytic import Plan, continuous_monitoring, plan
from analytic.model import POLICIES, DecisionTable, Item, Policy
from analytic.policies.planning import OWN_TABLE
from simulator import simulate
from simulator.limits import check_run_length
from simulator.parallel import Progress, choose_seed, derive_seed

FLOOR = "floor"
DEFAULT_CYCLES = 2_000_000


@dataclass(frozen=True)
class Comparison:
    """`table` has a row for each policy, cheapest first, after one for the floor."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    seed: int


def compare(
    item: Item,
    own: Policy | DecisionTable | None = None,
    *,
    cycles: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Plan, cost and simulate every policy, and your `own` if it is a table or has settings."""
    check_run_length(cycles, None)
    seed, rows, notes = choose_seed(seed), [], []
    policies: dict[str, Policy | DecisionTable] = {name: Policy(name) for name in POLICIES}
    if own and own not in policies.values():
        policies[OWN_TABLE] = own
        if isinstance(own, Policy):
            notes.append(f"{OWN_TABLE}: {own.name} with your settings. The rest use the defaults.")
    for index, (name, policy) in enumerate(policies.items()):
        if progress:
            progress(index / len(policies))
        try:
            planned = plan(item, policy)
        except ValueError as error:
            notes.append(f"Left out: {error}.")
            continue
        notes += [f"{name}: {note}" for note in planned.notes]
        rates = {
            key: getattr(planned.evaluation, key) for key in ("failure_rate", "inspection_rate")
        }
        row = both_ways(planned, cycles or DEFAULT_CYCLES, derive_seed(seed, index))
        rows.append({"policy": name, **row, **rates})
    floor, black_box = continuous_monitoring(item).cost_rate, plan(item, "black-box").cost_rate
    rows.sort(key=lambda row: row["cost_rate"])
    table = pd.DataFrame(
        [{"policy": FLOOR, "cost_rate": floor, "saving": 1 - floor / black_box}, *rows]
    )
    return Comparison(table[list(rows[0])], tuple(notes), seed)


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
