"""The points that a scenario's lists and ranges stand for."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analytic.model import FieldError, positive, whole, within
from reprieve.files.documents import Document, set_key
from reprieve.files.scenario import build_scenario
from reprieve.files.schema import RangeSection
from reprieve.files.section import keyed, parse

MAX_POINTS = 1_000_000
# Keys whose one value is a list. To sweep one of them, give a list of such lists.
_LIST_DEPTH = {"ages": 1, "wear": 1, "edges": 1, "windows": 2}
_LISTS_OF_TABLES = ("kinds", "rules", "steps")
_TRIED = 200


@dataclass(frozen=True)
class Grid:
    """A document, and the values of each dotted key that varies. The last key varies fastest."""

    document: Document
    axes: dict[str, list[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def values(self, point: int) -> dict[str, Any]:
        """What each axis is at a point."""
        places = np.unravel_index(point, [len(values) for values in self.axes.values()])
        return {
            key: values[place]
            for (key, values), place in zip(self.axes.items(), places, strict=True)
        }

    def scenario_at(self, point: int) -> Document:
        """The plain document of a point."""
        document = copy.deepcopy(self.document)
        for key, value in self.values(point).items():
            set_key(document, key, value)
        return document


def grid_of(document: Document, folder: Path = Path()) -> Grid:
    """Find the axes. Refuses a file in which no point is valid, as that is a slip, not a result."""
    document = copy.deepcopy(document)
    axes = dict(_axes({key: value for key, value in document.items() if key != "sweep"}, ""))
    if not axes:
        raise FieldError("the scenario", "has nothing to sweep: give a key a list, or a range")
    whole("the number of points", math.prod(map(len, axes.values())), 1, MAX_POINTS)
    for key in axes:
        set_key(document, key, None)
    grid, errors = Grid(document, axes), []
    for point in np.unique(np.linspace(0, len(grid) - 1, _TRIED).astype(int)):
        try:
            build_scenario(grid.scenario_at(point), folder)
        except FieldError as error:
            errors.append(error)
        else:
            return grid
    raise errors[0]


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0


def _axes(node: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    name = path.rpartition(".")[2]
    if isinstance(node, dict) and "stop" in node:
        yield path, _range(parse(RangeSection, node, path), path)
    elif isinstance(node, dict) or (isinstance(node, list) and name in _LISTS_OF_TABLES):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _axes(child, f"{path}.{key}".lstrip("."))
    elif _depth(node) > _LIST_DEPTH.get(name, 0):
        if not node or len(set(map(repr, node))) < len(node):
            raise FieldError(path, f"must list one or more values, each once, got {node!r:.80}")
        yield path, node


def _range(section: RangeSection, path: str) -> list[Any]:
    """Both ends are included. Whole numbers stay whole, for keys that count things."""
    start, stop, count = section.start, section.stop, section.count
    with keyed(path):
        for name, value in (("start", start), ("stop", stop)):
            within(name, value, 1e-60 if section.log else -1e60, 1e60)
        if (count is None) == (section.step is None) or (section.log and count is None):
            raise FieldError("count", "or else step must be given, and a log range needs count")
        if section.step is not None:
            positive("step", section.step)
            count = math.floor((stop - start) / section.step + 1e-9) + 1
            stop = start + (count - 1) * section.step
        count = whole("count", count, 1, MAX_POINTS)
    spaced = np.geomspace(start, stop, count) if section.log else np.linspace(start, stop, count)
    values = list(dict.fromkeys(float(f"{value:.12g}") for value in spaced))
    return (
        [int(value) for value in values]
        if all(v.is_integer() and abs(v) < 1e15 for v in values)
        else values
    )
