"""Every policy on one item, ranked, by formula and by simulation."""

from dataclasses import dataclass, replace

import pandas as pd

from analytic import continuous_monitoring, plan
from analytic.model import POLICIES, DecisionTable, Item, Policy
from analytic.policies.planning import OWN_TABLE
from experiments.study import FLOOR, Study, both_ways, script
from experiments.words import number, percent
from simulator.limits import check_run_length
from simulator.parallel import Progress, choose_seed, derive_seed

DEFAULT_CYCLES = 2_000_000
_PRICE = 0.02  # of an inspection in the study's second pair of cases, as a share of C_r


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


def as_text(table: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """A comparison's header and rows, for people."""
    header = ["Policy", "Formula", "Simulated", "95% ±", "Saving", "Failures", "Inspections"]
    return header, [
        [
            row.policy,
            number(row.cost_rate, 5),
            number(row.simulated_cost_rate, 5),
            number(row.simulated_cost_rate_high - row.simulated_cost_rate, 2),
            percent(row.saving),
            number(row.failure_rate, 3),
            number(row.inspection_rate, 3),
        ]
        for row in table.itertuples()
    ]


def run(study: Study) -> None:
    """As a study: the paper's cases with free inspections and with priced ones, or the user's."""
    from experiments.plots.comparison import ranking

    cases, tables = study.cases, []
    if study.scenario is None:
        cases |= {
            f"{name}, inspection {_PRICE}": replace(item, inspection_cost=_PRICE)
            for name, item in cases.items()
        }
    for index, (name, item) in enumerate(cases.items()):
        result = compare(
            item, cycles=study.cycles, seed=derive_seed(study.seed, index), progress=study.progress
        )
        tables.append(result.table.assign(case=name)[["case", *result.table]])
        savings = zip(result.table["policy"], result.table["saving"], strict=True)
        study.find(
            f"{name}: "
            + ", ".join(f"{policy} {percent(saving)}" for policy, saving in savings)
            + "."
        )
    table = pd.concat(tables)
    study.save("compare", table, ranking(table))


if __name__ == "__main__":
    script("study", "compare")
