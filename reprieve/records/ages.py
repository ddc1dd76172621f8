"""From one source to rows of unit, time and reading, as numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records import clock as clocks
from reprieve.records.cells import MAX_ROWS, read_sheet
from reprieve.records.columns import Columns
from reprieve.records.layout import find_columns
from reprieve.records.measures import factor, is_unit, unit_in
from reprieve.records.notes import left_out
from reprieve.records.spare import spare_keys, typed
from reprieve.records.status import Status, ending_named, tells_only_of_the_last_row
from reprieve.records.values import Numbers, is_missing, numbers, refuse

Source: TypeAlias = str | Path | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]


@dataclass
class Rows:
    """`table` has row, unit, installed, label, time, reading, now, status and the spare columns.

    `installed` and `label` tell a unit's lives apart. If `undated`, times are dates with no
    installation to count from. If `lifetimes`, each row is a life, and none has a reading.
    """

    table: pd.DataFrame
    time_unit: str
    wear_unit: str
    undated: bool
    lifetimes: bool
    notes: list[str]


def each_of(sources: Sources) -> list[Source]:
    """One source or several, as a list."""
    return list(sources) if isinstance(sources, list | tuple) else [sources]  # type: ignore[list-item]


def name_of(source: Source) -> str:
    """What messages call a source."""
    return "the records" if isinstance(source, pd.DataFrame) else str(source)


@contextmanager
def naming(sources: Sources) -> Iterator[None]:
    """Put the files' names into errors that name none of them."""
    names = list(dict.fromkeys(map(name_of, each_of(sources))))
    try:
        yield
    except ValueError as error:
        if not names or any(_is_in(name, str(error)) for name in names):
            raise
        if isinstance(error, FieldError):
            raise FieldError(error.field, f"{error.problem} ({', '.join(names)})") from None
        raise ValueError(f"{', '.join(names)}: {error}") from None


def _is_in(name: str, message: str) -> bool:
    """As a word of its own, since a file may be called "a"."""
    return f"{name}:" in message or f"{name})" in message or message.startswith(f"{name} ")


def read_rows(source: Source, hints: Hints, today: str | None, only_unit: str) -> Rows:
    """Read any source. `now` is the age at `today`, or from a column of present ages, or NaN.

    A source that names no units holds one, which is called `only_unit`.
    """
    sheet = read_sheet(source, hints)
    columns, notes = find_columns(sheet, hints), sheet.notes
    lifetimes = "wear" not in columns.table
    if "unit" not in columns.table:
        own = columns.table.index.astype("str") if lifetimes else only_unit
        columns.table["unit"] = own
        if not lifetimes:
            notes.append("No column names the units, so all rows were taken to be of one.")
    text = columns.table = _timed(columns.table, notes)

    dated = clocks.has_dates(columns, hints)
    wanted = ("wear", "now", "quantity", *([] if dated else ["time"]))
    values = numbers({k: text[k] for k in wanted if k in text}, hints.decimal, sheet.separator)
    units = {role: _unit(role, columns, values) for role in ("time", "now", "wear")}
    if dated:
        clock = clocks.from_dates(columns, hints, today)
    elif clocks.has_years(columns):
        clock = clocks.from_years(columns, values["time"].values.to_numpy(), hints, today)
    else:
        time, unit = values["time"].values.to_numpy(), units["time"] or hints.time_unit or ""
        clock = clocks.from_ages(columns, time, unit, hints, today, notes)

    table = pd.DataFrame({"row": text.index, "unit": text["unit"].array, **_ages(clock)})
    table["label"] = _labels(text)
    table["reading"] = values["wear"].values.to_numpy() if "wear" in values else np.nan
    table["status"] = text["status"].to_numpy()
    if "now" in values and not today:
        table["now"] = values["now"].values.to_numpy() * _now_factor(units["now"], clock, hints)
    for key in spare_keys(text):
        table[key] = typed(text[key], hints.decimal, sheet.separator)
    undated = clock.calendar and bool(np.isnan(clock.installed).all())
    if not undated:
        _refuse_negative_ages(table, clock.calendar)
    if lifetimes:
        table = _one_row_a_life(table, text, values.get("quantity"), columns, notes)
    elif tells_only_of_the_last_row(columns.names.get("status", "")):
        last = table.groupby(["unit", "installed", "label"])["time"].transform("max")
        table["status"] = table["status"].where(table["time"] == last, Status.UNSAID)
    return Rows(table, clock.unit, units["wear"], undated, lifetimes, notes)


def _timed(text: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The rows that have a time. One that has something to say, and no time, is refused."""
    timeless = is_missing(text["time"]).to_numpy()
    if timeless.any():
        without = text[timeless]
        if "wear" in without and (read := ~is_missing(without["wear"])).any():
            raise ValueError(f"row {without.index[read][0]} has a reading but no time")
        if (ended := without["status"] >= Status.REMOVED).any():
            raise ValueError(f"row {without.index[ended][0]} ends a life, but has no time")
        if "wear" not in without:  # to leave out those still running would shorten the lives
            raise ValueError(f"row {without.index[0]} has no time; give how long it has run so far")
        left_out(notes, without.index, "with no time and no reading")
    if timeless.all():
        raise ValueError("there are no readings in it")
    return text[~timeless]


def _unit(role: str, columns: Columns, values: dict[str, Numbers]) -> str:
    """The unit in a column's heading or in its cells."""
    kind = "wear" if role == "wear" else "time"
    headed = unit_in(columns.names.get(role, ""), kind)
    written = values[role].unit if role in values else ""
    if written and is_unit(headed, kind) and factor(written, headed) != 1:
        raise ValueError(f"the {kind} is headed as in {headed}, but its cells say {written}")
    return headed if is_unit(headed, kind) else written or headed


def _ages(clock: clocks.Clock) -> dict[str, np.ndarray]:
    installed = np.nan_to_num(clock.installed)
    return {
        "installed": installed,
        "time": clock.time - installed * clock.calendar,
        "now": clock.today - installed,
    }


def _now_factor(unit: str, clock: clocks.Clock, hints: Hints) -> float:
    """A present age with no unit is in that of the ages."""
    unit = unit or (clock.calendar and hints.time_unit) or clock.unit
    scale = factor(unit, clock.unit or unit)
    if scale is None:
        raise ValueError(f"the present ages are in {unit}, and the readings' ages in {clock.unit}")
    return scale


def _labels(text: pd.DataFrame) -> np.ndarray:
    """A life's number, or else its place among the names in the life column."""
    if "life" not in text:
        return np.zeros(len(text))
    names = text["life"].mask(is_missing(text["life"])).groupby(text["unit"].to_numpy()).ffill()
    numbered = pd.to_numeric(names.fillna("0"), errors="coerce")
    return numbered.to_numpy(float) if numbered.notna().all() else pd.factorize(names)[0] * 1.0


def _refuse_negative_ages(table: pd.DataFrame, calendar: bool) -> None:
    if (early := table["time"] < 0).any():
        unit, row = table[early].iloc[0][["unit", "row"]]
        when = "before it was installed" if calendar else "at a negative age"
        raise ValueError(f"row {row}: unit {unit} is read {when}")


def _one_row_a_life(
    table: pd.DataFrame,
    text: pd.DataFrame,
    quantities: Numbers | None,
    columns: Columns,
    notes: list[str],
) -> pd.DataFrame:
    if "status" not in columns.names:
        table["status"] = (end := ending_named(columns.names["time"])).value
        notes.append(f"No column says how the lives ended, so all count as {end.name.lower()}.")
    if quantities is None:
        return table
    counts = quantities.values
    refuse(text["quantity"], ~((counts >= 0) & (counts % 1 == 0)), "the quantity", "is no count")
    if not 0 < counts.sum() <= MAX_ROWS:
        raise ValueError(f"the quantities must add up to between 1 and {MAX_ROWS:,}")
    return table.loc[table.index.repeat(counts.astype(int))].reset_index(drop=True)
