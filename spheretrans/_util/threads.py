"""Threads: those of our compiled loops, those of BLAS, and attributes that let them run.

**Compiled loops** are spread over threads.

The loops release the interpreter's lock and run on a pool of ours. Unlike Numba's own parallel
loops, that is safe when several threads call at once, as the workers of a sweep do, and after a
fork.

**BLAS** can be limited to fewer threads for a while, without overriding the caller's own limit.

The limit belongs to the whole process. `threadpoolctl.threadpool_limits` sets it outright, which
may raise it; and where two threads use that at once, the one that ends last restores the other's
limit for good. Here the requests of all threads are kept in one list, and the least of them holds.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, Generic, TypeVar

_LEAST_WORK = 1_000_000  # operations that pay for waking a thread
_local = threading.local()

_blas_lock = threading.Lock()
_blas_requests: list[int] = []
_callers_limits: dict[str, int] = {}  # by the file of the library, while there are requests

Value = TypeVar("Value")


@cache
def cores() -> int:
    """The cores that this process may use, within NUMBA_NUM_THREADS or OMP_NUM_THREADS."""
    count = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):  # a batch system may grant only some of the cores
        count = len(os.sched_getaffinity(0))
    asked = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
    if asked.isdecimal():
        count = min(count, int(asked))
    return max(count, 1)


def share() -> int:
    """How many threads the calling thread may keep busy."""
    return getattr(_local, "share", None) or cores()


def limit(threads: int) -> None:
    """From now on, the calling thread's loops use at most so many threads."""
    _local.share = threads


def threads_for(rows: int, work: float) -> int:
    """How many threads pay for so many rows, each of which costs `work` operations."""
    worthwhile = int(rows * work / _LEAST_WORK)
    return max(1, min(share(), rows, worthwhile))


def over_rows(loop: Callable[[slice], object], rows: int, work: float) -> None:
    """Call `loop` on slices that together cover the rows, each of which costs `work` operations."""
    parts = threads_for(rows, work)
    bounds = [rows * part // parts for part in range(parts + 1)]
    slices = [slice(start, stop) for start, stop in pairwise(bounds)]
    futures = [_pool(os.getpid()).submit(loop, each) for each in slices[1:]]
    try:
        loop(slices[0])
    finally:
        wait(futures)  # even after an error, no thread may go on writing to the caller's arrays
    for future in futures:
        future.result()  # raises what the loop raised


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since a fork inherits a pool without its threads.

    The pool's own threads have a share of 1, so a loop inside a loop never waits for the pool.
    """
    return ThreadPoolExecutor(cores(), "spheretrans", initializer=limit, initargs=(1,))


@contextlib.contextmanager
def blas_at_most(threads: int) -> Iterator[None]:
    """Within the block, no BLAS library uses more threads than this, or than it did before."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with _blas_lock:
        _blas_requests.append(threads)
        _apply_blas_requests()
    try:
        yield
    finally:
        with _blas_lock:
            _blas_requests.remove(threads)
            _apply_blas_requests()


def _apply_blas_requests() -> None:
    from threadpoolctl import ThreadpoolController

    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        callers_limit = _callers_limits.setdefault(library.filepath, library.num_threads)
        limit = min([callers_limit, *_blas_requests])
        if limit != library.num_threads:
            library.set_num_threads(limit)
    if not _blas_requests:
        _callers_limits.clear()


class lazy_property(Generic[Value]):
    """Like `functools.cached_property`, but threads may compute it on different objects at once.

    In Python 3.11, `cached_property` has one lock for all the objects of a class. The points of a
    sweep would wait for one another's factorisations.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = self._compute(instance)
        instance.__dict__[self._compute.__name__] = value  # which hides this descriptor from now on
        return value
