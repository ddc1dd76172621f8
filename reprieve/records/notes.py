"""Words for telling the user what was assumed or left out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_MOST_NAMES, _MOST_SPANS = 20, 8


def listed(names: Iterable[str]) -> str:
    """The names, for a message."""
    shown = [repr(name[:40]) for name in names if name]
    more = len(shown) - _MOST_NAMES
    return ", ".join(shown[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def rows_named(numbers: ArrayLike) -> str:
    """Such as "row 3" or "rows 1-2, 7"."""
    rows = np.unique(numbers)
    spans = np.split(rows, np.flatnonzero(np.diff(rows) > 1)[:_MOST_SPANS] + 1)
    shown = [f"{span[0]}" + f"-{span[-1]}" * (span.size > 1) for span in spans[:_MOST_SPANS]]
    more = "".join(f" and {rest.size:,} more" for rest in spans[_MOST_SPANS:])
    return f"row{'s' * (rows.size > 1)} {', '.join(shown)}{more}"


def left_out(notes: list[str], rows: ArrayLike, reason: str) -> None:
    """Account for rows that are not used, if there are any."""
    if np.size(rows):
        notes.append(f"Left out, {reason}: {rows_named(rows)}.")
