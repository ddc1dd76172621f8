"""Telling a file that Reprieve wrote from a user's file of the same name.

Figures, pages and workbooks carry a mark. Other tables have no room for one, and are known
by their headings. In doubt, a file is the user's.
"""

import csv
import re
import zipfile
from collections.abc import Collection
from pathlib import Path

MARK = "Made by Reprieve"
_PAGE_FOOT = re.compile(rb"Made by Reprieve \d")
_SCENARIO_HEAD = re.compile(rb"# The .* law, fitted to ")
_150_DPI = b"pHYs" + 2 * (5906).to_bytes(4)
_ENDS = 100_000  # bytes at each end of a file, where marks are


def figure_metadata(form: str) -> dict[str, str | None]:
    """The mark, for `savefig`. With no date in it, one figure is one file."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form, {})
    return {"Software" if form == "png" else "Creator": MARK, **undated}


def written_by_reprieve(path: Path, headings: Collection[str] = ()) -> bool:
    """Whether an existing file is Reprieve's. `headings` are those of the table that is to come."""
    suffix = path.suffix.lower()
    try:
        if suffix in (".png", ".pdf", ".svg"):
            return MARK.encode() in _ends(path) or _is_unmarked_figure(path)
        if suffix in (".html", ".htm"):
            return bool(_PAGE_FOOT.search(_ends(path)))
        if suffix == ".xlsx":
            with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
                return f"<cp:lastModifiedBy>{MARK}<".encode() in properties.read(_ENDS)
        return _are_ours(_headings_in(path), headings)
    except (OSError, KeyError, ValueError, csv.Error, zipfile.BadZipFile):
        return False


def _ends(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_ENDS)
        file.seek(max(path.stat().st_size - _ENDS, len(head)))
        return head + file.read()


def _headings_in(path: Path) -> list[str]:
    if path.suffix.lower() == ".parquet":
        import pyarrow.parquet as pq

        return pq.read_schema(path).names
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader([file.readline(_ENDS)]), [])


def _are_ours(found: list[str], expected: Collection[str]) -> bool:
    """An older table may lack some columns, but one with a further column has been worked on."""
    if not expected:
        return "cost_rate" in found and ("policy" in found or "cost_rate_low" in found)
    # A sweep's axes, which are dotted keys, differ from one run to the next.
    old, new = ({name for name in names if "." not in name} for names in (found, expected))
    return old <= new and 2 * len(old) > len(new)


def _is_unmarked_figure(path: Path) -> bool:
    """The first release left no mark. Its figures have its settings, and never come alone."""
    content = _ends(path)
    if path.suffix.lower() == ".png":
        as_we_save = _150_DPI in content
    else:
        as_we_save = b"CreationDate" not in content and b"<dc:date>" not in content
    if not (as_we_save and b"Matplotlib" in content):
        return False
    if path.stem.endswith("-fit"):
        scenario = path.with_name(f"{path.stem.removesuffix('-fit')}.toml")
        return bool(_SCENARIO_HEAD.match(_ends(scenario)))
    tables = [path.with_suffix(".csv"), path.with_suffix(".parquet")]
    tells = {"cost_rate", "formula", "event", "cost_p95"}
    return any(table.exists() and tells.intersection(_headings_in(table)) for table in tables)
