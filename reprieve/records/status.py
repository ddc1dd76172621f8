"""What a status column, or a word in place of a reading, says became of a unit."""

import re
from enum import IntEnum

import numpy as np
import pandas as pd

from analytic.model import FieldError
from reprieve.records.headers import is_named, words_of
from reprieve.records.notes import listed
from reprieve.records.values import MISSING, looks_numeric


class Status(IntEnum):
    """From `REMOVED` up a life has ended. Where two are said of one row, the higher holds."""

    UNSAID = 0
    WORKING = 1
    NEW = 2
    REMOVED = 3
    FAILED = 4


_FAILED = (
    r"fail(?:s|ed|ures?)?|broken?|breakdown|dead|died|burst|fractured?|ruptured?|seized|faulty"
    "|defective|corrective|worn out"
)
_REMOVED = (
    "removed|removal|replaced|replacement|retired|scrapped|renewed|withdrawn|changed|swapped"
    "|exchanged|decommissioned|preventive"
)
_CENSORED = "(?:right )?(?:censored|censor|cens|censoring|suspended|suspension)"
_WORKING = (
    "ok|okay|good|fine|healthy|normal|working|running|operating|operational|active|alive|survived"
    f"|in service|in use|pass|passed|inspected|inspection|reading|measured|unfailed|{_CENSORED}"
)
# "Not failed" and "to be replaced" tell of no ending.
_NOT_YET = r"\b(?:no|not|non|never|without|be|near|nearly|due|needs?|soon|before|risk)\b"
_PHRASES = {
    Status.WORKING: rf"^(?:still )?(?:{_WORKING})$|^(?:no|not|non) (?:{_FAILED})$",
    Status.UNSAID: _NOT_YET,
    Status.FAILED: rf"\b(?:{_FAILED})\b",
    Status.REMOVED: rf"\b(?:{_REMOVED})\b",
    Status.NEW: "^(?:new|installed|fitted)$",
}
_LETTERS = {"f": Status.FAILED, "r": Status.REMOVED, **dict.fromkeys("cs", Status.WORKING)}
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "yes", "y", "true", "x"), True),
    **dict.fromkeys(("0", "0.0", "no", "n", "false"), False),
}
_HEADING = r"(?:\w+ )?(?:status|state|condition|event|outcome|result|category|type|action)(?: \w+)?"
_ENDING_HEADING = rf"(?:is |has |was )?(?:{_FAILED}|{_REMOVED})(?: flag| indicator)?"
_CENSORED_HEADING = rf"(?:is )?{_CENSORED}(?: \w+)?"
_BARE = "|".join(
    [_FAILED, _REMOVED, _PHRASES[Status.WORKING], _PHRASES[Status.NEW], *_FLAGS, "[frcs]"]
)
_CAUSE_HEADING = "failure (?:mode|cause|type|reason)|(?:mode|cause) of failure"
_MOST_WORDS = 50


def _meaning(text: str) -> Status:
    words = " ".join(re.findall(r"[^\W\d_]+", text.lower()))
    return next(
        (status for status, pattern in _PHRASES.items() if re.search(pattern, words)), Status.UNSAID
    )


def _said(cells: pd.Series) -> list[str]:
    return [text for text in cells.unique() if text.lower() not in MISSING]


def _meanings(heading: str, said: list[str], named: bool) -> dict[str, Status]:
    """Letters and yes or no mean something only under a fitting heading, or one that is `named`."""
    fitting = named or is_named(heading, f"{_HEADING}|{_ENDING_HEADING}|{_CENSORED_HEADING}")
    if fitting and all(text.lower() in _LETTERS for text in said):
        return {text: _LETTERS[text.lower()] for text in said}
    if all(text.lower() in _FLAGS for text in said):
        yes, no = _yes_and_no(heading, named)
        return {text: yes if _FLAGS[text.lower()] else no for text in said}
    otherwise = Status.FAILED if is_named(heading, _CAUSE_HEADING) else Status.UNSAID
    return {text: _meaning(text) or otherwise for text in said}


def _yes_and_no(heading: str, named: bool) -> tuple[Status, Status]:
    if is_named(heading, "in service|in use|active"):
        return Status.WORKING, Status.REMOVED
    if is_named(heading, f"{_CENSORED_HEADING}|working|alive|survived" + f"|{_WORKING}" * named):
        return Status.WORKING, Status.FAILED
    if named or is_named(heading, f"status|event|{_ENDING_HEADING}"):
        return _meaning(heading) or Status.FAILED, Status.WORKING
    return Status.UNSAID, Status.UNSAID


def is_status(heading: str, cells: pd.Series) -> bool:
    """Whether a column tells of failures and removals, by its heading and its words."""
    said = _said(cells)
    if not said or len(said) > _MOST_WORDS:
        return False
    meanings = _meanings(heading, said, named=False).values()
    if is_named(heading, f"{_HEADING}|{_CAUSE_HEADING}"):
        return all(meanings) or max(meanings) >= Status.REMOVED
    # Under another heading, a remark such as "gauge failed" is not about the unit.
    return all(meanings) and all(re.fullmatch(_BARE, text.lower()) for text in said)


def tells_only_of_the_last_row(heading: str) -> bool:
    """A row that is "not censored" is a failure only if the unit has no later one."""
    return is_named(heading, _CENSORED_HEADING)


def statuses(
    heading: str, cells: pd.Series, units: pd.Series | None, notes: list[str], strict: bool = False
) -> np.ndarray:
    """Each row's status. A word that is not known is refused if `strict`, and else only noted."""
    meanings = _meanings(heading, _said(cells), named=True)
    if units is not None and words_of(heading) == "status" and _one_means_working(cells, units):
        meanings = {"1": Status.WORKING, "0": Status.FAILED}
    unknown = [text for text, status in meanings.items() if not status]
    if unknown and (strict or len(unknown) == len(meanings)):
        raise FieldError(
            "status_column",
            f"{heading!r} says {unknown[0][:40]!r} in row {cells.index[cells == unknown[0]][0]}; "
            "write failed, removed or working",
        )
    if unknown:
        notes.append(
            f"In the column {heading!r}, {listed(unknown)} did not count as a failure or a "
            "removal. If one is, write failed or removed."
        )
    coded = [
        f"{text!r} as {status.name.lower()}"
        for text, status in sorted(meanings.items())
        if status != _meaning(text)
    ]
    if coded and words_of(heading) not in ("failed", "failure", "removed", "replaced"):
        notes.append(f"The column {heading!r} was read with {', '.join(coded[:10])}.")
    return cells.map(meanings).fillna(Status.UNSAID).to_numpy(np.int8)


def _one_means_working(cells: pd.Series, units: pd.Series) -> bool:
    """A life ends once, so where a unit has both 1 and 0, the rarer is the end."""
    if set(_said(cells)) != {"0", "1"}:
        return False
    mixed = cells[cells.groupby(units).transform("nunique") > 1]
    return bool((mixed == "1").sum() > (mixed == "0").sum())


def ending_named(heading: str) -> Status:
    """How the lives ended whose ages or dates stand under this heading."""
    return Status.REMOVED if _meaning(heading) == Status.REMOVED else Status.FAILED


def mentions_of_endings(cells: pd.Series) -> pd.Index:
    """The rows in which free text seems to tell of a failure or a removal."""
    found = cells.str.contains(rf"(?i)\b(?:{_FAILED}|{_REMOVED})\b")
    endings = [text for text in cells[found].unique()[:1000] if _meaning(text) >= Status.REMOVED]
    return cells.index[cells.isin(endings)]


def words_in_readings(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """Part cells such as "failed" or "3.3 (failed)" into their readings and their statuses."""
    worded = cells[cells.str.contains("[A-Za-z]{2}")].unique()
    meanings = {text: status for text in worded if (status := _meaning(text))}
    if not meanings:
        return cells, np.zeros(len(cells), np.int8)
    texts = pd.Series(list(meanings), list(meanings), dtype="str")
    readings = texts.str.replace(r"^[^\d]*$|[\s,;(]+[^\W\d_][^\d]*$", "", regex=True)
    # In "failed at 300" the number may be anything, so the cell is left to be refused.
    readings = readings[(readings == "") | looks_numeric(readings)]
    return (
        cells.map(readings).fillna(cells).astype("str"),
        cells.map(meanings).fillna(Status.UNSAID).to_numpy(np.int8),
    )
