"""Past records, as the rises that the wear laws are fitted to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytic.fitting.increments import Increments
from reprieve.files.hints import Hints
from reprieve.records.ages import Source, read_rows
from reprieve.records.lives import split_lives
from reprieve.units import Units


@dataclass(frozen=True)
class Records:
    """`table` has row, unit, life, age, reading and wear, in order. Each life begins at its origin.

    An origin that no row of the file gave has the row number 0.
    """

    table: pd.DataFrame
    units: Units
    resolution: float
    notes: tuple[str, ...]

    def steps(self) -> pd.DataFrame:
        """The rows that follow another in their life, with the `duration` and `rise` since."""
        table = self.table
        return table.assign(duration=table["age"].diff(), rise=table["wear"].diff())[
            table["life"].duplicated()
        ]

    def increments(self) -> Increments:
        """What the laws are fitted to."""
        steps = self.steps()
        age = self.table["age"].shift()[steps.index]
        columns = (column.to_numpy() for column in (age, steps["duration"], steps["rise"]))
        age, duration, rise = columns
        return Increments(
            pd.factorize(steps["life"])[0],
            age,
            duration,
            rise,
            np.ones(len(steps)),
            self.resolution,
        )


def read_records(source: Source, hints: Hints) -> Records:
    """Read records for fitting."""
    rows = read_rows(source, hints)
    if (blank := rows.table["reading"].isna()).any():
        rows.notes.append(
            f"Row {rows.table['row'][blank].iloc[0]} has no reading; {blank.sum()} such rows were "
            "left out."
        )
    rows.table = rows.table[~blank]
    if rows.table.empty:
        raise ValueError("there are no readings in it")
    table, units = split_lives(rows, hints)
    start = (
        table["life"].map(table[table["age"] == 0].set_index("life")["reading"]).fillna(units.new)
    )
    table["wear"] = (start - table["reading"]) if units.falls else (table["reading"] - start)
    # A life that began at an unknown time gets the age that its wear suggests.
    pace = table["wear"].clip(lower=0).sum() / (table["age"].abs().sum() or 1)
    first = table.groupby("life").transform("first") if table["unknown_start"].any() else None
    if first is not None:
        table["age"] += first["unknown_start"] * (
            first["wear"].clip(lower=0) / (pace or 1) - first["age"]
        )
    openers = table.drop_duplicates("life")
    origins = openers[(openers["age"] > 0) & ~openers["unknown_start"]].assign(
        row=0, age=0.0, wear=0.0, reading=units.new
    )
    table = pd.concat([origins, table]).sort_values("life", kind="stable", ignore_index=True)
    records = Records(table[["row", "unit", "life", "age", "reading", "wear"]], units, 0.0, ())
    resolution = _resolution(records.steps()["rise"].to_numpy(), hints, rows.notes)
    return replace(records, resolution=resolution, notes=tuple(rows.notes))


def _resolution(rises: np.ndarray, hints: Hints, notes: list[str]) -> float:
    """The gauge's step, if equal readings show that it is coarse: the rises' common divisor."""
    sizes = np.unique(np.abs(rises))
    ties = int((rises == 0).sum())
    if hints.resolution is not None and (hints.resolution or not ties):
        return hints.resolution
    if not ties or sizes.size == 1:
        return 0.0
    step = sizes[1]
    for parts in range(1, 21):
        steps = sizes[:200] * parts / sizes[1]
        if np.abs(steps - np.round(steps)).max() < 1e-3:
            step = sizes[1] / parts
            break
    notes.append(
        f"{ties} readings equal the one before, so the gauge is taken to move in steps of "
        f"{step:.6g}, and rises as censored to that. If not, give --resolution."
    )
    return float(f"{step:.10g}")
