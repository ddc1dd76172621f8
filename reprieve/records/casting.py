"""Which column plays which role in a long table, where the headings alone do not say."""

import pandas as pd

from analytic.model import FieldError
from reprieve.files.hints import Hints
from reprieve.records.headers import LIFETIME, QUANTITY, Roles, are_times, is_named
from reprieve.records.measures import is_unit
from reprieve.records.notes import listed
from reprieve.records.status import Status, is_status, statuses
from reprieve.records.values import is_missing, looks_like_dates, looks_numeric

_SAMPLE = 2_000
_CHANCE_RUN = 8  # rows; over more, numbers that only go up are a counter
_NOT_A_NAME = (
    r"(?:\w+ )*(?:index|row|temp|temperature|celsius|load|speed|voltage|stress|humidity|notes?"
    r"|remarks?|comments?|inspector|operator|technician|supplier|site|batch|location)(?: \w+)*"
)


def spare_columns(body: pd.DataFrame, roles: Roles) -> list[int]:
    """The columns with no role that hold something."""
    taken = {column for columns in roles.values() for column in columns}
    return [k for k in body if k not in taken and (body[k] != "").any()]


def find_status(header: list[str], body: pd.DataFrame, roles: Roles, hints: Hints) -> None:
    """Add the columns that tell of failures and removals."""
    installed = [] if hints.installed_column else roles.pop("installed", [])
    if timed := [k for k in installed if _mostly(are_times(_sample(body[k])))]:
        roles["installed"] = timed
    if "status" not in roles:
        unnumbered = [k for k in spare_columns(body, roles) if not header[k][:1].isdigit()]
        if found := [k for k in unnumbered if is_status(header[k], body[k])]:
            roles["status"] = found


def cast(
    header: list[str], body: pd.DataFrame, roles: Roles, hints: Hints, notes: list[str]
) -> None:
    """Complete the roles, or ask. A table of lifetimes is left with no "wear"."""
    dates = roles.pop("date", [])
    if "time" not in roles and "life" in roles and "wear" not in roles:
        roles["time"] = roles.pop("life")
    if "time" not in roles:
        problem = f"is needed: none of {listed(header)} is a usual name for an age or a date"
        raise FieldError("time_column", problem)
    if len(dates) == 1 and _sample(body[roles["time"][0]]).str.match(r"[012]?\d:\d\d").all():
        roles["time"], roles["clock"] = dates, roles["time"]
    # Beside readings, a "lifetime" or a "time to failure" may be a rating or a forecast.
    ends = [k for k in roles.pop("end", []) if not is_named(header[k], r"life.*|ttf|\w+ to \w+")]
    roles |= {"end": ends} if ends else {}
    _find_measure(header, body, roles)
    find_status(header, body, roles, hints)
    if not hints.wear_column and _holds_lifetimes(header, body, roles):
        roles.pop("wear", None)
        roles.pop("end", None)
        if counts := [k for k in spare_columns(body, roles) if is_named(header[k], QUANTITY)]:
            roles["quantity"] = counts[:1]
    else:
        if "unit" not in roles and "wear" in roles:
            _guess_unit(header, body, roles, notes)
        if "wear" not in roles:
            _guess_wear(header, body, roles, notes)
            if "unit" not in roles:
                _guess_unit(header, body, roles, notes)
    for role in ("unit", "time", "wear", "installed"):
        if len(roles.get(role, ())) > 1:
            raise _question(role, [header[k] for k in roles[role]])


def _question(role: str, names: list[str]) -> FieldError:
    return FieldError(f"{role}_column", f"is needed: it could be any of {listed(names)}")


def _take(role: str, column: int, header: list[str], roles: Roles, notes: list[str]) -> None:
    roles[role] = [column]
    notes.append(
        f"The column {header[column]!r} was taken as the {role}. If it is not, give "
        f"--{role}-column."
    )


def _sample(cells: pd.Series) -> pd.Series:
    cells = cells.head(_SAMPLE)
    return cells[~is_missing(cells)]


def _mostly(true: pd.Series) -> bool:
    return bool(len(true)) and true.mean() > 0.5


def _find_measure(header: list[str], body: pd.DataFrame, roles: Roles) -> None:
    """A column headed "unit" that says "mm" gives the readings' unit, and names no equipment."""
    for k, name in enumerate(header[: body.shape[1]]):
        if is_named(name, r"(?:wear |reading )?(?:units?(?: of measure\w*)?|uom)"):
            said = _sample(body[k]).unique()
            if len(said) and all(len(text) > 1 and is_unit(text, "wear") for text in said):
                for role in [role for role, columns in roles.items() if k in columns]:
                    roles[role].remove(k)
                    if not roles[role]:
                        del roles[role]
                roles["measure"] = [k]


def _holds_lifetimes(header: list[str], body: pd.DataFrame, roles: Roles) -> bool:
    """Whether each row is a whole life: an age at which it ended, or up to which it has lasted."""
    wear, units = roles.get("wear", []), roles.get("unit")
    if wear and (units or not all(is_named(header[k], QUANTITY) for k in wear)):
        return False
    if is_named(header[roles["time"][0]], f"life|{LIFETIME}"):
        return True
    numeric = [k for k in spare_columns(body, roles) if _mostly(looks_numeric(_sample(body[k])))]
    if "status" not in roles:
        return bool(numeric) and all(is_named(header[k], "quantity|qty") for k in numeric)
    others = [k for k in numeric if not is_named(header[k], QUANTITY)]
    if not others and not wear:
        return True
    if not all(is_named(header[k], _NOT_A_NAME) or _is_set(body[k]) for k in others):
        return False
    if units:
        return bool(body[units[0]].is_unique)
    status = roles["status"][0]
    ended = statuses(header[status], body[status], None, []) >= Status.REMOVED
    return bool(ended[:-1].any())


def _is_set(cells: pd.Series) -> bool:
    """Whether numbers take a few values again and again, as a test's settings do."""
    return cells.nunique() <= len(cells) / 4


def _guess_wear(header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]) -> None:
    """Of several columns of numbers, only wear changes from one reading of a unit to the next."""
    numeric = [k for k in spare_columns(body, roles) if _mostly(looks_numeric(_sample(body[k])))]
    numeric = [k for k in numeric if header[k]]
    if len(numeric) > 1:
        units = roles.get("unit") or _unit_candidates(body, roles, repeating=True)
        top = body.head(_SAMPLE)
        changing = [k for k in numeric if not units or _varies_within(top[k], top[units[0]])]
        numeric = changing or numeric
    if not numeric:
        problem = f"is needed: none of {listed(header)} is a usual name for the wear"
        problem += ". If these are lifetimes, head their column Lifetime"
        raise FieldError("wear_column", problem)
    if len(numeric) > 1:
        raise _question("wear", [header[k] for k in numeric])
    _take("wear", numeric[0], header, roles, notes)


def _varies_within(cells: pd.Series, units: pd.Series) -> bool:
    return bool((cells.groupby(units).nunique() > 1).mean() > 0.5)


def _labels(body: pd.DataFrame, roles: Roles) -> list[int]:
    """The spare columns that could hold names: neither measurements nor dates nor rare remarks."""
    samples = {k: _sample(body[k]) for k in spare_columns(body, roles)}
    return [
        k
        for k, cells in samples.items()
        if not _mostly(cells.str.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*(?:[eE][-+]?\d+)?"))
        and not _mostly(looks_like_dates(cells))
        and body[k].iloc[0] != ""
    ]


def _unit_candidates(body: pd.DataFrame, roles: Roles, repeating: bool) -> list[int]:
    """Labels under which no time comes twice. If `repeating`, most of them have several rows."""
    top = body.head(_SAMPLE).drop_duplicates()
    time = top[roles["time"][0]]
    candidates = []
    for k in _labels(body, roles):
        names = top[k].mask(top[k] == "").ffill()
        twice = pd.concat([names, time], axis=1).duplicated()
        if twice.mean() < 0.1 and (not repeating or 1 < names.nunique() <= len(names) / 2):
            candidates.append(k)
    return candidates


def _guess_unit(header: list[str], body: pd.DataFrame, roles: Roles, notes: list[str]) -> None:
    """With no column that could hold names, the file is of one unit."""
    labels = [k for k in _labels(body, roles) if header[k]]
    if _goes_up(body[roles["time"][0]]):
        labels = [k for k in labels if not _goes_up(body[k])]
    likely = [k for k in labels if not is_named(header[k], _NOT_A_NAME)]
    if likely or body[roles["time"][0]].is_unique:
        labels = likely
    if len(labels) > 1:
        repeating = _unit_candidates(body, roles, repeating=True)
        fitting = repeating or _unit_candidates(body, roles, repeating=False)
        labels = [k for k in labels if k in fitting] or labels
    if len({pd.factorize(body[k])[0].tobytes() for k in labels}) > 1:  # they part rows differently
        problem = f"is needed: it could be any of {listed(header[k] for k in labels)}, or none"
        raise FieldError("unit_column", problem)
    if labels:
        _take("unit", labels[0], header, roles, notes)


def _goes_up(cells: pd.Series) -> bool:
    values = pd.to_numeric(cells.head(_SAMPLE), errors="coerce")
    return len(values) > _CHANCE_RUN and values.is_unique and values.is_monotonic_increasing
