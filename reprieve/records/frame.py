"""Parting a table from what surrounds it: titles, its header, remarks and totals."""

from typing import NamedTuple

import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.headers import LIFETIME, is_named, roles_of
from reprieve.records.measures import is_unit, unit_in
from reprieve.records.notes import left_out, listed
from reprieve.records.values import looks_like_dates, looks_numeric

_HEADER_ROWS, _LONGEST_UNIT = 60, 12
_TOTAL = r"(?i)(?:grand )?(?:total|sum|mean|average)s?:?"


class Framed(NamedTuple):
    """A header that is not `in_words` holds numbers, and may be just the first row of readings."""

    header: list[str]
    body: pd.DataFrame
    in_words: bool


def header_and_body(cells: pd.DataFrame, hints: Hints, notes: list[str]) -> Framed:
    """The header is the last full row of words before the values, or else their first row."""
    top = cells.head(_HEADER_ROWS)
    flat = pd.Series(top.to_numpy().ravel(), top.index.repeat(top.shape[1]), dtype="str")
    values = (looks_numeric(flat) | looks_like_dates(flat)).groupby(level=0).sum()
    filled = (top != "").sum(axis=1)
    usual = filled[values > 0].median()
    full = (filled >= filled.max()) | ((filled >= usual - 1) & ~top[0].str.startswith("#"))
    # Readings come with a time, but a lifetime or a unit that is yet to be read stands alone.
    starts = [*top.index[full & (values >= 2)][:1], *top.index[full & (values == 1)]]
    for start in starts:
        above = [row for row in top.index if row < start and filled[row] >= filled[start] - 1]
        worded = [row for row in above if _names_a_time(top.loc[row], hints)]
        if values[start] >= 2:
            worded = worded or [row for row in above[-1:] if not values[row] and filled[row] > 1]
        if worded or values[start] >= 2:
            break
    else:
        raise ValueError("no rows with a time and a reading were found")

    head = max(worded, key=lambda row: (filled[row], row)) if worded else start
    titles = cells.loc[: head - 1]
    if not (titles := titles[~titles[0].str.startswith("sep=")]).empty:
        left_out(notes, titles.index, f"above the header ({listed(titles.iloc[0])})")
    header, body = list(cells.loc[head]), cells.loc[head + 1 :]
    if not worded:
        return Framed(header, body, in_words=False)
    again = body[body[0] == header[0]].eq(header).all(axis=1)  # as on each page of a printed list
    left_out(notes, again.index[again], "as repeats of the header")
    body = body.drop(again.index[again])
    if len(body) and values.get(body.index[0]) == 0 and _is_row_of_units(body.iloc[0]):
        pairs = zip(header, body.iloc[0].str.strip("()[]-"), strict=True)
        header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
        body = body.iloc[1:]
    return Framed(header, body, in_words=True)


def _names_a_time(row: pd.Series, hints: Hints) -> bool:
    names = [name for name in row if name]
    if len(names) == 1:  # a title may mention an age
        return is_named(names[0], f"life|{LIFETIME}")
    return bool({"time", "life"} & {role for role, at in roles_of(list(row), hints).items() if at})


def _is_row_of_units(row: pd.Series) -> bool:
    """As opposed to the first unit's row, with nothing in it but its name."""
    units = row.str.strip("()[]-")
    known = any(
        is_unit(unit_in(f"({unit})", role), role) for unit in units[1:] for role in ("time", "wear")
    )
    unnamed = units.iloc[0] == "" or (row != units).any()
    return bool((units.str.len() <= _LONGEST_UNIT).all() and (known or unnamed))


def without_remarks(
    body: pd.DataFrame, header: list[str], layout: str, notes: list[str]
) -> pd.DataFrame:
    """Drop comment and footer rows, and refuse a row that spills past the header."""
    words_alone = body[0][(body != "").sum(axis=1) == 1]
    remarks = words_alone.str.contains(r"^#|\s.*\s|:") & ~looks_like_dates(words_alone)
    skipped = words_alone.index[remarks].union(body.index[body[0].str.fullmatch(_TOTAL)])
    left_out(notes, skipped, "as remarks or totals")
    body = body.drop(skipped)
    past = body.iloc[:, max(k for k, name in enumerate(header) if name) + 1 :]
    spilt = (past != "").any(axis=1)
    if spilt.any() and (layout != "long" or looks_numeric(past.iloc[:, 0][spilt]).any()):
        raise ValueError(
            f"row {body.index[spilt][0]} has more cells than the header; a decimal comma in a "
            "comma-separated file needs quotes"
        )
    return body
