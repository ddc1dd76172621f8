"""From the times in a file, be they ages, dates or calendar years, to ages."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import DAYS, Hints
from reprieve.records.columns import Columns
from reprieve.records.dates import date_of_flag, dates
from reprieve.records.headers import is_named, words_of
from reprieve.records.measures import factor, unit_in
from reprieve.records.values import is_missing, looks_like_dates, numbers

_YEAR = r"(?:19|20)\d\d(?:\.\d+)?"


@dataclass
class Clock:
    """Each row's `time` and, if known, its unit's `installed` time and `today`, on one scale.

    On a `calendar` a time means nothing without its installation.
    """

    time: np.ndarray
    installed: np.ndarray
    today: float
    unit: str
    calendar: bool


def has_dates(columns: Columns, hints: Hints) -> bool:
    """Whether the times are dates, even if written as 20240331 or as a spreadsheet's count."""
    sample = columns.table["time"].head(200)
    heading = columns.names.get("time", "")
    expected = "date" in heading.lower() or (
        ("installed" in columns.table or bool(hints.installed)) and not unit_in(heading, "time")
    )
    compact = sample.str.fullmatch(r"(?:19|20)\d{6}|[34]\d{4}(?:\.\d+)?").all()
    return bool(looks_like_dates(sample).mean() > 0.5 or (expected and compact))


def has_years(columns: Columns) -> bool:
    """Whether the times are calendar years. As ages, few would all lie so close to 2000."""
    heading, text = columns.names.get("time", ""), columns.table
    if is_named(heading, "age") or not text["time"].str.fullmatch(_YEAR).all():
        return False
    if unit := unit_in(heading, "time"):
        return factor(unit, "years") == 1
    return "installed" in text or "date" in heading.lower() or text["time"].nunique() > 2


def from_dates(columns: Columns, hints: Hints, today: str | None) -> Clock:
    """A clock in days."""
    text = columns.table
    stated = re.search(r"(?i)(d)d\W?(m)m\W?(y)y|(m)m\W?(d)d\W?(y)y", columns.names.get("time", ""))
    order = hints.date_order or (stated and "".join(filter(None, stated.groups())).lower())
    days = dates({name: text[name] for name in ("time", "installed") if name in text}, order)
    installed = days["installed"].to_numpy() if "installed" in days else np.full(len(text), np.nan)
    now = date_of_flag("today", today, order) if today else np.nan
    clock = Clock(days["time"].to_numpy(), installed, now, "days", calendar=True)
    return _with_installations(clock, text, _given_day(hints))


def from_years(columns: Columns, time: np.ndarray, hints: Hints, today: str | None) -> Clock:
    """A clock in calendar years."""
    text = columns.table
    installed = np.full(len(text), np.nan)
    if "installed" in text:
        plain = text["installed"].str.fullmatch(_YEAR).to_numpy()
        installed[plain] = text["installed"][plain].astype(float)
        days = dates({"installed": text["installed"][~plain]}, hints.date_order)["installed"]
        installed[~plain] = _year(days.to_numpy())
    now = _flag_year("today", today, hints) if today else np.nan
    given = np.nan
    if hints.installed and hints.installed != "first":
        given = _flag_year("installed", hints.installed, hints)
    return _with_installations(Clock(time, installed, now, "years", calendar=True), text, given)


def from_ages(
    columns: Columns, time: np.ndarray, unit: str, hints: Hints, today: str | None, notes: list[str]
) -> Clock:
    """A clock in the file's own unit. Installations may tell lives apart, and say the age today."""
    text = columns.table
    clock = Clock(time, np.full(len(text), np.nan), np.nan, unit, calendar=False)
    said = text[~is_missing(text["installed"])] if "installed" in text else text[:0]
    dated = not said.empty and looks_like_dates(said["installed"].head(200)).mean() > 0.5
    per_day = factor("days", unit)
    if today and not (dated and per_day):
        problem = "needs readings with dates, or installation dates and ages in a unit of time"
        raise FieldError("today", f"{problem}, got {today!r}")
    if hints.installed:
        notes.append("The times are ages, not dates, so --installed was not used.")
    if dated and (today or said.groupby("unit")["installed"].nunique().max() > 1):
        days = dates({"installed": text["installed"]}, hints.date_order)["installed"]
        clock.installed = _filled(days.to_numpy(), text, np.arange(len(text))) * (per_day or 1)
        if today and per_day:
            clock.today = date_of_flag("today", today, hints.date_order) * per_day
    elif not said.empty and not dated and _is_meter(columns, time, hints):
        notes.append(f"Ages count from the meter's reading in {columns.names['installed']!r}.")
        meter = numbers({"installation": text["installed"]}, hints.decimal, None)["installation"]
        clock = Clock(time, meter.values.to_numpy(), np.nan, unit, calendar=True)
        return _with_installations(clock, text, np.nan)
    elif not said.empty:
        notes.append(f"The times are ages, so {columns.names['installed']!r} was not used.")
    return clock


def _is_meter(columns: Columns, time: np.ndarray, hints: Hints) -> bool:
    """Whether the times are a meter's, and the installed column has its reading on that day."""
    at_first = pd.to_numeric(columns.table["installed"], errors="coerce").to_numpy(float)
    if "age" in words_of(columns.names.get("time", "")).split() or (at_first > time).any():
        return False
    return bool(hints.installed_column) or not columns.table["installed"].str.fullmatch(_YEAR).all()


def _year(days: np.ndarray | float) -> np.ndarray:
    return np.round(1970 + np.asarray(days) / DAYS["years"], 3)


def _flag_year(flag: str, value: str, hints: Hints) -> float:
    if re.fullmatch(_YEAR, value):
        return float(value)
    return float(_year(date_of_flag(flag, value, hints.date_order)))


def _given_day(hints: Hints) -> float:
    if not hints.installed or hints.installed == "first":
        return np.nan
    return date_of_flag("installed", hints.installed, hints.date_order)


def _filled(installed: np.ndarray, text: pd.DataFrame, order: np.ndarray) -> np.ndarray:
    """An installation holds for the unit's later rows, and failing that for its earlier ones."""
    units = pd.factorize(text["unit"])[0][order]
    known = pd.Series(installed[order], order).groupby(units).ffill().groupby(units).bfill()
    return known.sort_index().to_numpy()


def _with_installations(clock: Clock, text: pd.DataFrame, given: float) -> Clock:
    installed = _filled(clock.installed, text, np.argsort(clock.time, kind="stable"))
    clock.installed = np.where(np.isnan(installed), given, installed)
    if (unknown := np.isnan(clock.installed)).any() and not unknown.all():
        row, unit = text.index[unknown][0], text["unit"][unknown].iloc[0]
        raise ValueError(f"row {row}: unit {unit} has no installation date")
    return clock
