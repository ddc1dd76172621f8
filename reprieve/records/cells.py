"""From a text file, a workbook or a DataFrame to a grid of trimmed text."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import FieldError, one_of
from reprieve.files.documents import EXAMPLES
from reprieve.files.hints import Hints
from reprieve.files.text import decode, is_unicode, read_bytes, refuse_damaged_utf8

MAX_BYTES, MAX_ROWS, MAX_CELLS = 200_000_000, 2_000_000, 30_000_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d.,/:T-]*(e[-+]?\d+)?", re.IGNORECASE)
_LAST_LINE = "end"
# An accent with the letter after it can pass for a Chinese character. Other scripts come in runs.
_LATIN, _NOT_ACCENTS = ["cp1252", "cp1250"], re.compile(rb"[\x80-\xff]{3}|[\x81-\x83]")
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


@dataclass
class Sheet:
    """`cells` is indexed by row number as a spreadsheet shows it, and has no empty rows.

    `separator` is None if numbers came typed, and so were written here with a decimal point.
    """

    cells: pd.DataFrame
    separator: str | None
    notes: list[str] = field(default_factory=list)


def locate(source: str | Path) -> Path:
    """The file at `source`, or else the example of that name."""
    example = EXAMPLES / f"{Path(source).name}.csv"
    return (
        example
        if not Path(source).exists() and str(source) == example.stem and example.exists()
        else Path(source)
    )


def read_sheet(source: str | Path | pd.DataFrame, hints: Hints) -> Sheet:
    """Read any source."""
    notes: list[str] = []
    separator = None
    if isinstance(source, pd.DataFrame):
        cells = _frame_cells(source)
    elif (content := read_bytes(locate(source), MAX_BYTES)).startswith(_WORKBOOK_MARKS):
        cells = _workbook_cells(content, hints, notes)
    else:
        text = _text(content, hints, notes)
        separator = _separator(text)
        cells = _grid(_text_rows(text, separator))
    return Sheet(_trimmed(cells), separator, notes)


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ValueError(f"it is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def _grid(rows: Sequence[tuple[str, ...]]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    _check_size(len(rows), width)
    padded = [row if len(row) == width else row + ("",) * (width - len(row)) for row in rows]
    return np.array(padded, object).reshape(len(rows), width)


def _trimmed(cells: np.ndarray) -> pd.DataFrame:
    """All cells are trimmed as one column, as a table may be thousands of columns wide."""
    flat = pd.Series(cells.ravel("F"), dtype="str").str.strip(_PADDING).str.replace("\u00a0", " ")
    filled = (flat != "").to_numpy().reshape(cells.shape, order="F")
    if not filled.any():
        raise ValueError("there are no records in it")
    rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    kept = (flat.array[column * len(cells) + rows] for column in columns)
    return pd.DataFrame(dict(enumerate(kept)), rows + 1)


def _frame_cells(table: pd.DataFrame) -> np.ndarray:
    table = table.reset_index(allow_duplicates=True) if any(table.index.names) else table
    _check_size(*table.shape)
    body = table.astype("string").to_numpy(object, na_value="")
    return np.vstack([np.array(list(map(_as_text, table.columns)), object), body])


def _text(content: bytes, hints: Hints, notes: list[str]) -> str:
    if hints.encoding:
        try:
            text = content.decode(hints.encoding).lstrip("\ufeff")
        except (LookupError, UnicodeError):
            raise FieldError(
                "encoding", f"does not read this file, got {hints.encoding!r}"
            ) from None
    elif is_unicode(content):
        text = decode(content)
    else:
        refuse_damaged_utf8(content)
        code_page = _code_page(content)
        text = content.decode(code_page, errors="replace")
        notes.append(
            f"The file is not Unicode, and was read as {code_page}. If names look wrong, give "
            "--encoding."
        )
    if "\0" in text:
        raise ValueError("it is not a text file or a workbook: it holds a null byte")
    _check_size(max(text.count("\n"), text.count("\r")) - 1, 1)
    return unicodedata.normalize("NFC", text)


def _code_page(content: bytes) -> str:
    """Western European, unless the few words that there are rule it out."""
    from charset_normalizer import from_bytes

    lines = islice((line for line in content.splitlines() if not line.isascii()), 200)
    sample = b"\n".join(lines)
    matches = from_bytes(sample, cp_isolation=None if _NOT_ACCENTS.search(sample) else _LATIN)
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    best = matches.best()
    return "cp1252" if western or best is None or best.encoding.startswith("utf") else best.encoding


def _parsed(text: str, separator: str) -> list[tuple[str, ...]]:
    """The rows, up to and with one that holds a cell too long to read."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[tuple[str, ...]] = []  # unlike lists, tuples are left alone by the collector
    try:
        rows.extend(map(tuple, reader))
    except csv.Error:
        rows.append(("",))
    return rows


def _text_rows(text: str, separator: str) -> list[tuple[str, ...]]:
    """All rows. A stray quote would swallow those after it, up to the next quote or the end."""
    *rows, last = _parsed(f"{text}\n{_LAST_LINE}", separator)
    if last != (_LAST_LINE,):
        raise ValueError(f"row {len(rows) + 1} opens a quote that is not closed, or is too long")
    if '"' in text:
        for number, row in enumerate(rows, start=1):
            joined = "".join(row)
            if ("\n" in joined or "\r" in joined) and _holds_rows(row, separator):
                raise ValueError(f"row {number} opens a quote that runs on over other rows")
    return rows


def _holds_rows(row: tuple[str, ...], separator: str) -> bool:
    """Whether a later line of one of these cells looks like a row, not like more of a remark."""
    for place, cell in enumerate(row):
        for line in cell.splitlines()[1:]:
            parts = [part.strip() for part in line.split(separator)]
            if (
                len(parts) > max(place, 1)
                and any(map(_VALUE.fullmatch, parts))
                and separator != " "
            ):
                return True
    return False


def _separator(text: str) -> str:
    """The one that leaves the most cells looking like numbers or dates."""
    if declared := re.match(r'\s*"?sep=(.)', text):
        return declared[1]
    head = "\n".join(islice(filter(str.strip, text[:500_000].splitlines()), 300))

    def score(separator: str) -> int:
        rows = [
            row
            for row in _parsed(head.replace('"', "") if head.count('"') % 2 else head, separator)
            if len(row) > 1
        ]
        cells = (re.sub(r"\s|[^\W\d_]+$|%$", "", cell) for row in rows for cell in row)
        found = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
        return min(found, 1) if separator == " " else 2 * found

    return max(_SEPARATORS, key=score)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if isinstance(value, date):
        return value.isoformat()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _workbook_cells(content: bytes, hints: Hints, notes: list[str]) -> np.ndarray:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(part.file_size for part in archive.infolist()) > 5 * MAX_BYTES:
                    raise ValueError(f"it unpacks to more than {5 * MAX_BYTES / 1e6:g} MB")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if hints.sheet is not None:
            one_of("sheet", hints.sheet, book.sheet_names)
        sheets = [
            book.get_sheet_by_name(name)
            for name in ([hints.sheet] if hints.sheet else book.sheet_names)
        ]
    except (CalamineError, zipfile.BadZipFile) as error:
        if "limit" in str(error):
            problem = "is far from the rest, which takes the sheet past the limit of its size"
            raise ValueError(f"a cell {problem}; delete that cell") from None
        raise ValueError(f"it is not a workbook that can be read: {error}") from None
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    if len(tables) > 1:
        names = ", ".join(sheet.name for sheet in tables)
        raise FieldError("sheet", f"is needed, as several sheets hold tables: {names}")
    if len(sheets) > 1:
        notes.append(f"The sheet {tables[0].name!r} was read, as the others hold no table.")
    _check_size(tables[0].total_height, tables[0].total_width)
    cells = np.array(tables[0].to_python(skip_empty_area=False) or [[""]], object)
    filled = cells != ""
    cells[filled] = list(map(_as_text, cells[filled]))
    return cells
