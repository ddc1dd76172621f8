"""From columns of text to dates. What could be read in two ways is refused."""

import warnings

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.records.values import MONTHS, is_missing, refuse

_NUMERIC = (
    r"^(?P<first>\d{1,2})(?P<mark>[./-])\s?(?P<second>\d{1,2})[./-]\s?(?P<third>\d{4}|\d{2})\b"
    r"(?P<clock>.*)$"
)
_WORDED = rf"(?i)(?:{MONTHS}).*\d\d|^\d{{4}}-(?:0?\d|1[0-2])-\d+\W+\d"
_SHEET_EPOCH = 25_569  # a spreadsheet counts days from the end of 1899


def dates(columns: dict[str, pd.Series], order: str | None) -> dict[str, pd.Series]:
    """Named columns, indexed by row, as days since 1970. They settle day and month between them."""
    text = pd.concat([column.drop_duplicates() for column in columns.values()]).drop_duplicates()
    text = text[~is_missing(text)]
    iso = text.str.replace(r"^(\d{4})[./](\d{1,2})[./](\d{1,2})", r"\1-\2-\3", regex=True)
    parts = text.str.extract(_NUMERIC)
    if (short := parts["first"].notna().to_numpy()).any():
        order = order or _order(text[short], parts[short])
        iso[short] = _year_first(parts[short], order).to_numpy()
    serial = text.str.fullmatch(r"\d{5}(?:\.\d+)?").to_numpy()
    days = _days(iso.mask(serial), "ISO8601")
    days[serial] = text[serial].astype(float) - _SHEET_EPOCH
    worded = np.isnan(days) & iso.str.contains(_WORDED).to_numpy()
    days[worded] = _days(iso[worded], "mixed")
    problem = "cannot be read" + f" in the order {order}" * bool(order)
    refuse(text, ~(np.abs(days) < 60_000), "the date", problem)
    known = pd.Series(days, text.array)
    return {name: column.map(known).astype(float) for name, column in columns.items()}


def date_of_flag(flag: str, value: str, order: str | None) -> float:
    """The day that a flag gives."""
    try:
        day = float(dates({flag: pd.Series([str(value)], dtype="str")}, order)[flag].iloc[0])
    except ValueError:
        day = np.nan
    if np.isnan(day):
        raise FieldError(flag, f"must be a date such as 2024-03-31, got {value!r}")
    return day


def _days(text: pd.Series, form: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(text, format=form, errors="coerce", utc=True)
    return ((moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy(float, copy=True)


def _year_first(parts: pd.DataFrame, order: str) -> pd.Series:
    named = dict(zip(order, (parts["first"], parts["second"], parts["third"]), strict=True))
    year = named["y"].astype(int)
    year = year.where(year > 99, year + np.where(year < 70, 2000, 1900)).astype("str")
    return year + "-" + named["m"].str.zfill(2) + "-" + named["d"].str.zfill(2) + parts["clock"]


def _order(text: pd.Series, parts: pd.DataFrame) -> str:
    first, second, third = (parts[name].astype(int) for name in ("first", "second", "third"))
    day_first, month_first = (first > 12).any(), (second > 12).any()
    # With dashes and a short year, 21-03-05 may as well begin with the year.
    year_first = (
        ((parts["mark"] == "-") & (parts["third"].str.len() == 2)).all()
        and not month_first
        and third.between(1, 31).all()
    )
    if day_first != month_first and not year_first:
        return "dmy" if day_first else "mdy"
    dotted = (parts["mark"] == ".").all()  # nobody writes the month first with dots
    if not day_first and not year_first and (dotted or (first == second).all()):
        return "dmy"
    problem = (
        f"is needed (dmy, mdy or ymd): the date {text.iloc[0]!r} in row {text.index[0]} could be "
        "read in more than one way"
    )
    raise FieldError("date_order", problem)
