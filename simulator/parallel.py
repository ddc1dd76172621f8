"""Seeds, and running numbered pieces of work on threads, processes or a cluster, in order."""

import os
import secrets
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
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


@contextmanager
def _executor(threads: int, client: Any, processes: bool) -> Iterator[tuple[Executor, int]]:
    """An executor on a dask `client`, local processes or threads, and how many tasks it runs."""
    if client is not None:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
    elif processes:
        import loky

        # Workers stay for the next call. They leave Ctrl-C to this process, which stops them.
        executor = loky.get_reusable_executor(
            threads, initializer=_ignore_interrupts, timeout=60, env=_ONE_BLAS_THREAD
        )
        try:
            yield executor, threads
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
    else:
        with ThreadPoolExecutor(threads) as executor:
            yield executor, threads


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def as_finished(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int, client: Any = None
) -> Generator[Result, None, None]:
    """Each task's result as soon as it is ready, from local processes or a dask `client`."""
    if client is None and threads == 1:
        yield from map(work, tasks)
        return
    with _executor(threads, client, processes=True) as (executor, width):
        tasks, running = iter(tasks), set[Future[Result]]()
        try:
            while True:
                running |= {
                    executor.submit(work, task) for task in islice(tasks, 4 * width - len(running))
                }
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=lambda each: each.exception() is not None):
                    yield future.result()
        finally:
            _abandon(running, local=client is None)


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
    with _executor(threads, client, processes) as (executor, width):
        tasks, ahead = iter(tasks), deque[Future[Result]]()
        try:
            ahead.extend(executor.submit(work, task) for task in islice(tasks, 3 * width))
            while ahead:
                result = ahead.popleft().result()
                ahead.extend(executor.submit(work, task) for task in islice(tasks, 1))
                yield result
        finally:
            _abandon(ahead, local=processes and client is None)


def _abandon(futures: Iterable[Future[Any]], local: bool) -> None:
    """Local processes are killed instead, and would trip over a cancelled future."""
    for future in () if local else futures:
        future.cancel()
