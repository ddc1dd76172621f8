"""Past records, as the lives and readings that a model is fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.ages import Sources, naming
from reprieve.records.lives import endings, split_lives
from reprieve.records.notes import left_out
from reprieve.records.sources import gather_rows
from reprieve.records.spare import covariates
from reprieve.records.status import Status
from reprieve.units import Units


@dataclass(frozen=True)
class Records:
    """`table` has row, unit, life, age, reading and wear, in order. Each life begins at its origin.

    An origin that no row of the file gave has the row number 0.

    `lives` is indexed by life, and also has those with no reading. It gives the `unit`, the `end`
    (working, failed or removed), the `end_age`, the `end_wear` if it was read, whether the `start`
    level was read, given or assumed, and whether the age is known or an estimate (`age_known`).
    `covariates` has each life's value in the spare columns.
    """

    table: pd.DataFrame
    units: Units
    resolution: float
    notes: tuple[str, ...]
    lives: pd.DataFrame
    covariates: pd.DataFrame

    @property
    def lifetimes_only(self) -> bool:
        """Whether there are lives, but no readings."""
        return self.table.empty


def read_records(source: Sources, hints: Hints) -> Records:
    """Read records for fitting, from one file or table or a list of them."""
    rows = gather_rows(source, hints)
    with naming(source):
        blank = rows.table["reading"].isna() & (rows.table["status"] == Status.UNSAID)
        if not rows.lifetimes:
            left_out(rows.notes, rows.table["row"][blank], "with no reading")
            rows.table = rows.table[~blank]
        if rows.table.empty:
            raise ValueError("there are no readings in it")
        table, units = split_lives(rows, hints)
    at_zero = table[table["age"] == 0].groupby("life")["reading"].first().dropna()
    start = table["life"].map(at_zero).fillna(units.new)
    table["wear"] = (start - table["reading"]) if units.falls else (table["reading"] - start)
    table = _with_unknown_starts_estimated(table)
    lives = _lives(table, at_zero.index, hints, rows.lifetimes)
    conditions = covariates(table, rows.notes)
    readings = _from_origins(table.dropna(subset="reading"), units)
    if readings.empty:
        rows.notes.append(
            "These are lifetimes, with no readings of wear. If a column has readings, give "
            "--wear-column."
        )
    rises = readings["wear"].diff()[readings["life"].duplicated()]
    resolution = _resolution(rises.to_numpy(), hints, rows.notes)
    return Records(readings, units, resolution, tuple(rows.notes), lives, conditions)


def _with_unknown_starts_estimated(table: pd.DataFrame) -> pd.DataFrame:
    """A life that began at an unknown time gets the age that its first reading suggests."""
    if not table["unknown_start"].any():
        return table
    pace = table["wear"].clip(lower=0).sum() / (table["age"].abs().sum() or 1)
    first = table.groupby("life")[["unknown_start", "wear", "age"]].transform("first")
    shift = (first["wear"].clip(lower=0) / (pace or 1) - first["age"]).fillna(0.0)
    shift = shift.where(first["unknown_start"], 0.0)
    return table.assign(age=table["age"] + shift, until=table["until"] + shift)


def _lives(table: pd.DataFrame, read_new: pd.Index, hints: Hints, lifetimes: bool) -> pd.DataFrame:
    lives = endings(table, in_turn=not lifetimes)
    at_end = table[table["age"] == table["life"].map(lives["end_age"])]
    otherwise = "assumed" if hints.start is None else "given"
    return lives.assign(
        end_wear=at_end.groupby("life")["wear"].last(),
        start=np.where(lives.index.isin(read_new), "read", otherwise),
        age_known=~table.groupby("life")["unknown_start"].any(),
    )


def _from_origins(read: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Give a row at age 0 to each life that has none, and is known to have begun then."""
    columns = ["row", "unit", "life", "age", "reading", "wear"]
    openers = read.drop_duplicates("life")
    unread = openers[(openers["age"] > 0) & ~openers["unknown_start"]]
    origins = unread[columns].assign(row=0, age=0.0, wear=0.0, reading=float(units.new))
    return pd.concat([origins, read[columns]]).sort_values("life", kind="stable", ignore_index=True)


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
        f"The reading repeats the one before {'once' if ties == 1 else f'{ties:,} times'}, so the "
        f"gauge is taken to move in steps of {step:.6g}. If not, give --resolution."
    )
    return float(f"{step:.10g}")
