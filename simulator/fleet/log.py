"""The event log, handed on in batches so that it can stream to a file."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Sink: TypeAlias = Callable[["pd.DataFrame"], None]

_TYPES = {"time": float, "kind": str, "item": int, "event": str, "age": float, "reading": float}
_BATCH = 20_000


class EventLog:
    """Events up to the horizon.

    They are installed, inspected, missed_<cause>, called, failed, found (of a hidden failure) and
    stopped (of an item that is taken out working).
    """

    def __init__(self, sink: Sink, horizon: float) -> None:
        self._sink, self._horizon = sink, horizon
        self._rows: list[tuple[Any, ...]] = []

    def write(self, time: float, *rest: Any) -> None:
        """Add one row."""
        if time <= self._horizon:
            self._rows.append((time, *rest))
            if len(self._rows) >= _BATCH:
                self.flush()

    def flush(self) -> None:
        """Hand on the rows so far."""
        import pandas as pd  # slow to import, and most runs keep no log

        self._sink(pd.DataFrame(self._rows, columns=list(_TYPES)).astype(_TYPES))
        self._rows = []
