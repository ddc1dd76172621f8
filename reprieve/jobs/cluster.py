"""Connecting to a dask.distributed cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from analytic.model import FieldError

_CONNECT_SECONDS = 10


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A Client for the scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        problem = f'needs the dask extra (pip install ".[dask]"), got {address}'
        raise FieldError("scheduler", problem) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FieldError("scheduler", f"{address} could not be reached: {error}") from None
    try:
        with client:
            yield client
    except (CancelledError, KilledWorker) as error:
        raise ConnectionError(f"the cluster at {address} dropped the work: {error!r}") from None
