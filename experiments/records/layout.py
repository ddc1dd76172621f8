"""Finding the header and the layout of a sheet, and turning it into one reading in each row."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.model import FieldError
from experiments.io.hints import Hints
from experiments.records.cells import Sheet
from experiments.records.values import is_missing, looks_like_dates, looks_numeric

_HEADER_ROWS = 60
_TIME_UNITS = "hours|hour|hrs|days|day|weeks|week|months|month|years|year|cycles|km|miles"
# The roles in the order that they claim columns. A whole name counts before a word within one.
_NAMES = {
    "now": "age now|current age|present age|age today",
    "installed": (
        "(?:date )?(?:installed|install|installation|commissioned|commissioning|fitted|in service)"
        "(?: date| on| at| since)?|start date"
    ),
    "life": r"life|(?:life|run|installation) (?:no|number|id)|run",
    "unit": (
        "(?:unit|id|item|asset|serial|sn|s n|specimen|sample|component|device|equipment|machine"
        "|part|tag|name)(?: ?(?:id|no|nr|number|name))?"
    ),
    "time": rf"time|age|t|{_TIME_UNITS}|runtime|mileage|usage",
    "date": "date|timestamp|datetime|inspected",
    "wear": (
        "wear|degradation|reading|measurement|value|damage|level|y|count|counts|shocks|crack"
        "|depth|thickness|loss|drift"
    ),
}
_HINTED = ("unit", "time", "wear", "installed")


@dataclass
class Columns:
    """`table` is text, indexed by row: unit, time and wear, and perhaps installed, life and now."""

    table: pd.DataFrame
    time_name: str = ""
    wear_name: str = ""


def unit_in(name: str) -> str:
    """The unit that a header such as "Wear (mm)" or "Hours" gives, or nothing."""
    found = re.search(r"[(\[]\s*(.{1,20}?)\s*[)\]]", name) or re.search(
        rf"\b({_TIME_UNITS})\b", _words(name)
    )
    return found[1] if found else ""


def _words(name: str) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name))
    return " ".join(re.sub(r"[\W_]+", " ", name).lower().split())


def _roles(header: list[str], hints: Hints) -> dict[str, list[int]]:
    """The columns that could play each role."""
    roles: dict[str, list[int]] = {}
    words = [_words(name) for name in header]
    for role in _HINTED:
        if wanted := getattr(hints, f"{role}_column"):
            exact = [
                k for k, name in enumerate(header) if name.casefold() == wanted.strip().casefold()
            ]
            roles[role] = exact or [
                k for k, name in enumerate(words) if name and name == _words(wanted)
            ]
    for whole_name in (True, False):
        for role, names in (
            _NAMES.items()
            if whole_name
            else [(r, _NAMES[r]) for r in ("date", "wear", "time", "unit")]
        ):
            pattern = rf"^(?:{names})$" if whole_name else rf"\b(?:{names})\b"
            taken = {column for columns in roles.values() for column in columns}
            found = [
                k for k, name in enumerate(words) if k not in taken and re.search(pattern, name)
            ]
            if found and role not in roles:
                roles[role] = found
    if dated := roles.pop("date", None):
        roles.setdefault("time", dated)
    return roles


def find_columns(sheet: Sheet, hints: Hints) -> Columns:
    """Work out the layout, and gather the readings."""
    cells = sheet.cells
    top = cells.head(_HEADER_ROWS)
    valued = top.apply(lambda column: looks_numeric(column) | looks_like_dates(column)).sum(axis=1)
    filled = (top != "").sum(axis=1)
    # The header is the last full row of words before the values, or else the first row of values.
    wide_enough = (filled >= max(2, filled[valued > 0].median() - 1 if valued.any() else 2)) & ~top[
        0
    ].str.startswith("#") | (filled >= filled.max())
    starts = top.index[(valued >= 2) & wide_enough]
    if starts.empty:
        raise ValueError("no rows with a time and a reading were found")
    above = list(top.index[(filled >= 2) & (top.index < starts[0])])
    named = [
        row
        for row in above
        if _roles(list(top.loc[row]), hints).get("time") and filled[row] >= filled[starts[0]] - 1
    ]
    named = named or [
        row for row in above[-1:] if filled[row] >= filled[starts[0]] and not valued[row]
    ]
    head = max(named, key=lambda row: (filled[row], row)) if named else starts[0]
    header, body = list(cells.loc[head]), cells.loc[head + 1 :]
    body = body[~(body == header).all(axis=1)] if named else body
    if named and head + 1 in valued and not valued[head + 1] and head + 1 < starts[0]:
        # A row of units under the names belongs to the header.
        units = cells.loc[head + 1].str.strip("()[]-")
        if (units.str.len() <= 12).all():
            header = [
                f"{name} ({unit})" if unit else name
                for name, unit in zip(header, units, strict=True)
            ]
            body = body.drop(head + 1, errors="ignore")
    roles = _roles(header, hints)
    for role in _HINTED:
        if roles.get(role) == []:
            raise FieldError(
                f"{role}_column",
                f"must be one of {_listed(header)}, got {getattr(hints, f'{role}_column')!r}",
            )

    layout = hints.layout or _layout(header, body, roles, bool(named))
    if not named and not roles and layout != "unit-rows":  # there is no header
        body, header = cells.loc[head:], [f"{k}" for k in range(len(header))]
        roles = {"time": [0]} if layout != "long" else {"unit": [0], "time": [1], "wear": [2]}
        if layout == "long" and len(header) != 3:
            raise ValueError("with no header, long records need three columns: unit, time and wear")
    body = _without_remarks(body, header, layout, sheet.notes)
    if layout == "long":
        return _long(header, body, roles, sheet.notes)
    return (
        _unit_rows(header, body, roles)
        if layout == "unit-rows"
        else _unit_columns(header, body, roles)
    )


def _listed(header: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in header[:20] if name)


def _are_times(cells: pd.Series) -> pd.Series:
    cells = _bare(cells)
    return looks_numeric(cells) | looks_like_dates(cells)


def _bare(times: pd.Series) -> pd.Series:
    """Times in a header, without a label such as the t of t250."""
    return times.str.replace(
        r"(?i)^(?:t|x|time|age|wear|hour|day|week|month|year)s?[ _=]*(\d)", r"\1", regex=True
    )


def _counts_up(cells: pd.Series) -> bool:
    return sorted(cells) == sorted(str(k + 1) for k in range(len(cells)))


def _layout(header: list[str], body: pd.DataFrame, roles: dict[str, list[int]], named: bool) -> str:
    rest = pd.Series([name for name in header[1:] if name], dtype="str")
    times_across = len(rest) >= 2 and _are_times(rest).mean() > 0.7
    if times_across and "unit" in roles and roles["unit"][0] == 0:
        return "unit-rows"
    if times_across and roles.get("time", [1])[0] == 0:  # the corner may name either direction
        if not _are_times(body[0].head(200)).mean() > 0.7:
            return "unit-rows"
        if _counts_up(rest) or not (_counts_up(body[0]) or rest[0] == "0"):
            return "unit-columns"
    elif times_across and not named:
        across = pd.to_numeric(_bare(rest).str.replace(",", "."), errors="coerce")
        repeats = len(header) == 3 and body[0].duplicated().any()
        if (
            not repeats
            and rest.is_unique
            and (across.isna().any() or across.is_monotonic_increasing)
        ):
            down = pd.to_numeric(pd.concat([pd.Series(header[:1]), body[0]]), errors="coerce")
            if not (down.is_monotonic_increasing and down.is_unique):
                return "unit-rows"
    elif named:
        if "time" not in roles:
            raise FieldError(
                "time_column",
                f"is needed: none of {_listed(header)} is a usual name for an age or a date",
            )
        several_units = len(roles.get("unit", ())) > 1 or len(roles.get("wear", ())) > 1
        if several_units or not ("unit" in roles or "wear" in roles):
            times = body[roles["time"][0]]
            others = body.drop(columns=roles["time"]).head(200)
            numeric = (
                others.apply(lambda column: looks_numeric(column) | is_missing(column)).mean().min()
                > 0.9
            )
            if (
                numeric
                and times[times != ""].is_unique
                and not (len(roles.get("unit", ())) == 1 and "wear" in roles)
            ):
                return "unit-columns"
        return "long"
    raise FieldError(
        "layout",
        (
            f"is needed (long, unit-rows or unit-columns): the row {_listed(header)} does not say "
            "which way the table runs"
        ),
    )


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


def _long(
    header: list[str], body: pd.DataFrame, roles: dict[str, list[int]], notes: list[str]
) -> Columns:
    for role in ("wear", "unit"):
        spare = [
            k for k in body if header[k] and not any(k in columns for columns in roles.values())
        ]
        if role == "wear":
            spare = [k for k in spare if looks_numeric(body[k].head(200)).mean() > 0.5]
        if role not in roles and len(spare) == 1:
            roles[role] = spare
            notes.append(
                f"The column {header[spare[0]]!r} was taken as the {role}. If it is not, give "
                f"--{role}-column."
            )
        elif role not in roles and (spare or role == "wear"):
            raise FieldError(
                f"{role}_column",
                f"is needed: none of {_listed(header)} is a usual name for the {role}",
            )
    if "time" not in roles:
        raise FieldError(
            "time_column",
            f"is needed: none of {_listed(header)} is a usual name for an age or a date",
        )
    for role in _HINTED:
        if len(roles.get(role, ())) > 1:
            raise FieldError(
                f"{role}_column",
                f"is needed: it could be any of {_listed([header[k] for k in roles[role]])}",
            )
    table = pd.DataFrame({role: body[columns[0]] for role, columns in roles.items()})
    table["unit"] = _filled_down(table["unit"], notes) if "unit" in table else "1"
    return Columns(table, header[roles["time"][0]], header[roles["wear"][0]])


def _filled_down(units: pd.Series, notes: list[str]) -> pd.Series:
    """Merged cells name each unit once, above its other rows."""
    blank = units == ""
    if not blank.any():
        return units
    if blank.iloc[0] or not units[~blank].is_unique:
        raise ValueError(f"row {units.index[blank][0]} names no unit")
    notes.append("Rows that name no unit were given to the unit above them.")
    return units.mask(blank).ffill()


def _melted(cells: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(
        {"wear": cells.to_numpy().ravel(), **columns},
        cells.index.repeat(cells.shape[1]),
        dtype="str",
    )
    return table[~is_missing(table["wear"]).to_numpy()]


def _unit_rows(header: list[str], body: pd.DataFrame, roles: dict[str, list[int]]) -> Columns:
    names = pd.Series(header[: body.shape[1]], dtype="str")
    timed = _are_times(names).to_numpy()
    units = (
        body[roles.get("unit", [0])[0]]
        if not timed[0]
        else pd.Series(range(1, len(body) + 1), dtype="str")
    )
    columns = {
        "unit": units.to_numpy().repeat(timed.sum()),
        "time": np.tile(_bare(names[timed]), len(body)),
    }
    if "installed" in roles:
        columns["installed"] = body[roles["installed"][0]].to_numpy().repeat(timed.sum())
    return Columns(_melted(body.loc[:, timed], **columns))


def _unit_columns(header: list[str], body: pd.DataFrame, roles: dict[str, list[int]]) -> Columns:
    time = roles.get("time", [0])[0]
    units = [k for k in body if k != time and header[k]]
    names = pd.Series([header[k] for k in units])
    if not names.is_unique:
        raise ValueError(f"two columns are both named {names[names.duplicated()].iloc[0]!r}")
    table = _melted(
        body[units], unit=np.tile(names, len(body)), time=body[time].to_numpy().repeat(len(units))
    )
    return Columns(table, header[time])
