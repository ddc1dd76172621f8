"""From rows of readings to lives: each a unit's age and wear from one installation to the next."""

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records.ages import Rows
from reprieve.units import Units


def split_lives(rows: Rows, hints: Hints) -> tuple[pd.DataFrame, Units]:
    """Number the lives, and count each one's age from its own start."""
    table = rows.table.assign(life=rows.table.groupby(["unit", "life"], sort=True).ngroup())
    table = _split_where_age_goes_back(table, hints, rows.notes)
    table = table.sort_values(["life", "time"], kind="stable", ignore_index=True)
    twice = table.duplicated(["life", "time", "reading"])
    if twice.any():
        rows.notes.append(
            f"Row {table['row'][twice].iloc[0]} repeats another; {twice.sum()} such rows were left "
            "out."
        )
        table = table[~twice]
    changes = table["reading"].diff()[table["life"].duplicated()]
    falls = (
        hints.direction == "falling"
        if hints.direction
        else np.sign(changes).sum() < 0 and changes.median() <= 0
    )
    if falls and not hints.direction:
        rows.notes.append(
            "The readings fall as units wear, so wear is counted downward. If not, give "
            "--direction rising."
        )
    if rows.undated:
        table = _from_first_readings(table, hints, rows.notes)
    units = Units(
        rows.time_unit, "", rows.wear_unit, _new_reading(table, hints, bool(falls)), bool(falls)
    )
    table = _split_where_wear_goes_back(table, units, hints, rows.notes)
    if (clash := table.duplicated(["life", "age"])).any():
        later, earlier = table[clash].iloc[0], table[clash.shift(-1, fill_value=False)].iloc[0]
        raise ValueError(
            f"unit {later['unit']} has two readings at one time, in rows {earlier['row']} and "
            f"{later['row']}. "
            "Remove one; or if the unit was replaced, keep its rows in order and give --restarts"
        )
    return table, units


def _split_where_age_goes_back(table: pd.DataFrame, hints: Hints, notes: list[str]) -> pd.DataFrame:
    """Rows may come in any order, so unless asked this takes only returns to age 0."""
    table = table.sort_values("life", kind="stable", ignore_index=True)
    back = (table["time"].diff() < 0) & table["life"].duplicated()
    if not hints.restarts:
        unclear = (back & (table["time"] != 0)).groupby(table["life"]).transform("any")
        back &= ~unclear & ((table["time"] == 0).groupby(table["life"]).cumsum() > 1)
    if back.any():
        unit, row = table[back].iloc[0][["unit", "row"]]
        notes.append(
            f"The age of unit {unit} starts again in row {row}; {back.sum()} such rows were taken "
            "as replacements."
        )
    return table.assign(life=(back | ~table["life"].duplicated()).cumsum())


def _from_first_readings(table: pd.DataFrame, hints: Hints, notes: list[str]) -> pd.DataFrame:
    first = table.groupby("life")[["time", "reading"]].transform("first")
    same = (
        first["reading"] == (hints.start if hints.start is not None else first["reading"].iloc[0])
    ).all()
    if hints.installed != "first":
        if not same or (
            table["life"].nunique() == 1 and first["reading"].iloc[0] != (hints.start or 0)
        ):
            raise FieldError(
                "installed",
                "is needed, as the times are dates: give the date, or 'first' if each unit was new "
                "at its first reading, or name a column of them with --installed-column",
            )
        notes.append("Each unit was taken as new on the date of its first reading.")
    return table.assign(time=table["time"] - first["time"], now=table["now"] - first["time"])


def _new_reading(table: pd.DataFrame, hints: Hints, falls: bool) -> float:
    if hints.start is not None:
        return hints.start
    at_zero = table[table["time"] == 0]["reading"].dropna()
    if not at_zero.empty:
        return float(f"{at_zero.mean():.12g}")
    if falls and table["reading"].max() > 0:
        raise FieldError(
            "start", "is needed: the readings fall, and no row at age 0 says from what level"
        )
    return 0.0


def _split_where_wear_goes_back(
    table: pd.DataFrame, units: Units, hints: Hints, notes: list[str]
) -> pd.DataFrame:
    """A worn unit that reads as new was replaced then. With --restarts, so was one that halved."""
    table = table.assign(wear=units.wear_at(table["reading"]))
    table = table.sort_values(
        ["life", "time", "wear"], ascending=[True, True, False], ignore_index=True
    )
    before = table["wear"].shift().where(table["life"].duplicated())
    changes = table["wear"] - before
    # Noise that often takes a reading back can also take it back to zero.
    noise = (
        4 * changes.abs().median()
        if (changes < 0).mean() > 0.05 and (changes[table["wear"] != 0] < 0).any()
        else 0
    )
    renewed = (table["wear"] == 0) & (before > noise) & (table["time"] > 0)
    halved = (table["wear"] < before / 2) & (changes < -noise) & ~renewed & bool(hints.restarts)
    if (restarts := renewed | halved).any():
        unit, row = table[restarts].iloc[0][["unit", "row"]]
        notes.append(
            f"The wear of unit {unit} starts again in row {row}; {restarts.sum()} such rows were "
            "taken as replacements."
        )
    life = (restarts | ~table["life"].duplicated()).cumsum()
    began = (
        table["time"]
        .where(renewed, table["time"].shift().where(halved, 0.0))
        .groupby(life)
        .transform("first")
    )
    return table.assign(
        life=life, age=table["time"] - began, now=table["now"] - began, unknown_start=halved
    )
