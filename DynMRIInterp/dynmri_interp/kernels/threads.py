"""Threads with enough stack, and running independent blocks of work on a pool of them."""

import collections
import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Generic, TypeVar

from ..errors import Cancelled
from ..progress import Report, unheard

Item = TypeVar("Item")
Result = TypeVar("Result")

_REPORT_SECONDS = 0.1
_WORKER_NAME = "dynmri-interp-pool"
# macOS gives a thread 512 KB, which OpenBLAS and LLVM overrun. Pages that are not used cost no memory.
_STACK_BYTES = 16 * 2**20
_stack_lock = threading.Lock()


@contextlib.contextmanager
def _ample_stack() -> Iterator[None]:
    """The size is a setting of the whole process, which may be Slicer's, so it is put back."""
    with _stack_lock:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            yield
        finally:
            threading.stack_size(usual)


class Thread(threading.Thread):
    """A thread with enough stack for numerical code on every platform. Start no other kind."""

    def start(self) -> None:
        with _ample_stack():
            super().start()


class _Pool(ThreadPoolExecutor):
    def submit(self, work: Callable[..., Result], /, *arguments: Any, **keywords: Any) -> Future[Result]:
        with _ample_stack():  # This is where the pool starts its threads.
            return super().submit(work, *arguments, **keywords)


def thread_count(requested: int) -> int:
    """The number of threads that `Settings.threads` stands for."""
    return requested or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@functools.cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return _Pool(threads, thread_name_prefix=_WORKER_NAME)


def _is_in_pool() -> bool:
    return threading.current_thread().name.startswith(_WORKER_NAME)


class SharedCache(Generic[Item, Result]):
    """The last `size` values of `compute`. Threads of the pool that want the same value compute it once.

    Other threads take no lock: their `compute` may wait for the pool, which must then not be waiting for them.
    """

    def __init__(self, compute: Callable[[Item], Result], size: int) -> None:
        self._cached: Callable[[Any], Result] = functools.lru_cache(size)(compute)
        self._locks: dict[Item, threading.Lock] = {}

    def __call__(self, key: Item) -> Result:
        with self._lock(key):
            return self._cached(key)

    def start(self, key: Item) -> None:
        """Compute the value, unless another thread is at it, which leaves this one free for other work."""
        if not (lock := self._lock(key)).locked():
            with lock:
                self._cached(key)

    def _lock(self, key: Item) -> threading.Lock:
        return self._locks.setdefault(key, threading.Lock()) if _is_in_pool() else threading.Lock()


def streaming_map(
    work: Callable[[Item, Report], Result], items: Iterable[Item], threads: int, tick: Callable[[], None]
) -> Generator[Result, None, None]:
    """`work(item, report)` for each item, in order, with one item on each thread and one more waiting.

    `tick` is called on the calling thread while it waits. Once the caller stops, `report` raises `Cancelled`.
    """
    pool, stopped = _pool(thread_count(threads), os.getpid()), threading.Event()

    def stop_if_asked(_: float) -> None:
        if stopped.is_set():
            raise Cancelled

    futures = (pool.submit(work, item, stop_if_asked) for item in items)
    pending = collections.deque(itertools.islice(futures, thread_count(threads) + 1))
    try:
        while pending:
            while wait([pending[0]], _REPORT_SECONDS).not_done:
                tick()
            pending.extend(itertools.islice(futures, 1))
            yield pending.popleft().result()
    finally:
        stopped.set()
        for future in pending:
            future.cancel()


def parallel_map(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    report: Report = unheard,
) -> list[Result]:
    """`[work(item) for item in items]` on `threads` threads (0: every core).

    `report` hears the finished share on the calling thread, ten times a second. If it raises, no further item starts.
    """
    items = list(items)
    results: list[Result] = []
    if _is_in_pool():  # Waiting for the pool from inside it may never end.
        for item in items:
            report(len(results) / len(items))
            results.append(work(item))
        return results
    pool = _pool(thread_count(threads), os.getpid())
    # With a thread for each item and nobody to tell, this thread takes one itself and saves a hand-over.
    own = 1 if report is unheard and len(items) <= thread_count(threads) else 0
    futures = [pool.submit(work, item) for item in items[own:]]
    try:
        results = [work(item) for item in items[:own]]
        while pending := wait(futures, _REPORT_SECONDS).not_done:
            report(1 - len(pending) / len(futures))
        return results + [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
