"""Printing: results to standard output, progress and warnings to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from experiments.io.files import to_json
from experiments.words import printable

_QUIET_SECONDS = 0.5


def _console(stderr: bool = False) -> Console:
    # Markup is off so that a user's text stays text. A pipe has no width to fold a table into.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "", style: str | None = None) -> None:
    """Print a line for people."""
    _console().print(printable(text), style=style, soft_wrap=not sys.stdout.isatty())


def warn(text: str, label: str = "Warning") -> None:
    """Print one line to standard error."""
    _console(stderr=True).print(printable(f"{label}: {text}"), soft_wrap=True)


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: int = 1,
    last_blank: bool = True,
) -> None:
    """Print a table whose first `text_columns` are words and whose others are numbers."""
    table = Table(
        box=box.SIMPLE_HEAD,
        show_header=any(header),
        pad_edge=False,
        padding=(0, 1, 0, 0),
        show_edge=False,
    )
    for number, title in enumerate(header):
        justify: Any = "left" if number < text_columns else "right"
        table.add_column(printable(title), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    console = _console()
    console.print()
    console.print(table)
    if last_blank:
        console.print()


def show_json(document: Any) -> None:
    """Print one strict JSON object."""
    print(to_json(document))


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. A bar appears once the work proves long."""
    console = _console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(title, total=1)
    began = time.monotonic()

    def update(fraction: float) -> None:
        if console.is_terminal and time.monotonic() - began > _QUIET_SECONDS:
            bar.start()
            bar.update(task, completed=fraction)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
