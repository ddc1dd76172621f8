"""What the names in a header mean."""

import re
from typing import TypeAlias

import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.values import looks_like_dates, looks_numeric

#: For each role, such as "time", the numbers of the columns that could play it.
Roles: TypeAlias = dict[str, list[int]]

HINTED = ("unit", "time", "wear", "installed", "status")
# These name the age or date at which a life ended.
LIFETIME = (
    r"life ?times?|ttf|\w+ (?:to|at|of) (?:failure|removal)|(?:failure|removal) (?:time|age|date)s?"
    "|(?:failed|removed) (?:at|on)|date (?:failed|removed)"
)
QUANTITY = "quantity|qty|count|counts|n|number|frequency|freq|number (?:in state|of \\w+)"
_TIME_UNITS = "hours?|hrs?|days?|weeks?|months?|years?|yrs?|minutes|seconds|k?cycles?|km|miles"
# The roles in the order that they claim columns. A whole name counts before a word within one.
_NAMES = {
    "now": rf"(?:age now|current age|present age|age today)(?: in)?(?: (?:{_TIME_UNITS}|h))?",
    "installed": (
        "(?:date |year )?(?:installed|install|installation|commissioned|commissioning|fitted"
        "|in service)(?: date| year| on| at| since)?|start date"
    ),
    "life": r"life|(?:life|run|installation) (?:no|number|id)|run",
    "end": LIFETIME,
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
_TIME_LABEL = (
    rf"(?i)^(?:[~≈]\s*|ca\.\s*|\D*(?:\bat|\bafter|@)\s*|(?:t|x|time|age|wear)[ _=]*"
    rf"|({_TIME_UNITS})[ _=]*)(\d.*)"
)


def words_of(name: str) -> str:
    """A heading's words in lower case, without what it has in brackets."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name))
    return " ".join(re.sub(r"[\W_]+", " ", name).lower().split())


def is_named(name: str, pattern: str) -> bool:
    """Whether a heading's words are these."""
    return bool(re.fullmatch(pattern, words_of(name)))


def roles_of(header: list[str], hints: Hints) -> Roles:
    """The columns that could play each role. One that a hint names in vain has none."""
    roles: Roles = {}
    words = [words_of(name) for name in header]
    for role in HINTED:
        if wanted := getattr(hints, f"{role}_column"):
            exact = [
                k for k, name in enumerate(header) if name.casefold() == wanted.strip().casefold()
            ]
            roles[role] = exact or [
                k for k, name in enumerate(words) if name and name == words_of(wanted)
            ]
    patterns = [(role, rf"^(?:{names})$") for role, names in _NAMES.items()]
    patterns += [(role, rf"\b(?:{_NAMES[role]})\b") for role in ("date", "wear", "time", "unit")]
    for role, pattern in patterns:
        taken = {column for columns in roles.values() for column in columns}
        found = [k for k, name in enumerate(words) if k not in taken and re.search(pattern, name)]
        if found and role not in roles:
            roles[role] = found
    if "time" not in roles and "date" in roles:
        roles["time"] = roles.pop("date")
    if "time" not in roles and "end" in roles:
        roles["time"] = roles.pop("end")
    return roles


def are_times(cells: pd.Series) -> pd.Series:
    """Which cells could be ages or dates."""
    cells = bare_times(cells)
    return looks_numeric(cells) | looks_like_dates(cells)


def bare_times(times: pd.Series) -> pd.Series:
    """Times in a header, as they would stand in a cell: 250 for t250 or ~250, 3 week for week 3."""
    times = times.str.replace(_TIME_LABEL, r"\2 \1", regex=True)
    return times.str.replace(r"\s*[(\[](\D+)[)\]]\s*$", r" \1", regex=True).str.strip()
