"""A comparison of policies, for people."""

import pandas as pd

from reprieve.formatting import number, percent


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
