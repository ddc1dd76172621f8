"""What the names in a header mean."""

import re
from typing import TypeAlias

import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.values import looks_like_dates, looks_numeric

#: For each role, such as "time", the numbers of the columns that could play it.
Roles: TypeAlias = dict[str, list[int]]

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
HINTED = ("unit", "time", "wear", "installed")


def unit_in(name: str) -> str:
    """The unit that a header such as "Wear (mm)" or "Hours" gives, or nothing."""
    found = re.search(r"[(\[]\s*(.{1,20}?)\s*[)\]]", name) or re.search(
        rf"\b({_TIME_UNITS})\b", _words(name)
    )
    return found[1] if found else ""


def _words(name: str) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name))
    return " ".join(re.sub(r"[\W_]+", " ", name).lower().split())


def roles_of(header: list[str], hints: Hints) -> Roles:
    """The columns that could play each role."""
    roles: Roles = {}
    words = [_words(name) for name in header]
    for role in HINTED:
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


def listed(header: list[str]) -> str:
    """The names, for a message."""
    return ", ".join(repr(name[:40]) for name in header[:20] if name)


def are_times(cells: pd.Series) -> pd.Series:
    """Which cells could be ages or dates."""
    cells = bare_times(cells)
    return looks_numeric(cells) | looks_like_dates(cells)


def bare_times(times: pd.Series) -> pd.Series:
    """Times in a header, without a label such as the t of t250."""
    return times.str.replace(
        r"(?i)^(?:t|x|time|age|wear|hour|day|week|month|year)s?[ _=]*(\d)", r"\1", regex=True
    )
