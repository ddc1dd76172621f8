"""Printing: results to standard output, progress and warnings to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress

from reprieve.files.writing import to_json
from reprieve.formatting import printable
from reprieve.present.blocks import WIDTH, Block, Heading, Table, plain_console, write

_QUIET_SECONDS = 0.5


def _console(stderr: bool = False) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else WIDTH
    return plain_console(stderr=stderr, width=width)


def show(blocks: Iterable[Block]) -> None:
    """Print a presentation for people."""
    write(blocks, _console())


def say(text: str = "", style: str | None = None) -> None:
    """Print a line for people."""
    show([Heading(text, style or "")])


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: int = 1,
    last_blank: bool = True,
) -> None:
    """Print a table whose first `text_columns` are words and whose others are numbers."""
    show([Table(header, list(rows), text_columns)])
    if last_blank:
        say()


def warn(text: str, label: str = "Warning") -> None:
    """Print one line to standard error."""
    _console(stderr=True).print(printable(f"{label}: {text}"), soft_wrap=True)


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
