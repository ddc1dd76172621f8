"""Finding the header of a sheet, and which way its table runs."""

import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records.cells import Sheet
from reprieve.records.columns import Columns, from_long, from_unit_columns, from_unit_rows
from reprieve.records.headers import HINTED, Roles, are_times, bare_times, listed, roles_of
from reprieve.records.values import is_missing, looks_like_dates, looks_numeric

_HEADER_ROWS, _LONGEST_UNIT = 60, 12
_MOSTLY = 0.7


def find_columns(sheet: Sheet, hints: Hints) -> Columns:
    """Work out the layout, and gather the readings."""
    header, body, in_words = _header_and_body(sheet.cells, hints)
    roles = roles_of(header, hints)
    for role in HINTED:
        if roles.get(role) == []:
            wanted = getattr(hints, f"{role}_column")
            raise FieldError(f"{role}_column", f"must be one of {listed(header)}, got {wanted!r}")

    layout = hints.layout or _layout(header, body, roles, in_words)
    if layout != "unit-rows" and not in_words and not roles and header[0]:  # there is no header
        if layout == "long" and len(header) != 3:
            raise ValueError("with no header, long records need three columns: unit, time and wear")
        body, header = sheet.cells.tail(len(body) + 1), [str(k) for k in range(len(header))]
        roles = {"unit": [0], "time": [1], "wear": [2]} if layout == "long" else {"time": [0]}
    body = _without_remarks(body, header, layout, sheet.notes)
    if layout == "long":
        return from_long(header, body, roles, sheet.notes)
    if layout == "unit-rows":
        return from_unit_rows(header, body, roles)
    columns = from_unit_columns(header, body, roles)
    if not hints.layout:
        units = listed(list(columns.table["unit"].unique()))
        sheet.notes.append(f"Each of these columns was taken as a unit: {units}.")
    return columns


def _header_and_body(cells: pd.DataFrame, hints: Hints) -> tuple[list[str], pd.DataFrame, bool]:
    """The header is the last full row of words before the values, or else their first row."""
    top = cells.head(_HEADER_ROWS)
    values = top.apply(lambda column: looks_numeric(column) | looks_like_dates(column)).sum(axis=1)
    filled = (top != "").sum(axis=1)
    usual = filled[values > 0].median()
    full = (filled >= filled.max()) | ((filled >= usual - 1) & ~top[0].str.startswith("#"))
    if not (full & (values >= 2)).any():
        raise ValueError("no rows with a time and a reading were found")
    start = top.index[full & (values >= 2)][0]

    above = [row for row in top.index if row < start and filled[row] >= max(filled[start] - 1, 2)]
    worded = [row for row in above if roles_of(list(top.loc[row]), hints).get("time")]
    worded = worded or [row for row in above[-1:] if not values[row]]
    if not worded:
        return list(cells.loc[start]), cells.loc[start + 1 :], False
    head = max(worded, key=lambda row: (filled[row], row))
    header, body = list(cells.loc[head]), cells.loc[head + 1 :]
    body = body[~(body == header).all(axis=1)]  # as on each page of a printed list
    if head + 1 < start and values.get(head + 1) == 0:  # a row of units under the names
        units = cells.loc[head + 1].str.strip("()[]-")
        if (units.str.len() <= _LONGEST_UNIT).all():
            pairs = zip(header, units, strict=True)
            header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
            body = body.drop(head + 1, errors="ignore")
    return header, body, True


def _layout(header: list[str], body: pd.DataFrame, roles: Roles, in_words: bool) -> str:
    across = pd.Series([name for name in header[1:] if name], dtype="str")
    if len(across) >= 2 and are_times(across).mean() > _MOSTLY:
        layout = _layout_under_numbers(header, across, body[0], roles)
    else:
        layout = _layout_under_words(header, body, roles) if in_words else None
    if layout is None:
        problem = f"the row {listed(header)} does not say which way the table runs"
        raise FieldError("layout", f"is needed (long, unit-rows or unit-columns): {problem}")
    return layout


def _layout_under_numbers(
    header: list[str], across: pd.Series, down: pd.Series, roles: Roles
) -> str | None:
    """Numbers along the top may be times, the numbers of units, or just the first readings."""
    if "unit" in roles or are_times(down.head(200)).mean() < _MOSTLY:
        return "unit-rows" if "unit" in roles or _increases(across) else None
    if are_times(pd.Series(header[:1], dtype="str")).all():  # no corner, so no names either
        three_long_columns = len(header) == 3 and down.duplicated().any()
        times_down = _increases(pd.concat([pd.Series(header[:1]), down]))
        clear = _increases(across) and not times_down and not three_long_columns
        return "unit-rows" if clear else None
    if "time" in roles and (_counts_up(across) or not (_counts_up(down) or across[0] == "0")):
        return "unit-columns"
    if _counts_up(across) != _counts_up(down) and "time" not in roles:
        return "unit-columns" if _counts_up(across) else "unit-rows"
    return None


def _layout_under_words(header: list[str], body: pd.DataFrame, roles: Roles) -> str:
    """Long, unless all columns but the time hold numbers and could each be a unit."""
    time = roles.get("time", [] if header[0] else [0])
    units, wears = len(roles.get("unit", ())), len(roles.get("wear", ()))
    if not time or units == 1 or (wears == 1 and not units):
        return "long"
    times, others = body[time[0]], body.drop(columns=time).head(200)
    numeric = others.apply(lambda column: looks_numeric(column) | is_missing(column)).mean()
    return "unit-columns" if numeric.min() > 0.9 and times[times != ""].is_unique else "long"


def _increases(cells: pd.Series) -> bool:
    """Whether the numbers among these cells do. Dates are given the benefit of the doubt."""
    values = pd.to_numeric(bare_times(cells).str.replace(",", "."), errors="coerce").dropna()
    return bool(values.is_monotonic_increasing and values.is_unique)


def _counts_up(cells: pd.Series) -> bool:
    return sorted(cells) == sorted(str(k + 1) for k in range(len(cells)))


def _without_remarks(
    body: pd.DataFrame, header: list[str], layout: str, notes: list[str]
) -> pd.DataFrame:
    """Drop comment and footer rows, and refuse a row that spills past the header."""
    filled = body != ""
    words_alone = body[filled.sum(axis=1) == 1][0]
    remarks = words_alone[
        words_alone.str.contains(r"^#|\s.*\s|:") & ~looks_like_dates(words_alone)
    ].index
    totals = body.index[body[0].str.fullmatch(r"(?i)(?:grand )?(?:total|sum|mean|average)s?:?")]
    if len(skipped := remarks.union(totals)):
        notes.append(
            f"Row {skipped[0]}{f' and {len(skipped) - 1} more' * (len(skipped) > 1)} held remarks "
            "or totals, not readings."
        )
    last = max(k for k, name in enumerate(header) if name)
    body = body.drop(skipped)
    spilt = (body.iloc[:, last + 1 :] != "").any(axis=1)
    if spilt.any() and (layout != "long" or looks_numeric(body.iloc[:, last + 1][spilt]).any()):
        raise ValueError(
            f"row {body.index[spilt][0]} has more cells than the header; a decimal comma in a "
            "comma-separated file needs quotes"
        )
    return body.iloc[:, : last + 1]
