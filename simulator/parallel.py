"""Seeds, and running numbered pieces of work on threads, processes or a cluster, in order."""

import logging
import math
import os
import secrets
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import numpy as np

from analytic.model import whole

Task = TypeVar("Task")
Result = TypeVar("Result")
#: Called now and then with the fraction of the work that is done.
Progress: TypeAlias = Callable[[float], None]

MAX_THREADS = 1_024
# The matrices are small, and idle BLAS threads would spin on the cores that other workers need.
_ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_RECOUNT_SECONDS, _PATIENCE_SECONDS = 1.0, 120
_log = logging.getLogger("reprieve")


def choose_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that is short enough to type and exact in JSON."""
    return secrets.randbelow(10**12) if seed is None else whole("seed", seed, 0, 2**128 - 1)


def derive_seed(seed: int, *key: int) -> int:
    """An independent seed for the part of a larger job that has this key."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 11)


def choose_threads(threads: int | None) -> int:
    """The given number of threads, or one for each core that this process may use."""
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Workers:
    """Threads or processes on this machine. `width` is how many tasks they run at once."""

    def __init__(self, executor: Executor, width: int) -> None:
        self._executor, self.width = executor, width

    def submit(self, work: Callable[[Task], Result], task: Task) -> Future[Result]:
        return self._executor.submit(work, task)

    def finished(self, futures: Iterable[Future[Result]]) -> set[Future[Result]]:
        """Wait for some of these. There may be none, if it is time to look at the width again."""
        return wait(futures, return_when=FIRST_COMPLETED).done

    def result(self, future: Future[Result]) -> Result:
        return future.result()

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        for future in futures:
            future.cancel()


class _Processes(_Workers):
    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        """They are killed instead, and would trip over a cancelled future."""


class _Cluster(_Workers):
    """The workers of a dask `client`, which may come and go, as may its scheduler."""

    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False), 1)
        self._client, self._address = client, client.scheduler and client.scheduler.address
        self._counted_at, self._empty = -math.inf, False
        self._count()

    def submit(self, work: Callable[[Task], Result], task: Task) -> Future[Result]:
        self._require_scheduler()
        return super().submit(work, task)

    def finished(self, futures: Iterable[Future[Result]]) -> set[Future[Result]]:
        done = wait(futures, _RECOUNT_SECONDS, FIRST_COMPLETED).done
        if not done or time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._count()
        return done

    def result(self, future: Future[Result]) -> Result:
        from distributed import KilledWorker

        try:
            return future.result()
        except CancelledError:
            raise self._lost("dropped the work") from None
        except KilledWorker:
            raise self._lost("lost several workers to one task, perhaps for memory") from None

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        if self._client.status == "running":
            super().abandon(futures)

    def _count(self) -> None:
        self._require_scheduler()
        try:
            threads = sum(self._client.nthreads(callback_timeout=_PATIENCE_SECONDS).values())
        except (OSError, CancelledError):
            raise self._lost("does not answer") from None
        if not threads and not self._empty:
            _log.warning("The cluster at %s has no workers; waiting for one.", self._address)
        self.width, self._empty, self._counted_at = max(threads, 1), not threads, time.monotonic()

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost("has gone")

    def _lost(self, what: str) -> ConnectionError:
        return ConnectionError(f"the cluster at {self._address} {what}")


@contextmanager
def _workers(threads: int, client: Any, processes: bool) -> Iterator[_Workers]:
    if client is not None:
        yield _Cluster(client)
    elif processes:
        import loky

        # Workers stay for the next call. They leave Ctrl-C to this process, which stops them.
        executor = loky.get_reusable_executor(
            threads, initializer=_ignore_interrupts, timeout=60, env=_ONE_BLAS_THREAD
        )
        try:
            yield _Processes(executor, threads)
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
    else:
        with ThreadPoolExecutor(threads) as executor:
            yield _Workers(executor, threads)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def as_finished(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int, client: Any = None
) -> Generator[Result, None, None]:
    """Each task's result as soon as it is ready, from local processes or a dask `client`."""
    if client is None and threads == 1:
        yield from map(work, tasks)
        return
    with _workers(threads, client, processes=True) as workers:
        tasks, running = iter(tasks), set[Future[Result]]()
        try:
            while True:
                room = max(4 * workers.width - len(running), 0)
                running.update(workers.submit(work, task) for task in islice(tasks, room))
                if not running:
                    return
                done = workers.finished(running)
                running -= done
                for future in sorted(done, key=_failed):  # so that a failure loses no result
                    yield workers.result(future)
        finally:
            workers.abandon(running)


def _failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def in_order(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    threads: int,
    client: Any = None,
    processes: bool = False,
) -> Generator[Result, None, None]:
    """Each task's result, in the tasks' order. Work that holds the GIL asks for `processes`.

    Only a few tasks run ahead, so memory is flat and closing the iterator stops the work.
    """
    if client is None and threads == 1:
        yield from map(work, tasks)
        return
    with _workers(threads, client, processes) as workers:
        tasks, ahead = iter(tasks), deque[Future[Result]]()
        try:
            while True:
                room = max(3 * workers.width - len(ahead), 0)
                ahead.extend(workers.submit(work, task) for task in islice(tasks, room))
                if not ahead:
                    return
                if workers.finished([ahead[0]]):
                    yield workers.result(ahead.popleft())
        finally:
            workers.abandon(ahead)
