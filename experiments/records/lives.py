"""From rows of readings to lives: each a unit's age and wear from one installation to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analytic.fitting.increments import Increments
from analytic.model import FieldError
from experiments.io.hints import DAYS, Hints
from experiments.records.ages import Rows, Source, read_rows
from experiments.words import Units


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


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Put the file's name into errors."""
    name = "the records" if isinstance(source, pd.DataFrame) else str(source)
    try:
        yield
    except FieldError as error:
        raise FieldError(error.field, f"{error.problem} ({name})") from None
    except ValueError as error:
        raise ValueError(str(error) if name in str(error) else f"{name}: {error}") from None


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
    table, units = _lives(rows, hints)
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


def read_readings(
    source: Source, units: Units = Units(), today: str | None = None, **hints: Any
) -> pd.DataFrame:
    """Each unit's latest reading, as `advise` wants it: unit, age, wear and age_now.

    `units` is the scenario's, and says how the gauge shows wear. `today` is the date to advise
    for, if readings have dates. A unit with no reading is known only to have been new at age 0.
    The frame's `attrs["notes"]` says what was assumed.
    """
    given = {"start": units.new, "direction": "falling" if units.falls else "rising"}
    given |= {"time_unit": units.time} if units.time in DAYS else {}
    settings = Hints(**given | {name: value for name, value in hints.items() if value is not None})  # type: ignore[arg-type]
    with naming(source):
        rows = read_rows(source, settings, today)
        if rows.time_unit in DAYS and units.time in DAYS:
            rows.table[["time", "now"]] *= DAYS[rows.time_unit] / DAYS[units.time]
        elif units.time and rows.time_unit and units.time.lower() != rows.time_unit.lower():
            rows.notes.append(
                f"The readings' ages are in {rows.time_unit} and the scenario's in {units.time}; "
                "they were not converted."
            )
        table, units = _lives(rows, settings)
        if (unknown := table.drop_duplicates("life")["unknown_start"]).any():
            rows.notes.append(
                f"{unknown.sum()} units were replaced at an unknown time; their ages count from "
                "the reading before."
            )
    table = table[table["life"] == table.groupby("unit")["life"].transform("max")]
    last = table.groupby("unit", sort=False)[["age", "now"]].max()
    read = (
        table.dropna(subset="reading")
        .drop_duplicates("unit", keep="last")
        .set_index("unit")
        .reindex(last.index)
    )
    result = pd.DataFrame(
        {
            "age": read["age"].fillna(0.0),
            "wear": units.wear_at(read["reading"]).fillna(0.0),
            "age_now": last.max(axis=1),
        }
    ).reset_index()
    result.attrs["notes"] = rows.notes
    return result


def _lives(rows: Rows, hints: Hints) -> tuple[pd.DataFrame, Units]:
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
