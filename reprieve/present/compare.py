"""A comparison of policies, for people."""

from collections.abc import Iterator

import pandas as pd

from reprieve.formatting import number, percent
from reprieve.jobs.compare import Comparison
from reprieve.present.blocks import Block, Heading, Table


def describe_comparison(result: Comparison) -> Iterator[Block]:
    """The cheapest policy, and then all of them."""
    yield Heading(f"The cheapest policy is {result.table['policy'][1]}.")
    yield ranking_table(result.table)
    yield "Failures and inspections are per unit time. The floor is free continuous monitoring."
    yield from result.notes
    yield f"Seed {result.seed}."


def ranking_table(table: pd.DataFrame) -> Table:
    """Each policy by formula and by simulation."""
    header = ["Policy", "Formula", "Simulated", "95% ±", "Saving", "Failures", "Inspections"]
    rows = [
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
    return Table(header, rows)
