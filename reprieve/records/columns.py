"""From each layout to one reading in each row."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from reprieve.records.casting import spare_columns
from reprieve.records.headers import Roles, are_times, bare_times
from reprieve.records.measures import factor, is_unit, unit_in
from reprieve.records.notes import left_out, listed, rows_named
from reprieve.records.spare import SPARE
from reprieve.records.status import (
    Status,
    ending_named,
    mentions_of_endings,
    statuses,
    words_in_readings,
)
from reprieve.records.values import is_missing

_TEXT_ROLES = ("unit", "time", "wear", "installed", "life", "now", "quantity")


@dataclass
class Columns:
    """`table` is indexed by row. It has a `Status`, and as text a time and, if the file does, a
    unit, wear, installed, life, now, quantity and spare columns. `names` are the headings by role.
    """

    table: pd.DataFrame
    names: dict[str, str] = field(default_factory=dict)


def from_long(header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]) -> Columns:
    """A row for each reading, or for each life."""
    roles = {
        role: found if role in ("status", "end") else found[:1] for role, found in roles.items()
    }
    table = pd.DataFrame({role: body[roles[role][0]] for role in _TEXT_ROLES if roles.get(role)})
    if "clock" in roles:
        day = table["time"].str.replace(r"[T ]00:00:00$", "", regex=True)
        table["time"] = (day + " " + body[roles["clock"][0]]).str.strip()
    if "measure" in roles and "wear" in table:
        read = table["wear"].str.contains(r"\d$")
        table["wear"] = table["wear"].mask(read, table["wear"] + " " + body[roles["measure"][0]])
    if "unit" in table:
        table["unit"] = _filled_down(table["unit"], notes)
    table["status"] = _status(header, body, roles, table, notes)
    table = table.assign(**_spares(header, body, spare_columns(body, roles), notes))
    names = {role: header[found[0]] for role, found in roles.items() if found}
    ends = [_ends(table, body[k], header[k], names["time"]) for k in roles.get("end", ())]
    if ends:
        notes.append(f"Lives were ended as {listed(header[k] for k in roles['end'])} says.")
        table = pd.concat([table, *ends]).sort_index(kind="stable")
    return Columns(_with_words_in_readings(table), names)


def _ends(table: pd.DataFrame, times: pd.Series, heading: str, time_heading: str) -> pd.DataFrame:
    """A row for each ending that a column such as "Failure age" gives beside the readings."""
    own, wanted = unit_in(heading, "time"), unit_in(time_heading, "time")
    if is_unit(own, "time") and wanted and factor(own, wanted) != 1:
        raise ValueError(f"{heading!r} and {time_heading!r} must be in the same unit")
    ends = table.assign(time=times, wear="", status=ending_named(heading).value)
    life = [role for role in ("unit", "installed", "life") if role in table]
    return ends[~is_missing(times)].drop_duplicates([*life, "time"], keep="last")


def from_unit_rows(
    header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]
) -> Columns:
    """A row for each unit, with times across the top."""
    names = pd.Series(header[: body.shape[1]], dtype="str")
    timed = list(names.index[are_times(names)])
    wear_unit = _common_unit(list(names[timed]))
    names = names.str.replace(f"({wear_unit})", "").str.replace(f"[{wear_unit}]", "").str.strip()
    if not timed:
        raise ValueError(f"none of the headings {listed(header)} is a time")
    roles = {role: roles[role] for role in ("unit", "installed", "now", "status") if role in roles}
    roles = {role: found if role == "status" else found[:1] for role, found in roles.items()}
    if 0 not in timed and not any(0 in found for found in roles.values()):
        roles.setdefault("unit", [0])
    own = pd.DataFrame(
        {role: body[roles[role][0]] for role in _TEXT_ROLES if roles.get(role)}, body.index
    )
    if "unit" not in own:
        own["unit"] = [str(number + 1) for number in range(len(body))]
    if (nameless := own["unit"] == "").any():
        raise ValueError(f"row {own.index[nameless][0]} names no unit")
    own["status"] = _status(header, body, roles, own.assign(wear=""), notes)
    spare = spare_columns(body, roles | {"time": timed})
    own = own.assign(**_spares(header, body, spare, notes))

    times = bare_times(names[timed])
    if rough := [name for name in names[timed] if name.startswith(("~", "≈", "ca."))]:
        notes.append(f"The times {listed(rough)} were taken as exact.")
    table = own.loc[own.index.repeat(len(timed))].assign(
        time=np.tile(times, len(body)), wear=body[timed].to_numpy().ravel()
    )
    table = _filled(table.astype({"time": "str", "wear": "str"}), table.index, notes)
    # A row's status is that of the unit at its last reading.
    table["status"] = table["status"].where(~table.index.duplicated(keep="last"), Status.UNSAID)
    corner = {role: unit_in(header[0], role) for role in ("time", "wear")}
    headings = {role: header[found[0]] for role, found in roles.items() if found}
    headings |= {role: f"({unit})" for role, unit in corner.items() if is_unit(unit, role)}
    headings |= {"wear": f"({wear_unit})"} if wear_unit else {}
    return Columns(_with_words_in_readings(table), headings)


def from_unit_columns(
    header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]
) -> Columns:
    """A column for each unit, with times down the side."""
    time = roles.get("time", [0])[0]
    units = spare_columns(body, {"time": [time]})
    if nameless := [k for k in units if not header[k]]:
        raise ValueError(f"column {nameless[0] + 1} of the table holds readings, but names no unit")
    names = pd.Series([header[k] for k in units], dtype="str")
    if not names.is_unique:
        raise ValueError(f"two columns are both named {names[names.duplicated()].iloc[0]!r}")
    cells = {
        "unit": np.tile(names, len(body)),
        "time": body[time].to_numpy().repeat(len(units)),
        "wear": body[units].to_numpy().ravel(),
    }
    table = pd.DataFrame(cells, body.index.repeat(len(units)), dtype="str").assign(status=0)
    table = _filled(table, table["unit"], notes)
    left_out(notes, body.index.difference(table.index), "with no reading")
    headings = {"time": header[time], "wear": f"({_common_unit(list(names))})"}
    return Columns(_with_words_in_readings(table), headings)


def _common_unit(headings: list[str]) -> str:
    """The one unit of wear that the units' headings give, if they give any."""
    units = [unit for name in headings if is_unit(unit := unit_in(name, "wear"), "wear")]
    if odd := [unit for unit in units if factor(unit, units[0]) != 1]:
        raise ValueError(f"some columns are in {units[0]} and some in {odd[0]}; use one unit")
    return units[0] if units else ""


def _filled(table: pd.DataFrame, units: pd.Index | pd.Series, notes: list[str]) -> pd.DataFrame:
    """Without a wide table's gaps. A unit that has only gaps keeps one, so as not to be lost."""
    gaps = is_missing(table["wear"]).to_numpy()
    keys = pd.Index(units)
    unread = ~keys.isin(keys[~gaps]) & ~keys.duplicated()
    if (errors := table["wear"].str.startswith("#").to_numpy() & gaps).any():
        notes.append(
            f"A formula's error stands for a reading in {rows_named(table.index[errors])}."
        )
    return table[~gaps | unread].copy()


def _filled_down(units: pd.Series, notes: list[str]) -> pd.Series:
    """Merged cells name each unit once, above its other rows."""
    blank = units == ""
    if not blank.any():
        return units
    if blank.iloc[0] or not units[~blank].is_unique:
        raise ValueError(f"row {units.index[blank][0]} names no unit")
    notes.append("Rows that name no unit were given to the unit above them.")
    return units.mask(blank).ffill()


def _status(
    header: list[str], body: pd.DataFrame, roles: Roles, table: pd.DataFrame, notes: list[str]
) -> np.ndarray:
    """Among lifetimes the status is all there is to go on, so each word must be known."""
    units, strict = table.get("unit"), "wear" not in table
    said = [statuses(header[k], body[k], units, notes, strict) for k in roles.get("status", ())]
    return np.max([np.zeros(len(body), np.int8), *said], axis=0)


def _with_words_in_readings(table: pd.DataFrame) -> pd.DataFrame:
    if "wear" not in table:
        return table
    readings, said = words_in_readings(table["wear"])
    return table.assign(wear=readings.array, status=np.maximum(table["status"].to_numpy(), said))


def _spares(
    header: list[str], body: pd.DataFrame, columns: list[int], notes: list[str]
) -> dict[str, pd.Series]:
    """The other columns by their keys, and a note of them."""
    spares: dict[str, pd.Series] = {}
    for k in columns:
        name = header[k] or f"column {k + 1}"
        name += f" (column {k + 1})" * (SPARE + name in spares)
        spares[SPARE + name] = body[k]
        if len(mentions := mentions_of_endings(body[k])):
            notes.append(
                f"The column {name!r} seems to tell of a failure or a removal in "
                f"{rows_named(mentions)}. For that to count, give --status-column."
            )
    if spares:
        names = listed(key.removeprefix(SPARE) for key in spares)
        notes.append(f"Spare columns, not taken as the units' names, times or wear: {names}.")
    return spares
