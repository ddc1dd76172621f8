"""From columns of text to numbers. What could be read in two ways is refused."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.records.measures import factor

MISSING = {
    *("", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "-", "--", "–", "—", ".", "?"),
    *("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WRITTEN = r"^'?([-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?)\s*([^\d\s.,/:-][^\d]{0,15})?$"
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = rf"(?i)\d{{1,4}}[./-]\s?\d{{1,2}}[./-]\s?\d{{1,4}}|\b(?:{MONTHS})[a-z]*\b.*\d|\d{{4}}-\d\d$"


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


class Numbers(NamedTuple):
    """A column's `values`, NaN where it has none, and the `unit` written in its cells, if any."""

    values: pd.Series
    unit: str


def numbers(
    columns: dict[str, pd.Series], decimal: str | None, separator: str | None
) -> dict[str, Numbers]:
    """Named columns, indexed by row, as numbers. They settle the decimal mark between them."""
    distinct = {name: column.drop_duplicates() for name, column in columns.items()}
    texts = {name: text[~is_missing(text)] for name, text in distinct.items()}
    parts = {name: _tidied(text) for name, text in texts.items()}
    proven = {name: _decimal_marks(part["digits"].dropna()) for name, part in parts.items()}
    everywhere, result = set().union(*proven.values()), {}
    for name, text in texts.items():
        digits = parts[name]["digits"]
        refuse(text, digits.isna(), f"the {name}", "is not a number")
        unit = _one_unit(text, parts[name]["suffix"], name)
        marks = {decimal} if decimal else proven[name] or everywhere
        # A number that came typed has a point and no zero at its end, whatever the text cells use.
        typed = separator is None and not digits.str.fullmatch(r"[1-9][\d.]*\.\d\d0").any()
        if separator is None and not (typed or decimal or proven[name]) and marks == {"."}:
            marks = set()  # typed numbers in other columns prove nothing about this one's text
        if len(marks) != 1:
            dots_too = not typed and _may_group_with_dots(digits, marks, separator)
            _refuse_doubt(text, digits, name, dots_too)
        digits = _with_a_point(digits, marks, typed)
        refuse(text, ~digits.str.fullmatch(_PLAIN), f"the {name}", "is not a number")
        values = digits.astype(float)
        refuse(text, values.abs() > 1e60, f"the {name}", "is too large")
        known = pd.Series(values.to_numpy(), text.array)
        result[name] = Numbers(columns[name].map(known).astype(float), unit)
    return result


def _one_unit(text: pd.Series, suffixes: pd.Series, name: str) -> str:
    """The unit written after the numbers. A few cells may go without."""
    written = suffixes.dropna().str.strip()
    if written.empty:
        return ""
    unit = written.iloc[0]
    odd = [other for other in written.unique() if factor(other, unit) != 1]
    if odd or len(written) < len(text) / 2:
        strays = suffixes.str.strip().isin(odd or written)
        refuse(text, strays, f"the {name}", "is not in the same unit as the others")
    return unit


def _with_a_point(digits: pd.Series, marks: set[str], typed: bool) -> pd.Series:
    """Drop the marks of thousands, which are those that are not decimal."""
    for mark in {".", ","} - marks if marks else ():
        groups = digits.str.fullmatch(_grouped(mark) + rf"(?:[^\d{mark}]\d*)?")
        if typed and mark == ".":
            groups &= digits.str.contains(",")
        digits = digits.mask(groups, digits.str.replace(mark, ""))
    return digits.str.replace(",", ".")


def _may_group_with_dots(digits: pd.Series, marks: set[str], separator: str | None) -> bool:
    hundreds = digits.str.fullmatch(r"\d{3}").any()
    return bool(marks or separator == ";" or (separator != "," and hundreds))


def _refuse_doubt(text: pd.Series, digits: pd.Series, name: str, dots_too: bool) -> None:
    """Stop at a cell such as 1,250 if nothing says whether that is one and a quarter."""
    doubtful = digits.str.fullmatch(_grouped(","))
    if dots_too:
        doubtful |= digits.str.fullmatch(_grouped("."))
    if doubtful.any():
        row, value = text.index[doubtful][0], text[doubtful].iloc[0]
        problem = (
            f"is needed (. or ,): in row {row} the {name} {value!r} may have a decimal or a "
            "thousands mark"
        )
        raise FieldError("decimal", problem)


def refuse(text: pd.Series, bad: pd.Series, what: str, problem: str) -> None:
    """Stop at the first bad cell, if there is one."""
    if bad.any():
        raise ValueError(f"row {text.index[bad][0]}: {what} {text[bad].iloc[0][:60]!r} {problem}")
