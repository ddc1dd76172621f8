"""Connecting to a dask.distributed cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from analytic.model import FieldError

_CONNECT_SECONDS = 10
_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A Client for the scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        problem = f'needs the dask extra (pip install ".[dask]"), got {address}'
        raise FieldError("scheduler", problem) from None
    with _without_dask_logs():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise FieldError("scheduler", f"{address} could not be reached: {error}") from None
        with client:
            yield client


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a lost scheduler with tracebacks. The run itself reports that, in one line."""
    loggers = [logging.getLogger(name) for name in _LOGGERS]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
