"""Writes that leave a whole file or none."""

import json
import math
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def writable_folder(folder: Path) -> Path:
    """Make the folder if need be and prove it can be written to, before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder


def writable_file(path: Path) -> Path:
    """Prove that the file could be written, before any long work."""
    writable_folder(path.parent)
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    return path


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds."""
    writable_file(path)
    draft = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def spreadsheet_safe(table: "pd.DataFrame") -> "pd.DataFrame":
    """The table, with an apostrophe before any text that a spreadsheet would run as a formula."""
    text = table.select_dtypes(exclude=["number", "bool"]).columns
    return table.assign(**{name: table[name].map(_as_text) for name in text})


def write_table(path: Path, table: "pd.DataFrame", digits: int | None = None) -> None:
    """Write Parquet if the name ends so, else CSV, to `digits` significant digits if given."""
    with atomic(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            form = f"%.{digits}g" if digits else None
            spreadsheet_safe(table).to_csv(
                draft, index=False, float_format=form, lineterminator="\n"
            )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return _plain(value.tolist()) if hasattr(value, "tolist") else value


def to_json(document: Any) -> str:
    """Strict JSON, in which "never" (infinity) and "unknown" (NaN) are null."""
    return json.dumps(_plain(document), indent=2, allow_nan=False)
