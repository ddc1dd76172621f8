"""Where one life of a unit ends and the next begins. Each table here has a row's `life` so far."""

import numpy as np
import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.notes import left_out, rows_named
from reprieve.records.status import Status

_WORN = 0.2  # of a typical life's wear; from less, a return to zero says little
_UNDONE = 0.3  # of the wear within runs; if more is lost between them, each starts afresh
_NOISE_WIDTHS = 7  # times the median backward step, which is near the gauge's standard deviation


def follows(table: pd.DataFrame) -> pd.Series:
    """Which rows come after another of their life."""
    return table["life"] == table["life"].shift()


def _split(table: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    return table.assign(life=(starts | ~follows(table)).cumsum())


def _ended(table: pd.DataFrame) -> pd.Series:
    return table["status"] >= Status.REMOVED


def _after(rows: pd.Series, table: pd.DataFrame) -> pd.Series:
    return rows.shift(fill_value=False) & follows(table)


def _last_before(values: pd.Series, table: pd.DataFrame) -> pd.Series:
    """The latest value above each row in its life."""
    return values.groupby(table["life"]).ffill().shift().where(follows(table))


def split_by_label(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Number the lives that installation dates and a life column tell apart.

    A column such as `run` may count readings instead, or lives on a clock that never goes back.
    Then it parts no ages, and in the second case marks the rows that are `fresh`.
    """
    table = table.assign(life=table.groupby(["unit", "installed"]).ngroup(), fresh=False)
    if table["label"].nunique() > 1:
        read = table.dropna(subset="reading").sort_values(["life", "time"], kind="stable")
        turns = (read["label"].diff() != 0) & follows(read)
        changes = read["reading"].diff().where(follows(read))
        across, within = changes[turns].sum(), changes[~turns].sum()
        if not _time_runs_on(read, turns):
            table["life"] = table.groupby(["life", "label"]).ngroup()
            notes.append("Each value in the life or run column was taken as a life of its own.")
        elif across * within < -_UNDONE * within**2:
            table["fresh"] = turns.reindex(table.index, fill_value=False)
        else:
            notes.append(
                "Time and wear run on from one life or run to the next, so that column was taken "
                "to count readings, and was not used."
            )
    return table.sort_values("life", kind="stable", ignore_index=True)


def _time_runs_on(read: pd.DataFrame, turns: pd.Series) -> bool:
    """Whether each label's readings all come after those of the one before. Once may be chance."""
    unbroken = turns.sum() == (read.groupby("life")["label"].nunique() - 1).sum()
    return turns.sum() > 1 and unbroken and not (turns & (read["time"].diff() == 0)).any()


def split_where_age_goes_back(table: pd.DataFrame, hints: Hints, notes: list[str]) -> pd.DataFrame:
    """Rows may come in any order, so unless asked this needs a return to 0, or a life's end."""
    step = table["time"].diff().where(follows(table))
    back = step < 0
    if not hints.restarts:
        after_end = _after(_ended(table), table)
        unclear = back & (table["time"] != 0)
        if (back & after_end).any() and not (unclear & ~after_end).any() and (step > 0).any():
            # Ages in this file start again with each life, even where the next is a higher one.
            alive = table["reading"].notna() | (table["status"] > Status.UNSAID)
            back |= after_end & alive & ~_ended(table)
            unclear &= False
        else:
            back &= (table["time"] == 0).groupby(table["life"]).cumsum() > 1
        back &= ~unclear.groupby(table["life"]).transform("any")
    if back.any():
        notes.append(
            f"The age of unit {table['unit'][back].iloc[0]} starts again, so a new life was taken "
            f"to begin in {rows_named(table['row'][back])}."
        )
    return _split(table, back)


def in_order_of_time(table: pd.DataFrame) -> pd.DataFrame:
    """At one moment the old item is read, then it ends, and then the new one is read."""
    as_new = ((table["wear"] == 0) & ~_ended(table)) | (table["status"] == Status.NEW)
    turn = np.where(as_new & (table["time"] > 0), 2, _ended(table))
    order = np.lexsort((-table["wear"].fillna(0), turn, table["time"], table["life"]))
    return table.iloc[order].reset_index(drop=True)


def one_ending_a_life(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Settle endings that are told more than once, or on the row that reads the new item."""
    if not _ended(table).any():
        return table
    before = _last_before(table["wear"], table)
    reads_the_new = _ended(table) & (before > 0) & (table["wear"].abs() <= before / 10)
    if reads_the_new.any():
        new = table[reads_the_new].assign(status=Status.NEW.value)
        table = table.copy()
        table.loc[reads_the_new, ["reading", "wear"]] = np.nan
        table = pd.concat([table, new]).sort_index(kind="stable", ignore_index=True)

    # A status on every row, from the first, tells how the life ended after the last.
    throughout = _ended(table).groupby(table["life"]).transform("all")
    read_later = table["reading"].notna()[::-1].groupby(table["life"]).cumsum()[::-1]
    early = throughout & table["reading"].notna() & (read_later > 1)
    if early.any():
        table = table.assign(status=table["status"].mask(early, Status.UNSAID.value))
        notes.append("A status on every row of a unit was taken to tell how its life ended.")

    ended, before = _ended(table), _last_before(table["wear"], table)
    said_again = ended & _after(ended, table) & ~(table["wear"] < before)
    alive = table["reading"].notna() | table["status"].isin([Status.WORKING, Status.NEW])
    spell = ((alive & ~said_again) | ~follows(table)).cumsum()
    over = ended.groupby(spell).cumsum() - ended > 0
    left_out(notes, table["row"][over], "as the life had already ended")
    worst = table["status"].groupby(spell).transform("max")
    return table.assign(status=table["status"].mask(ended, worst))[~over].reset_index(drop=True)


def split_where_renewed(
    table: pd.DataFrame, hints: Hints, reading_error: float, notes: list[str]
) -> pd.DataFrame:
    """Split lives on a clock that runs on, and give each row its `age`.

    A life that began at an `unknown_start` counts from the row before it. `until` is the age up to
    which a row shows its life to have lasted.
    """
    time, after_end = table["time"], _after(_ended(table), table)
    back_to_new, halved = _drops(table, after_end, reading_error)
    told = (table["status"] == Status.NEW) | ((after_end | table["fresh"]) & (table["wear"] == 0))
    renewed = (back_to_new | told) & follows(table) & (time > 0)
    unknown = ((halved & bool(hints.restarts)) | table["fresh"]) & ~renewed & ~after_end
    if (unsaid := (renewed & ~told) | unknown).any():
        notes.append(
            f"The wear of unit {table['unit'][unsaid].iloc[0]} starts again, so a new life was "
            f"taken to begin in {rows_named(table['row'][unsaid])}."
        )
    if (run_on := after_end & ~renewed).any():
        notes.append(
            f"Unit {table['unit'][run_on].iloc[0]} is read after its life ended, so a new life, "
            f"aged from that end, was taken to begin in {rows_named(table['row'][run_on])}."
        )
    began = time.where(renewed, time.shift().where(after_end | unknown, 0.0))
    until = time.shift(-1).where((renewed & ~after_end).shift(-1, fill_value=False), time)
    table = _split(table, renewed | after_end | unknown)
    began = began.groupby(table["life"]).transform("first")
    return table.assign(
        age=time - began, now=table["now"] - began, until=until - began, unknown_start=unknown
    )


def _drops(
    table: pd.DataFrame, after_end: pd.Series, reading_error: float
) -> tuple[pd.Series, pd.Series]:
    """Which readings plainly go back to a new unit's, and which plainly halve.

    Plainly is from a worn state, by more than the gauge's noise, and for good.
    """
    read = table[table["wear"].notna()]
    wear, time, later = read["wear"], read["time"], follows(read)
    before = wear.shift().where(later & ~after_end[read.index])
    change, duration = wear - before, time.diff()
    halves = (wear < before / 2) & (before > 0)
    if not halves.any():
        return (never := pd.Series(False, table.index)), never

    noise = _NOISE_WIDTHS * max(_backward_step(change, halves), reading_error)
    worn = before > _WORN * wear.groupby(read["life"]).max().median()
    steady = change.notna() & ~halves & ~halves.shift(fill_value=False)
    pace = max(change[steady].sum() / (duration[steady].sum() or 1), 0)
    # After a slip the next reading takes up the old path again.
    old_path = before + pace * (time.shift(-1) - time.shift())
    new_path = wear + pace * duration.shift(-1)
    resumes = later.shift(-1, fill_value=False) & (wear.shift(-1) > (old_path + new_path) / 2)
    plain = halves & worn & (-change > noise) & (~resumes | (duration == 0))
    plain = plain.reindex(table.index, fill_value=False)
    return plain & (table["wear"] == 0), plain


def _backward_step(change: pd.Series, halves: pd.Series) -> float:
    """The usual size of a step back. Those that halve a reading count only if noise is rife."""
    back = change < 0
    slight = (back & ~halves).sum()
    if slight <= max(1, 0.02 * change.count()):
        return 0.0
    return float(-change[back if slight > 0.1 * change.count() else back & ~halves].median())
