"""What a presentation is made of: sentences, headings and tables, with nothing printed yet."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from reprieve.formatting import printable

#: Of tables, where there is no terminal to ask.
WIDTH = 80


@dataclass(frozen=True)
class Heading:
    """A line that stands out."""

    text: str
    style: str = "bold"


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


Block: TypeAlias = str | Heading | Table


def plain_console(**options: Any) -> Console:
    """A console with markup off, so that a user's text stays text."""
    return Console(markup=False, emoji=False, highlight=False, **options)


def write(blocks: Iterable[Block], console: Console) -> None:
    """Put blocks on a console, with a blank line on each side of a table."""
    after_table = False
    for block in blocks:
        if (after_table and block != "") or isinstance(block, Table):
            console.print()
        if isinstance(block, Table):
            console.print(_laid_out(block, console.encoding))
        else:
            line = block if isinstance(block, Heading) else Heading(block, style="")
            console.print(printable(line.text), style=line.style, soft_wrap=not console.is_terminal)
        after_table = isinstance(block, Table)


def as_text(blocks: Iterable[Block]) -> str:
    """What a command would print into a pipe."""
    text = io.StringIO()
    write(blocks, plain_console(file=text, width=WIDTH, force_terminal=False, force_jupyter=False))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _laid_out(table: Table, encoding: str) -> RichTable:
    def cell(text: str) -> str:  # escaped now, so that the columns line up
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)

    grid = RichTable(
        box=box.SIMPLE_HEAD,
        show_header=any(table.header),
        pad_edge=False,
        padding=(0, 1, 0, 0),
        show_edge=False,
    )
    for number, title in enumerate(table.header):
        justify: Any = "left" if number < table.text_columns else "right"
        grid.add_column(cell(title), justify=justify, overflow="fold")
    for row in table.rows:
        grid.add_row(*map(cell, row))
    return grid
