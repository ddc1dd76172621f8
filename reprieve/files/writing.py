"""Writes that leave a whole file or none, and never cost the user another."""

import json
import math
import os
import secrets
import stat
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reprieve.files.authorship import written_by_reprieve
from reprieve.files.guard import claim, guarding, protect, release
from reprieve.files.tables import open_table

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "atomic",
    "guarding",
    "protect",
    "to_json",
    "writable_file",
    "writable_folder",
    "write_table",
    "write_text",
]

_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def writable_folder(folder: Path) -> Path:
    """Make the folder if need be and prove it can be written to, before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder


def writable_file(path: Path, default: bool = False, headings: Collection[str] = ()) -> Path:
    """Prove that the file could be written and is no input, before any long work.

    A `default` name, which the user did not choose, may only replace a file of Reprieve's. If that
    is a table, give its `headings`; without them any table of cost rates passes.
    """
    if path.suffix.lower() in _OTHER_WORKBOOKS:
        raise ValueError(f"cannot write {path}: the only kind of workbook written is .xlsx")
    try:
        writable_folder(path.parent)
        writable_folder(_target(path).parent)
    except ValueError as error:
        raise ValueError(f"{error}, so {path.name} cannot be saved") from None
    claim(path)
    with _naming(path, ValueError):
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            return path
    if not stat.S_ISREG(mode):
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if not (mode & _ANYONE_WRITES and os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: it is read-only")
    if default and not written_by_reprieve(path, headings):
        raise ValueError(
            f"{path} is not a file that Reprieve wrote, and would be overwritten; move it, or "
            "choose another name for the output"
        )
    return path


def _target(path: Path) -> Path:
    """Where any links lead. Unlike `resolve`, this leaves a loop of links for `stat` to report."""
    return Path(os.path.realpath(path))


@contextmanager
def _naming(path: Path, kind: type[Exception] = OSError) -> Iterator[None]:
    """Put the user's file into the system's errors, which name a draft or nothing."""
    try:
        yield
    except ConnectionError:  # of a pipe or a cluster, while a log was open
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        hint = "; is it open in another program?" * isinstance(error, PermissionError)
        raise kind(f"cannot write {path}: {reason}{hint}") from None


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds.

    A link is written through, and a file that was there hands on its mode and owner.
    """
    target = _target(writable_file(path))
    draft = target.with_name(f".{secrets.token_hex(4)}-{path.name[-50:]}")
    with _naming(path):
        try:
            _begin(draft, like=target)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            claim(path)  # the block may have read it
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    release(path)


def _begin(draft: Path, like: Path) -> None:
    """Make an empty draft that is as private as the file it will replace."""
    if not like.exists():
        draft.touch(exist_ok=False)
        return
    old = like.stat()
    draft.touch(0o600, exist_ok=False)
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # not everyone may give a file away
                os.chown(draft, owner, group)
    with suppress(OSError):  # not every file system has modes
        draft.chmod(stat.S_IMODE(old.st_mode))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_table(
    path: Path, table: "pd.DataFrame", digits: int | None = None, default: bool = False
) -> None:
    """Write Parquet or xlsx if the name ends so, else CSV, to `digits` significant digits.

    `default` is as for `writable_file`.
    """
    writable_file(path, default, [str(name) for name in table.columns])
    with atomic(path) as draft, open_table(draft, digits) as add_rows:
        add_rows(table)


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
