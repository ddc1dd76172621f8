"""How the simulator's code is compiled, and where the machine code is cached.

numba compiles a function again inside each of its callers, and arrays made in compiled code cost
more to compile than the loops that fill them. So entry points are small loops over arrays that
Python hands them, and a run compiles only those that it calls.
"""

import hashlib
import inspect
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numba
from numba.core import event
from numba.misc.appdirs import AppDirs

from simulator.compiling import announce

Decorator: TypeAlias = Callable[[Callable[..., Any]], Any]

_PACKAGE = Path(__file__).parent
_ALWAYS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # drops the test for division by zero, which blocks vectorising
    "fastmath": {"contract"},
    "_nrt": False,  # no arrays are made: counting references to them would triple a loop's time
    "no_cfunc_wrapper": True,
}


@cache
def _cache_root() -> Path | None:
    """The first place that can be written to, if any."""
    home = AppDirs("reprieve", appauthor=False).user_cache_dir
    for place in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", home)):
        try:
            Path(place).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
        except OSError:
            continue
        return Path(place)
    return None


@cache
def _digest(*others: Path) -> str:
    """numba misses an edit to a callee in another file, so any edit starts a new cache."""
    sources = sorted({Path(__file__), *_PACKAGE.glob("samplers/*.py"), *others})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def entry_point_of(*sources: Path, **options: Any) -> Decorator:
    """An `entry_point` that also calls code in these files, or has other options of numba's."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**_ALWAYS | options)(function)
        if root := _cache_root():
            neighbours = Path(inspect.getfile(function)).parent.glob("*.py")
            folder = root / f"reprieve-{_digest(*neighbours, *sources)}"
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = usual
        return dispatcher

    return decorate


#: For a function that Python calls. It is cached on disk, with all that it calls in its own folder
#: and the samplers. It must have one signature: two processes that cache different ones at once
#: can mix them up.
entry_point = entry_point_of()
#: For an entry point of sums, which vectorise only if their terms may be reordered.
summing = entry_point_of(fastmath={"contract", "reassoc"})

#: For a function that only compiled code calls.
in_place = numba.njit(**_ALWAYS, no_cpython_wrapper=True)
#: For a scalar function that must vanish into its caller's loop.
inlined = numba.njit(**_ALWAYS, no_cpython_wrapper=True, forceinline=True)


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        announce()

    def on_end(self, ended: Any) -> None:
        """Only the start is news."""


event.register("numba:compile", _Announcer())
