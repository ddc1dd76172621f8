"""Streaming a fleet's event log to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from reprieve.files.tables import AddRows, open_table
from reprieve.files.writing import atomic

_SAMPLE_ITEMS, _SAMPLE_ROWS = 15, 5_000


class EventSink:
    """Writes each batch to a file, if there is one, and keeps a few items' events for a plot."""

    def __init__(self, add_rows: AddRows | None = None) -> None:
        self._add_rows = add_rows
        self._sample: list[pd.DataFrame] = []

    def __call__(self, events: pd.DataFrame) -> None:
        if sum(map(len, self._sample)) < _SAMPLE_ROWS and len(self._sample) < _SAMPLE_ROWS:
            self._sample.append(events[events["item"] < _SAMPLE_ITEMS])
        if self._add_rows:
            self._add_rows(events)

    def sample(self) -> pd.DataFrame:
        """The early events of the first few items of each kind."""
        return pd.concat(self._sample, ignore_index=True)


@contextmanager
def event_sink(path: Path | None) -> Iterator[EventSink]:
    """A sink for `simulate_fleet`. The file, in the format its name says, appears once whole."""
    if path is None:
        yield EventSink()
        return
    with atomic(path) as draft, open_table(draft) as add_rows:
        yield EventSink(add_rows)
