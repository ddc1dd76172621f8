"""A point as it is stored: JSON that proves by itself which sweep it is of, and that it is whole.

The first release stored the bare row, which can be checked only for its form.
"""

import json
import re
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from reprieve.jobs.sweep.point import Row, is_well_formed

_ENTRY = re.compile(rb'\{"\w+": (?:"(?:[^"\\\0]|\\.)*"|[^"{}\0])*\}')


class Entry(NamedTuple):
    """A row with its point and its sweep's seed, or with None for both if it was stored bare."""

    row: Row
    point: int | None = None
    seed: int | None = None


class Seal:
    """Writes and checks the entries of the sweep that has this description."""

    def __init__(self, description: dict[str, Any]) -> None:
        self._sweep = zlib.crc32(json.dumps(description, sort_keys=True).encode())

    def close(self, row: Row, point: int, seed: int) -> str:
        """The text to store."""
        content = row | {"point": point, "sweep_seed": seed}
        return json.dumps(content | {"check": self._check(content)})

    def open(self, text: Any) -> Entry | None:
        """What was stored, or None if it is damaged or of another sweep."""
        try:
            content = json.loads(text)
        except (ValueError, TypeError):
            return None
        if not isinstance(content, dict):
            return None
        if "check" not in content:
            return Entry(content) if is_well_formed(content) else None
        if content.pop("check") != self._check(content):
            return None
        point, seed = content.pop("point"), content.pop("sweep_seed")
        return Entry(content, point, seed)

    def found_in(self, content: bytes) -> Iterator[Entry]:
        """The entries among a file's bytes, however little of the database around them is left."""
        return filter(None, (self.open(found[0]) for found in _ENTRY.finditer(content)))

    def _check(self, content: dict[str, Any]) -> int:
        return zlib.crc32(json.dumps(content).encode(), self._sweep)
