"""The numbers that a scenario leaves open: of crews and inspectors, and for each shelf."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from analytic.model import MAX_ITEMS, FieldError, whole
from reprieve.files.documents import Document
from reprieve.files.scenario import Scenario
from reprieve.files.schema import RangeSection
from reprieve.files.section import keyed, parse

#: The values that each dotted key may take, in order.
Ranges: TypeAlias = dict[str, Sequence[int]]

_STAFF, _SHELF = ("crews", "inspectors"), ("stock", "reorder_at", "order_quantity")
_KEY = re.compile(
    rf"(?P<team>{'|'.join(_STAFF)})\.count"
    rf"|(?:kinds\.(?P<kind>\d+)\.)?spares\.(?P<field>{'|'.join(_SHELF)})"
)


def middle(values: Sequence[int]) -> int:
    """Where the search starts."""
    return values[len(values) // 2]


def take_ranges(document: Document) -> tuple[Document, Ranges]:
    """The document with the middle of each range in its place, and the ranges."""
    document, ranges = copy.deepcopy(document), Ranges()
    for path, section, name in _places(document):
        if isinstance(section, dict) and isinstance(section.get(name), list | dict):
            ranges[path] = _values(path, section[name])
            section[name] = middle(ranges[path])
    return document, ranges


def _places(document: Document) -> Iterator[tuple[str, Any, str]]:
    for team in _STAFF:
        yield f"{team}.count", document.get(team), "count"
    kinds = document.get("kinds")
    kinds = kinds if isinstance(kinds, list) else []
    shared = document.pop("spares", None) if kinds else None
    for number, kind in enumerate(kinds or [document]):
        if isinstance(kind, dict):
            if isinstance(shared, dict):  # each kind has a shelf, and a choice, of its own
                kind["spares"] = shared | kind.get("spares", {})
            prefix = f"kinds.{number}." if kinds else ""
            yield from ((f"{prefix}spares.{name}", kind.get("spares"), name) for name in _SHELF)


def _values(path: str, given: Any) -> Sequence[int]:
    if not isinstance(given, dict):
        return checked(path, given)
    section = parse(RangeSection, given, path)
    with keyed(path):
        start = whole("start", section.start, -1, 10 * MAX_ITEMS)
        stop = whole("stop", section.stop, start, 10 * MAX_ITEMS)
        if section.count or section.log:
            raise FieldError("count", "and log are for sweeps; give start, stop and perhaps step")
        return range(start, stop + 1, whole("step", section.step or 1, 1, MAX_ITEMS))


def checked(key: str, values: Sequence[int]) -> Sequence[int]:
    """Require whole numbers for a key that can be chosen, and put them in order."""
    if not _KEY.fullmatch(key):
        shelf = ", ".join(f"spares.{name}" for name in _SHELF)
        raise FieldError("ranges", f"may vary crews.count, inspectors.count, {shelf}; got {key!r}")
    if not len(values):
        raise FieldError(key, "must list one or more values, got none")
    if isinstance(values, range) and values.step > 0:
        return values
    return sorted({whole(key, value, -1, 10 * MAX_ITEMS) for value in values})


def with_choices(scenario: Scenario, choices: Mapping[str, int]) -> Scenario:
    """The scenario with these numbers."""
    for key, value in choices.items():
        found: Any = _KEY.fullmatch(key)
        with keyed(key.rpartition(".")[0]):
            if team := found["team"]:
                staff = _required(getattr(scenario.fleet, team, None), "count")
                fleet: Any = scenario.fleet
                fleet = replace(fleet, **{team: replace(staff, count=value)})
                scenario = replace(scenario, fleet=fleet)
            else:
                kinds, number = list(scenario.kinds), int(found["kind"] or 0)
                shelf = _required(number < len(kinds) and kinds[number].spares, found["field"])
                shelf = replace(shelf, **{found["field"]: value})
                kinds[number] = replace(kinds[number], spares=shelf)
                scenario = replace(scenario, kinds=tuple(kinds))
    return scenario


def _required(section: Any, field: str) -> Any:
    if not section:
        raise FieldError(field, "cannot be chosen, as the scenario has no such section")
    return section


def label(scenario: Scenario, key: str) -> str:
    """A key's name for people, such as "pump: stock"."""
    found: Any = _KEY.fullmatch(key)
    if found["team"]:
        return found["team"]
    kind = scenario.kinds[int(found["kind"] or 0)].name
    return f"{kind}: " * bool(kind) + found["field"].replace("_", " ")
