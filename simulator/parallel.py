"""Seeds, and running numbered pieces of work on threads, processes or a cluster, in order."""

import os
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from analytic.model import whole

Task = TypeVar("Task")
Result = TypeVar("Result")
#: Called now and then with the fraction of the work that is done.
Progress: TypeAlias = Callable[[float], None]

MAX_THREADS = 1_024


def choose_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that is short enough to type and exact in JSON."""
    return secrets.randbelow(10**12) if seed is None else whole("seed", seed, 0, 2**128 - 1)


def choose_threads(threads: int | None) -> int:
    """The given number of threads, or one for each core that this process may use."""
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    threads: int,
    client: Any = None,
    pool: Callable[[int], Executor] = ThreadPoolExecutor,
) -> Iterator[Result]:
    """Each task's result, in the tasks' order, from a local `pool` or a dask `client`.

    Only a few tasks run ahead, so memory is flat and closing the iterator stops the work.
    """
    if client is None and threads == 1:
        yield from map(work, tasks)
        return
    with ExitStack() as stack:
        if client is None:
            executor = stack.enter_context(pool(threads))
        else:
            executor, threads = client.get_executor(pure=False), sum(client.nthreads().values())
        tasks, ahead = iter(tasks), deque[Future[Result]]()
        try:
            ahead.extend(executor.submit(work, task) for task in islice(tasks, 3 * max(threads, 1)))
            while ahead:
                result = ahead.popleft().result()
                ahead.extend(executor.submit(work, task) for task in islice(tasks, 1))
                yield result
        finally:
            for future in ahead:
                future.cancel()
