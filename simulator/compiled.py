"""How the simulator's code is compiled, and where the machine code is cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parent


def _cache_folder() -> str:
    """numba does not notice an edit to a callee in another file, so each source has its own cache."""
    sources = sorted(
        [Path(__file__), *_PACKAGE.glob("samplers/*.py"), *_PACKAGE.glob("kernel/*.py")]
    )
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return str(Path(numba.config.CACHE_DIR or _PACKAGE / "__pycache__") / f"reprieve-{digest}")


_CACHE = _cache_folder()


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
        try:
            # NumPy's error model drops the test for division by zero, which blocks vectorising.
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = usual

    return decorate


compiled = _compiler(fastmath={"contract"})
#: For a scalar function that must vanish into its caller's loop.
inlined = _compiler(
    fastmath={"contract"}, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
#: For sums, which vectorise only if their terms may be reordered.
summing = _compiler(fastmath={"contract", "reassoc"})
