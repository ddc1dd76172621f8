"""From rows of readings to lives: each a unit's age and wear from one installation to the next."""

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records import restarts
from reprieve.records.ages import Rows
from reprieve.records.notes import left_out
from reprieve.records.status import Status
from reprieve.units import Units

_ENDS = {Status.FAILED: "failed", Status.REMOVED: "removed"}


def split_lives(rows: Rows, hints: Hints, reading_error: float = 0.0) -> tuple[pd.DataFrame, Units]:
    """Number the lives, and count each one's age from its own start."""
    if rows.lifetimes:
        return _a_life_a_row(rows), Units(rows.time_unit)
    notes = rows.notes
    table = restarts.split_by_label(rows.table, notes)
    table = restarts.split_where_age_goes_back(table, hints, notes)
    table = _without_repeats(table, notes)
    falls = _falls(table, hints, notes)
    if rows.undated:
        table = _from_first_readings(table, hints, notes)
    units = Units(rows.time_unit, "", rows.wear_unit, _new_reading(table, hints, falls), falls)
    table = restarts.in_order_of_time(table.assign(wear=units.wear_at(table["reading"])))
    table = restarts.one_ending_a_life(table, notes)
    table = restarts.split_where_renewed(table, hints, reading_error, notes)
    _refuse_two_readings_at_once(table.dropna(subset="reading"))
    return table, units


def endings(table: pd.DataFrame, in_turn: bool = True) -> pd.DataFrame:
    """Each life's unit, `end` and `end_age`.

    If a unit's lives come `in_turn`, one that makes way for another was at least removed.
    """
    last = table.drop_duplicates("life", keep="last").set_index("life")
    otherwise = np.where(last["unit"].duplicated(keep="last") & in_turn, "removed", "working")
    end = last["status"].map(_ENDS).fillna(pd.Series(otherwise, last.index))
    return pd.DataFrame({"unit": last["unit"], "end": end.astype("str"), "end_age": last["until"]})


def _a_life_a_row(rows: Rows) -> pd.DataFrame:
    if rows.undated:
        problem = "is needed, as the lives end on dates: give the date, or --installed-column"
        raise FieldError("installed", problem)
    table = rows.table
    ages = {"age": table["time"], "until": table["time"], "unknown_start": False}
    return table.assign(life=np.arange(len(table)) + 1, wear=np.nan, **ages)


def _without_repeats(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """In order of time. Of rows that say the same, that with the weightiest status stays."""
    order = np.lexsort((-table["status"], table["time"], table["life"]))
    table = table.iloc[order].reset_index(drop=True)
    twice = table.duplicated(["life", "time", "reading"])
    left_out(notes, table["row"][twice], "as repeats")
    return table[~twice]


def _falls(table: pd.DataFrame, hints: Hints, notes: list[str]) -> bool:
    """Most steps tell, or where noise hides that, the trend with age."""
    if hints.direction:
        return hints.direction == "falling"
    read = table.dropna(subset="reading")
    signs = np.sign(read["reading"].diff()[restarts.follows(read)])
    signs = signs[signs != 0]
    if signs.empty:
        trend = 0.0 if hints.start is None else (read["reading"] - hints.start).sum()
    elif abs(signs.mean()) > 0.3 or len(signs) < 20:
        trend = signs.sum()
    else:
        values = read[["time", "reading"]]
        trend = (values - values.groupby(read["life"]).transform("mean")).prod(axis=1).sum()
    if trend < 0:
        notes.append(
            "The readings fall as units wear, so wear is counted downward. If not, give "
            "--direction rising."
        )
    return bool(trend < 0)


def _from_first_readings(table: pd.DataFrame, hints: Hints, notes: list[str]) -> pd.DataFrame:
    first = table.groupby("life")[["time", "reading"]].transform("first")
    said_new = (table.drop_duplicates("life")["status"] == Status.NEW).all()
    if hints.installed != "first" and not said_new:
        levels = first["reading"].dropna().unique()
        alone = table["life"].nunique() == 1
        as_new = hints.start if hints.start is not None else 0 if alone else levels[:1]
        if not np.all(levels == as_new):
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


def _refuse_two_readings_at_once(read: pd.DataFrame) -> None:
    if (clash := restarts.follows(read) & (read["age"].diff() == 0)).any():
        later, earlier = read[clash].iloc[0], read[clash.shift(-1, fill_value=False)].iloc[0]
        raise ValueError(
            f"unit {later['unit']} has two readings at one time, in rows {earlier['row']} and "
            f"{later['row']}. Remove one; or if the unit was replaced, keep its rows in order and "
            "give --restarts"
        )
