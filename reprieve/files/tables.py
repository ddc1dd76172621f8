"""Tables as CSV, Parquet or a workbook, written batch by batch. Text stays text in each."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from reprieve.files.authorship import MARK

if TYPE_CHECKING:
    import pandas as pd

#: Adds rows to a file. The first batch gives the headings.
AddRows: TypeAlias = Callable[["pd.DataFrame"], None]

SHEET_ROWS, _CELL_LETTERS = 1_048_576, 32_767
# Where decimals have commas, a spreadsheet starts a new cell at a semicolon.
_BEFORE_A_FORMULA = re.compile(r"^(?= *[-=+@\t\r\n])|(?<=;)(?=[-=+@])")


def open_table(path: Path, digits: int | None = None) -> AbstractContextManager[AddRows]:
    """Write in the format that the name ends with, or else CSV to so many significant `digits`."""
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        return _parquet(path)
    return _workbook(path) if suffix == ".xlsx" else _text(path, digits)


def _as_text(value: Any) -> Any:
    return _BEFORE_A_FORMULA.sub("'", value) if isinstance(value, str) else value


@contextmanager
def _text(path: Path, digits: int | None) -> Iterator[AddRows]:
    first = True

    def add(table: "pd.DataFrame") -> None:
        nonlocal first
        table = table.rename(columns=_as_text)
        words = list(table.columns)
        for name in table.select_dtypes(exclude=["number", "bool"]):
            table[name] = table[name].map(_as_text)
            words.extend(table[name].astype(str).unique())
        # The csv module quotes a line feed by itself, but not a carriage return.
        returns = any("\r" in str(word) for word in words)
        table.to_csv(
            path,
            mode="w" if first else "a",
            header=first,
            index=False,
            sep="\t" if path.suffix.lower() == ".tsv" else ",",
            quoting=csv.QUOTE_ALL if returns else csv.QUOTE_MINIMAL,
            float_format=f"%.{digits}g" if digits else None,
            lineterminator="\n",
        )
        first = False

    yield add


@contextmanager
def _parquet(path: Path) -> Iterator[AddRows]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    writer = None

    def add(table: "pd.DataFrame") -> None:
        nonlocal writer
        batch = pa.Table.from_pandas(table, preserve_index=False)
        # An older pyarrow drops the attributes, which hold a format's version. pandas looks here.
        attributes = {b"PANDAS_ATTRS": json.dumps(table.attrs)} if table.attrs else {}
        batch = batch.replace_schema_metadata(batch.schema.metadata | attributes)
        writer = writer or stack.enter_context(pq.ParquetWriter(path, batch.schema))
        writer.write_table(batch.cast(writer.schema))

    with ExitStack() as stack:
        yield add


@contextmanager
def _workbook(path: Path) -> Iterator[AddRows]:
    """A table too long for one sheet goes on in the next."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(path, {"constant_memory": True, "use_zip64": True})
    book.set_properties({"author": MARK})
    sheet, row = None, SHEET_ROWS

    def add(table: "pd.DataFrame") -> None:
        nonlocal sheet, row
        if sheet is None:
            sheet, row = _new_sheet(book, table.columns), 1
        cells = table.astype(object).where(table.notna(), None)
        for values in cells.itertuples(index=False, name=None):
            if row == SHEET_ROWS:
                sheet, row = _new_sheet(book, table.columns), 1
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value)
            row += 1

    try:
        yield add
    finally:
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError


def _new_sheet(book: Any, headings: Any) -> Any:
    sheet = book.add_worksheet()
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, None, book.add_format({"bold": True}))
    for column, heading in enumerate(map(str, headings)):
        sheet.set_column(column, column, min(max(len(heading) + 2, 12), 40))
        _write_cell(sheet, 0, column, heading)
    return sheet


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """A sheet's numbers have 15 digits and are finite, so a long seed or infinity goes as text."""
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif (isinstance(value, float) and math.isfinite(value)) or (
        isinstance(value, int) and abs(value) < 1e15
    ):
        sheet.write_number(row, column, value)
    elif len(text := str(value)) > _CELL_LETTERS:
        raise ValueError(f"the text {text[:30]!r}... is too long for a workbook; save as CSV")
    elif text.startswith("<r>"):  # XlsxWriter would take it for its own XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
