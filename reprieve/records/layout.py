"""Which way the table of a sheet runs."""

import re

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records.casting import cast, find_status
from reprieve.records.cells import Sheet
from reprieve.records.columns import Columns, from_long, from_unit_columns, from_unit_rows
from reprieve.records.frame import header_and_body, without_remarks
from reprieve.records.headers import (
    HINTED,
    LIFETIME,
    Roles,
    are_times,
    bare_times,
    is_named,
    roles_of,
)
from reprieve.records.notes import listed
from reprieve.records.status import is_status, words_in_readings
from reprieve.records.values import is_missing, looks_numeric

_MOSTLY = 0.7
_UNLIKE = 8  # times as large as another column


def find_columns(sheet: Sheet, hints: Hints) -> Columns:
    """Work out the layout, and gather the readings."""
    notes = sheet.notes
    header, body, in_words = header_and_body(sheet.cells, hints, notes)
    roles = roles_of(header, hints)
    for role in HINTED:
        wanted = getattr(hints, f"{role}_column")
        if roles.get(role) == [] and not (role in ("unit", "status") and wanted.lower() == "none"):
            raise FieldError(f"{role}_column", f"must be one of {listed(header)}, got {wanted!r}")

    layout = hints.layout or _layout(header, body, roles, in_words)
    if layout != "unit-rows" and not in_words and not roles and header[0]:  # there is no header
        if layout == "long" and len(header) != 3:
            raise ValueError("with no header, long records need three columns: unit, time and wear")
        body, header = sheet.cells.tail(len(body) + 1), [str(k) for k in range(len(header))]
        roles = {"unit": [0], "time": [1], "wear": [2]} if layout == "long" else {"time": [0]}
    body = without_remarks(body, header, layout, notes)
    if body.empty:
        raise ValueError("there are no readings in it")
    if empty := [name for k, name in enumerate(header) if name and not (body[k] != "").any()]:
        notes.append(f"Empty columns: {listed(empty)}.")
    if layout == "long":
        cast(header, body, roles, hints, notes)
        return from_long(header, body, roles, notes)
    if layout == "unit-rows":
        find_status(header, body, roles, hints)
        return from_unit_rows(header, body, roles, notes)
    columns = from_unit_columns(header, body, roles, notes)
    if not hints.layout:
        units = listed(columns.table["unit"].unique())
        notes.append(f"Each of these columns was taken as a unit: {units}.")
    return columns


def _layout(header: list[str], body: pd.DataFrame, roles: Roles, in_words: bool) -> str:
    across = pd.Series([name for name in header[1:] if name], dtype="str")
    timed = are_times(across)
    beside_spares = "unit" in roles and not {"time", "wear"} & roles.keys()
    if timed.sum() >= 2 and (timed.mean() > _MOSTLY or beside_spares):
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
    if not time or len(header) < 3 or units == 1 or (wears == 1 and not units):
        return "long"
    times, others = body[time[0]], body.drop(columns=time).iloc[:200, :20]
    of_lives = any(is_named(name, f"{LIFETIME}|quantity|qty") for name in header)
    if of_lives or any(is_status(header[k], cells) for k, cells in others.items()):
        return "long"
    readings = others.apply(lambda column: words_in_readings(column)[0])
    numeric = readings.apply(lambda column: looks_numeric(column) | is_missing(column)).mean()
    could_be = numeric.min() > 0.9 and times[times != ""].is_unique
    return "unit-columns" if could_be and _alike([header[k] for k in others], readings) else "long"


def _alike(names: list[str], readings: pd.DataFrame) -> bool:
    """Whether columns are units, and not a unit's different gauges. Their names or sizes tell."""
    if len({re.sub(r"\d+|\b\w\b", "", name).strip(" _-#") for name in names}) == 1:
        return True
    values = readings.apply(lambda cells: pd.to_numeric(cells.str.replace(",", "."), "coerce"))
    sizes, moves = values.abs().max(), np.sign(values.diff().sum())
    return not (sizes.max() > _UNLIKE * sizes.min() or moves.min() * moves.max() < 0)


def _increases(cells: pd.Series) -> bool:
    """Whether the numbers among these cells do. Dates are given the benefit of the doubt."""
    values = pd.to_numeric(bare_times(cells).str.replace(",", "."), errors="coerce").dropna()
    return bool(values.is_monotonic_increasing and values.is_unique)


def _counts_up(cells: pd.Series) -> bool:
    return sorted(cells) == sorted(str(k + 1) for k in range(len(cells)))
