"""From each layout to one reading in each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.records.headers import HINTED, Roles, are_times, bare_times, listed
from reprieve.records.values import is_missing, looks_numeric


@dataclass
class Columns:
    """`table` is text, indexed by row: unit, time and wear, and perhaps installed, life and now."""

    table: pd.DataFrame
    time_name: str = ""
    wear_name: str = ""


def from_long(header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]) -> Columns:
    """A row for each reading."""
    if "time" not in roles:
        problem = f"is needed: none of {listed(header)} is a usual name for an age or a date"
        raise FieldError("time_column", problem)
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
                f"is needed: none of {listed(header)} is a usual name for the {role}",
            )
    for role in HINTED:
        if len(roles.get(role, ())) > 1:
            raise FieldError(
                f"{role}_column",
                f"is needed: it could be any of {listed([header[k] for k in roles[role]])}",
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


def from_unit_rows(header: list[str], body: pd.DataFrame, roles: Roles) -> Columns:
    """A row for each unit, with times across the top."""
    names = pd.Series(header[: body.shape[1]], dtype="str")
    timed = are_times(names).to_numpy()
    units = (
        body[roles.get("unit", [0])[0]]
        if not timed[0]
        else pd.Series(range(1, len(body) + 1), dtype="str")
    )
    columns = {
        "unit": units.to_numpy().repeat(timed.sum()),
        "time": np.tile(bare_times(names[timed]), len(body)),
    }
    if "installed" in roles:
        columns["installed"] = body[roles["installed"][0]].to_numpy().repeat(timed.sum())
    return Columns(_melted(body.loc[:, timed], **columns))


def from_unit_columns(header: list[str], body: pd.DataFrame, roles: Roles) -> Columns:
    """A column for each unit, with times down the side."""
    time = roles.get("time", [0])[0]
    units = [k for k in body if k != time and header[k]]
    names = pd.Series([header[k] for k in units])
    if not names.is_unique:
        raise ValueError(f"two columns are both named {names[names.duplicated()].iloc[0]!r}")
    table = _melted(
        body[units], unit=np.tile(names, len(body)), time=body[time].to_numpy().repeat(len(units))
    )
    return Columns(table, header[time])
