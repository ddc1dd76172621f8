"""From columns of text to numbers and dates. What could be read in two ways is refused."""

import re
import warnings

import numpy as np
import pandas as pd

from analytic.model import FieldError

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "nat",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "#n/a",
}
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WRITTEN = r"^'?([-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?)\s*([^\d\s.,/:-][^\d]{0,15})?$"
_NUMERIC_DATE = r"^(\d{1,2})([./-])\s?(\d{1,2})[./-]\s?(\d{4}|\d{2})\b(.*)$"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = (
    rf"(?i)\d{{1,4}}[./-]\s?\d{{1,2}}[./-]\s?\d{{1,4}}|\b(?:{_MONTHS})[a-z]*\b.*\d|\d{{4}}-\d\d$"
)


def is_missing(column: pd.Series) -> pd.Series:
    """Which cells say that there is no value."""
    return column.str.lower().isin(MISSING)


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+"


def _tidied(column: pd.Series) -> pd.DataFrame:
    """Each cell's digits and marks, and any unit written after them."""
    plain = column.str.fullmatch(rf"{_PLAIN}|[-+]?[\d.,]*\d")  # the quick, usual case
    parts = pd.DataFrame(
        {"digits": column.where(plain), "suffix": pd.Series(None, column.index, dtype="str")}
    )
    if not plain.all():
        text = column[~plain].str.normalize("NFKC").str.replace("−", "-").str.replace("’", "'")
        found = text.str.extract(_WRITTEN)
        digits = found[0].str.replace(r"[' ](\d{3})", r"\1", regex=True)
        parts.loc[~plain.to_numpy(), ["digits", "suffix"]] = np.stack([digits, found[1]], axis=1)
    return parts


def looks_numeric(column: pd.Series) -> pd.Series:
    """Which cells could be numbers."""
    return _tidied(column)["digits"].notna() & ~column.str.contains(_DATE)


def looks_like_dates(column: pd.Series) -> pd.Series:
    """Which cells could be dates."""
    return column.str.contains(_DATE) & ~column.str.fullmatch(_grouped("."))


def _decimal_marks(digits: pd.Series) -> set[str]:
    """The marks that some cell proves to be decimal."""
    marks = set()
    for mark, other in (".,", ",."):
        last = digits.str.contains(rf"{re.escape(mark)}\d*(?:[eE][-+]?\d+)?$")
        repeated = digits.str.fullmatch(_grouped(other) + rf"{re.escape(other)}\d{{3}}")
        if (last & ~digits.str.fullmatch(_grouped(mark))).any() or repeated.any():
            marks.add(mark)
    return marks


def numbers(
    columns: dict[str, pd.Series], decimal: str | None, separator: str | None
) -> dict[str, pd.Series]:
    """Named columns, indexed by row, as numbers. They settle the decimal mark between them."""
    parts = {name: _tidied(column[~is_missing(column)]) for name, column in columns.items()}
    proven = {name: _decimal_marks(part["digits"].dropna()) for name, part in parts.items()}
    everywhere, result = set().union(*proven.values()), {}
    for name, part in parts.items():
        text, digits = columns[name][~is_missing(columns[name])], part["digits"]
        _refuse(text, digits.isna(), f"the {name}", "is not a number")
        suffixes = part["suffix"].dropna().str.strip().str.lower()
        if suffixes.nunique() > 1 or 0 < len(suffixes) < len(text) / 2:
            odd = (
                part["suffix"].notna()
                & (part["suffix"].str.strip().str.lower() != suffixes.iloc[0])
                if suffixes.nunique() > 1
                else part["suffix"].notna()
            )
            _refuse(text, odd, f"the {name}", "is not in the same unit as the others")
        marks = {decimal} if decimal else proven[name] or everywhere
        if len(marks) != 1:
            _refuse_doubt(text, digits, name, separator, mixed=bool(marks))
        for mark in ".,":
            groups = digits.str.fullmatch(_grouped(mark) + rf"(?:[^\d{mark}]\d*)?")
            if marks and mark not in marks:
                # A number that came typed has a decimal point, whatever the text cells use.
                typed = separator is None and mark == "." and not decimal
                groups &= digits.str.contains(",") if typed else True
                digits = digits.mask(groups, digits.str.replace(mark, ""))
        digits = digits.str.replace(",", ".")
        _refuse(text, ~digits.str.fullmatch(_PLAIN), f"the {name}", "is not a number")
        values = digits.astype(float)
        _refuse(text, values.abs() > 1e60, f"the {name}", "is too large")
        result[name] = pd.Series(np.nan, columns[name].index)
        result[name][~is_missing(columns[name]).to_numpy()] = values.to_numpy()
    return result


def _refuse_doubt(
    text: pd.Series, digits: pd.Series, name: str, separator: str | None, mixed: bool
) -> None:
    """Stop at a cell such as 1,250 if nothing says whether that is one and a quarter."""
    doubtful = digits.str.fullmatch(_grouped(","))
    if separator is not None and (
        mixed or separator == ";" or (separator != "," and digits.str.fullmatch(r"\d{3}").any())
    ):
        doubtful |= digits.str.fullmatch(_grouped("."))
    if doubtful.any():
        row, value = text.index[doubtful][0], text[doubtful].iloc[0]
        problem = (
            f"is needed (. or ,): in row {row} the {name} {value!r} may have a decimal or a "
            "thousands mark"
        )
        raise FieldError("decimal", problem)


def _refuse(text: pd.Series, bad: pd.Series, what: str, problem: str) -> None:
    if bad.any():
        raise ValueError(f"row {text.index[bad][0]}: {what} {text[bad].iloc[0][:60]!r} {problem}")


def dates(columns: dict[str, pd.Series], order: str | None) -> dict[str, pd.Series]:
    """Named columns, indexed by row, as days since 1970. They settle day and month between them."""
    text = pd.concat([column[~is_missing(column)] for column in columns.values()]).drop_duplicates()
    parts = text.str.extract(_NUMERIC_DATE)
    short = parts[0].notna()
    iso = text.str.replace(r"^(\d{4})[./](\d{1,2})[./](\d{1,2})", r"\1-\2-\3", regex=True)
    if short.any():
        first, second, third = (parts.loc[short.to_numpy(), k] for k in (0, 2, 3))
        order = order or _order(
            text[short],
            first.astype(int),
            second.astype(int),
            parts.loc[short.to_numpy(), 1],
            third,
        )
        day, month, year = {
            "dmy": (first, second, third),
            "mdy": (second, first, third),
            "ymd": (third, second, first),
        }[order]
        year = year.astype(int)
        year = year.where(year > 99, year + np.where(year < 70, 2000, 1900)).astype("str")
        iso[short.to_numpy()] = (
            year
            + "-"
            + month.str.zfill(2)
            + "-"
            + day.str.zfill(2)
            + parts.loc[short.to_numpy(), 4]
        ).to_numpy()
    # A spreadsheet counts days from the end of 1899.
    serial = text.str.fullmatch(r"\d{5}(?:\.\d+)?")
    moments = pd.to_datetime(iso.mask(serial), format="ISO8601", errors="coerce", utc=True)
    days = ((moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy(copy=True)
    days[serial.to_numpy()] = text[serial].astype(float) - 25_569
    worded = (
        np.isnan(days)
        & iso.str.contains(rf"(?i)(?:{_MONTHS}).*\d\d|^\d{{4}}-(?:0?\d|1[0-2])-\d+\W+\d").to_numpy()
    )
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(iso[worded], format="mixed", errors="coerce", utc=True)
    days[worded] = (moments - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    _refuse(
        text,
        ~(np.abs(days) < 60_000),
        "the date",
        f"cannot be read{f' in the order {order}' * bool(order)}",
    )
    known = pd.Series(days, text.to_numpy())
    return {name: column.map(known).astype(float) for name, column in columns.items()}


def _order(
    text: pd.Series, first: pd.Series, second: pd.Series, mark: pd.Series, third: pd.Series
) -> str:
    day_first, month_first = (first > 12).any(), (second > 12).any()
    # With dashes and a short year, 21-03-05 may as well begin with the year.
    year_first = (
        ((mark == "-") & (third.str.len() == 2)).all()
        and not month_first
        and third.astype(int).between(1, 31).all()
    )
    if day_first != month_first and not year_first:
        return "dmy" if day_first else "mdy"
    if not day_first and not year_first and ((mark == ".").all() or (first == second).all()):
        return "dmy"  # nobody writes the month first with dots
    problem = (
        f"is needed (dmy, mdy or ymd): the date {text.iloc[0]!r} in row {text.index[0]} could be "
        "read in more than one way"
    )
    raise FieldError("date_order", problem)
