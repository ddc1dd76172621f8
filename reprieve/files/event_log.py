"""Streaming a fleet's event log to a file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from reprieve.files.writing import atomic, spreadsheet_safe

_SAMPLE_ITEMS, _SAMPLE_ROWS = 15, 5_000


class EventSink:
    """Writes each batch to a file, if there is one, and keeps a few items' events for a plot."""

    def __init__(self, path: Path | None, stack: ExitStack) -> None:
        self._path, self._stack = path, stack
        self._parquet: Any = None
        self._sample: list[pd.DataFrame] = []

    def __call__(self, events: pd.DataFrame) -> None:
        first = not self._sample
        if sum(map(len, self._sample)) < _SAMPLE_ROWS and len(self._sample) < _SAMPLE_ROWS:
            self._sample.append(events[events["item"] < _SAMPLE_ITEMS])
        if self._path and self._path.suffix.lower() == ".parquet":
            import pyarrow as pa
            import pyarrow.parquet as pq

            table = pa.Table.from_pandas(events, preserve_index=False)
            if first:
                self._parquet = self._stack.enter_context(
                    pq.ParquetWriter(self._path, table.schema)
                )
            self._parquet.write_table(table.cast(self._parquet.schema))
        elif self._path:
            spreadsheet_safe(events).to_csv(self._path, mode="a", header=first, index=False)

    def sample(self) -> pd.DataFrame:
        """The early events of the first few items of each kind."""
        return pd.concat(self._sample, ignore_index=True)


@contextmanager
def event_sink(path: Path | None) -> Iterator[EventSink]:
    """A sink for `simulate_fleet`. The file, CSV or Parquet by its name, appears once whole."""
    with ExitStack() as stack:
        yield EventSink(path and stack.enter_context(atomic(path)), stack)
