"""From a source to rows of unit, time and reading, with dates turned into ages."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import DAYS, Hints
from reprieve.records.cells import read_sheet
from reprieve.records.headers import unit_in
from reprieve.records.layout import find_columns
from reprieve.records.values import dates, is_missing, looks_like_dates, numbers

Source: TypeAlias = str | Path | pd.DataFrame


@dataclass
class Rows:
    """`table` has row, unit, life (a label within the unit), time, reading and now, in file order.

    If `undated`, times are dates with no installation to count from.
    """

    table: pd.DataFrame
    time_unit: str
    wear_unit: str
    undated: bool
    notes: list[str]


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


def read_rows(source: Source, hints: Hints, today: str | None = None) -> Rows:
    """Read any source. `now` is the age at `today`, or from a column of present ages, or NaN."""
    sheet = read_sheet(source, hints)
    columns = find_columns(sheet, hints)
    text, notes = columns.table, sheet.notes
    text = text[~(is_missing(text["time"]) & is_missing(text["wear"])).to_numpy()]
    if text.empty:
        raise ValueError("there are no readings in it")
    if (timeless := is_missing(text["time"])).any():
        raise ValueError(f"row {text.index[timeless][0]} has a reading but no time")
    sample = text["time"].head(200)
    named_date = "date" in columns.time_name.lower() or "installed" in text or bool(hints.installed)
    dated = looks_like_dates(sample).mean() > 0.5 or (
        named_date and sample.str.fullmatch(r"(?:19|20)\d{6}|[34]\d{4}(?:\.\d+)?").all()
    )
    numeric = {
        name: text[name] for name in ("wear", "now", *([] if dated else ["time"])) if name in text
    }
    values = {
        name: column.to_numpy()
        for name, column in numbers(numeric, hints.decimal, sheet.separator).items()
    }
    table = pd.DataFrame(
        {
            "row": text.index,
            "unit": text["unit"].to_numpy(),
            "reading": values["wear"],
            "now": values.get("now", np.nan),
        }
    )
    table["life"] = pd.factorize(text["life"])[0] if "life" in text else 0
    if dated:
        undated = _ages_from_dates(table, text, hints, today)
    elif today:
        raise FieldError("today", f"applies only to readings with dates, got {today!r}")
    else:
        table["time"], undated = values["time"], False
    if (early := table["time"] < 0).any() and not undated:
        unit, row = table[early].iloc[0][["unit", "row"]]
        raise ValueError(
            f"row {row}: unit {unit} is read "
            f"{'before it was installed' if dated else 'at a negative age'}"
        )
    _refuse_near_twins(table)
    time_unit = (
        (hints.time_unit or "days")
        if dated
        else unit_in(columns.time_name) or hints.time_unit or ""
    )
    return Rows(table, time_unit, unit_in(columns.wear_name), undated, notes)


def _refuse_near_twins(table: pd.DataFrame) -> None:
    names = pd.Series(table["unit"].unique())
    folded = names.str.casefold().str.replace(r"\s+", " ", regex=True).str.normalize("NFC")
    if (twins := folded.duplicated()).any():
        both = names[folded == folded[twins].iloc[0]]
        raise ValueError(
            f"the units {both.iloc[0]!r} and {both.iloc[1]!r} differ only in spelling; give them "
            "one name, or two distinct ones"
        )


def _ages_from_dates(
    table: pd.DataFrame, text: pd.DataFrame, hints: Hints, today: str | None
) -> bool:
    """Set time and now, and tell apart lives with different installation dates."""
    columns = {name: text[name] for name in ("time", "installed") if name in text}
    days = {name: column.to_numpy() for name, column in dates(columns, hints.date_order).items()}
    installed = pd.Series(days.get("installed", np.nan), table.index)
    in_order = table.assign(installed=installed, day=days["time"]).sort_values("day", kind="stable")
    installed = (
        in_order.groupby("unit")["installed"].ffill().groupby(in_order["unit"]).bfill().sort_index()
    )
    if hints.installed not in (None, "first"):
        installed = installed.fillna(_flag_date("installed", hints.installed or "", hints))
    undated = bool(installed.isna().all())
    if not undated and installed.isna().any():
        unit, row = table[installed.isna()].iloc[0][["unit", "row"]]
        raise ValueError(f"row {row}: unit {unit} has no installation date")
    installed, scale = installed.fillna(0.0), DAYS[hints.time_unit or "days"]
    table["time"] = (days["time"] - installed) / scale
    if not undated:
        table["life"] = installed
    if today:
        table["now"] = (_flag_date("today", today, hints) - installed) / scale
    return undated


def _flag_date(flag: str, value: str, hints: Hints) -> float:
    try:
        day = float(dates({flag: pd.Series([value], dtype="str")}, hints.date_order)[flag].iloc[0])
    except ValueError:
        day = np.nan
    if np.isnan(day):
        raise FieldError(flag, f"must be a date such as 2024-03-31, got {value!r}")
    return day
