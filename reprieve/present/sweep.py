"""A sweep's first points, and how it was run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from reprieve.formatting import interval, number, percent
from reprieve.jobs.sweep.run import SweepResult
from reprieve.present.blocks import Block, Table

_MOST_ROWS = 20


def describe_sweep(result: SweepResult, written: Sequence[Path] = ()) -> Iterator[Block]:
    """The table's head, and a line that also names any files `written`."""
    table = result.table
    rows = [_cells(row, result.axes) for row in table.head(_MOST_ROWS).to_dict("records")]
    yield Table(
        (*result.axes, "Formula", "Simulated", "95% interval", "Saving"),
        rows + [("…",)] * (len(table) > _MOST_ROWS),
        len(result.axes),
    )
    resumed = f", {result.resumed:,} of them from an earlier run" * bool(result.resumed)
    files = f" Wrote {' and '.join(map(str, written))}." * bool(written)
    yield f"{len(table):,} points{resumed}, seed {result.seed}.{files}"


def _cells(row: dict[str, Any], axes: Sequence[str]) -> tuple[str, ...]:
    values = (row[axis] for axis in axes)
    return (
        *(number(value, 6) if isinstance(value, float) else str(value) for value in values),
        number(row["analytic_cost_rate"], 5),
        number(row["cost_rate"], 5),
        interval((row["ci_low"], row["ci_high"]), 5),
        percent(row["saving"]),
    )
