"""The one guard that keeps an output from replacing an input."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class _Files:
    """What has been read, and what is yet to be written."""

    inputs: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)


_guarded: ContextVar[_Files | None] = ContextVar("guarded", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Inside this block no file that is read or protected can be written. Blocks may nest."""
    token = _guarded.set(_guarded.get() or _Files())
    try:
        yield
    finally:
        _guarded.reset(token)


def protect(path: str | Path) -> None:
    """Count a file as an input, whether or not it is read."""
    if files := _guarded.get():
        for output in files.outputs:
            _refuse_if_same(output, Path(path))
        files.inputs.add(Path(path))


def claim(path: Path) -> None:
    """Count a file as an output. Whichever of `claim` and `protect` comes second refuses."""
    if files := _guarded.get():
        for source in files.inputs:
            _refuse_if_same(path, source)
        files.outputs.add(path)


def release(path: Path) -> None:
    """An output has been written, and so may be read back."""
    if files := _guarded.get():
        files.outputs.discard(path)


def _refuse_if_same(output: Path, source: Path) -> None:
    try:
        same = output.samefile(source)
    except (OSError, ValueError):  # one is missing, as when a folder on the way is yet to be made
        same = "\0" not in str(source) and os.path.realpath(output) == os.path.realpath(source)
    if same:
        which = "an input" if output == source else f"the input {source}"
        raise ValueError(f"{output} is {which}, which would be overwritten; choose another name")
