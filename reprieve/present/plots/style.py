"""The look that all figures share, and how they are saved."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from analytic.model import one_of
from reprieve.files.authorship import figure_metadata
from reprieve.files.writing import atomic, writable_file, write_table

FORMATS = ("png", "pdf", "svg")

# Paul Tol's muted scheme, which is safe for colour-blind readers.
POLICY_COLOURS = {
    "run-to-failure": "#999933",
    "black-box": "#000000",
    "postpone": "#CC6677",
    "postpone-twice": "#AA4499",
    "postpone-by-reading": "#DDCC77",
    "tuned": "#88CCEE",
    "joint": "#44AA99",
    "optimal": "#332288",
    "sequential": "#117733",
    "periodic": "#EE7733",
    "best": "#0077BB",
    "table": "#882255",
    "floor": "#888888",
}
# Okabe and Ito's colours, for series that are not policies.
SERIES_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#555555")

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=SERIES_COLOURS),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "savefig.dpi": 150,
    "svg.hashsalt": "reprieve",
    "text.parse_math": False,  # a user's "$" is a currency
}


def house_style() -> Any:
    """A context in which the style holds. Matplotlib's own settings come back after it."""
    return mpl.rc_context(_SETTINGS)


@contextmanager
def figure(width: float = 6.0, height: float = 4.0) -> Iterator[Figure]:
    """A figure of this size in inches. Draw on it inside the block, where the style holds."""
    with house_style():
        yield Figure(figsize=(width, height), layout="constrained")


def log_scale(axes: Any, name: str) -> None:
    """Make the "x" or "y" axis logarithmic. The usual labels are maths, which is turned off."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_formatter(lambda value, _: re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.4g}"))
    axis.set_minor_formatter("")


def check_format(form: str) -> str:
    """Require a format that figures can be saved in."""
    one_of("format", form, FORMATS)
    return form


def save_figure(drawing: Figure, path: Path, default: bool = False) -> None:
    """Write the figure in the format that its name ends with. `default`: see `writable_file`."""
    form = check_format(path.suffix.lstrip(".").lower())
    with atomic(writable_file(path, default)) as draft:
        write_figure(drawing, draft, form)


def save_with_table(
    drawing: Figure | None, table: Any, folder: Path, name: str, form: str
) -> list[Path]:
    """Write a table as CSV, and any figure of it under the same name. Returns the files."""
    files = [folder / f"{name}.csv", *([folder / f"{name}.{form}"] if drawing else [])]
    if drawing:
        writable_file(files[1], default=True)  # so that a refusal leaves no new table behind
    write_table(files[0], table, digits=7, default=True)
    if drawing:
        save_figure(drawing, files[1])
    return files


def write_figure(drawing: Figure, target: Any, form: str) -> None:
    """Write the figure to a path or an open file."""
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's script may not be in the font
        drawing.savefig(target, format=form, metadata=figure_metadata(form))
