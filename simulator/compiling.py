"""Word that code is being compiled, for whoever shows progress. It does not import numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_waiting: list[Callable[[], None]] = []


@contextmanager
def when_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once, when this process first has to compile. Loading a cache does not count."""
    _waiting.append(tell)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(tell)


def announce() -> None:
    """Tell those who are waiting."""
    while _waiting:
        _waiting.pop()()
