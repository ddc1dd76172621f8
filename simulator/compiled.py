"""How the simulator's code is compiled, and where the machine code is cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parent


def _cache_folder() -> str:
    """numba misses an edit to a callee in another file, so any edit starts a new cache."""
    sources = sorted(
        [Path(__file__), *_PACKAGE.glob("samplers/*.py"), *_PACKAGE.glob("kernel/*.py")]
    )
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return str(Path(numba.config.CACHE_DIR or _PACKAGE / "__pycache__") / f"reprieve-{digest}")


_CACHE = _cache_folder()


def _compiler(*fastmath: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    # NumPy's error model drops the test for division by zero, which blocks vectorising.
    return numba.njit(nogil=True, error_model="numpy", fastmath=set(fastmath), **options)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk with all that it calls.

    It must have one signature: two processes that cache different ones at once can mix them up.
    """
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return _compiler("contract", _nrt=True, cache=True)(function)
    finally:
        numba.config.CACHE_DIR = usual


compiled = _compiler("contract", _nrt=True, no_cfunc_wrapper=True)
#: For a function that makes no arrays. Counting references to them would triple a loop's time.
in_place = _compiler("contract", _nrt=False, no_cfunc_wrapper=True)
#: For a scalar function that must vanish into its caller's loop.
inlined = _compiler("contract", _nrt=False, no_cfunc_wrapper=True, forceinline=True)
#: For sums, which vectorise only if their terms may be reordered.
summing = _compiler("contract", "reassoc", _nrt=False, no_cfunc_wrapper=True)
