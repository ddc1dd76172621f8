"""How every result shows itself: at a prompt, in a notebook and as a DataFrame."""

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 30


class Result:
    """A subclass gives its `_headline` and `to_frame`. As a dataclass it needs `repr=False`."""

    def _headline(self) -> dict[str, Any]:
        """The few figures that sum the result up."""
        raise NotImplementedError

    def to_frame(self) -> "pd.DataFrame":
        """The result as a table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        figures = (
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self._headline().items()
        )
        return f"<{type(self).__name__} {', '.join(figures)}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=_MOST_ROWS, na_rep="", border=0)
        return f"<p><code>{escape(repr(self))}</code></p>\n{table}"


def frame(rows: Any, columns: Any = None) -> "pd.DataFrame":
    """A DataFrame of these rows. pandas is slow to import, so it waits until now."""
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)
