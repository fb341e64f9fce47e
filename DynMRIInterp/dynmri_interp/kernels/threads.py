"""Running independent blocks of work on a pool of threads."""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from ..progress import Report, unheard

Item = TypeVar("Item")
Result = TypeVar("Result")

_REPORT_SECONDS = 0.1
_WORKER_NAME = "dynmri-interp-pool"


def thread_count(requested: int) -> int:
    """The number of threads that `Settings.threads` stands for."""
    return requested or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@functools.cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix=_WORKER_NAME)


def one_ahead(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
    """`map(work, items)`, with the next item worked on in the pool while the caller uses the last result."""
    pool = _pool(thread_count(threads), os.getpid())
    futures = (pool.submit(work, item) for item in items[1:])
    first = [work(item) for item in items[:1]]
    ahead = next(futures, None)
    yield from first
    while ahead is not None:
        result, ahead = ahead.result(), next(futures, None)
        yield result


def parallel_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    report: Report = unheard,
) -> list[Result]:
    """`[work(item) for item in items]` on `threads` threads (0: every core).

    `report` hears the finished share on the calling thread, ten times a second. If it raises, no further item starts.
    """
    if threading.current_thread().name.startswith(_WORKER_NAME):
        return [work(item) for item in items]  # Waiting for the pool from inside it could wait for ever.
    pool = _pool(thread_count(threads), os.getpid())
    futures = [pool.submit(work, item) for item in items]
    try:
        while pending := wait(futures, _REPORT_SECONDS).not_done:
            report(1 - len(pending) / len(futures))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
