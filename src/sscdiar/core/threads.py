"""How many threads this process may use, and work that is shared among them.

The cores are filled with Python threads that each call single-threaded libraries. Those sleep when idle, end
with their work, so that a fork finds none missing, and give the same numbers however many there are.
"""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from sscdiar.core.errors import SscdiarError

MAX_THREADS = 1024

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if its container has a quota."""
    from joblib import cpu_count

    return cpu_count()


@cache
def _find_blas(*_loaded: bool) -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _blas() -> list[Any]:
    """The loaded BLAS libraries. NumPy and SciPy each bring their own."""
    return _find_blas("numpy" in sys.modules, "scipy.linalg" in sys.modules)


def _is_per_thread(library: Any) -> bool:
    """Whether this BLAS keeps a number of threads for each calling thread, and not one for the process."""
    return library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl 3.8 would otherwise ignore every other thread from now on.
    getattr(library, "clear_controlling_thread", lambda: None)()


class _BlasHold:
    """Keeps BLAS to one thread. Where that is the whole process's setting, it lasts until no thread asks for it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders = 0
        self._own_counts: dict[str, int] = {}

    def allowed(self) -> float:
        """The threads that BLAS has when it is not held. Apple's Accelerate cannot be asked."""
        with self._lock:
            counts = (self._own_counts.get(one.filepath) or one.num_threads for one in _blas())
            return min(filter(None, counts), default=math.inf)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold every loaded BLAS to one thread inside the block."""
        with self._lock:
            self._holders += 1
            counts = [(library, library.num_threads or 1) for library in _blas()]
            for library, count in counts:
                self._own_counts.setdefault(library.filepath, count)
                _set_threads(library, 1)
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    for library in _blas():
                        if own := self._own_counts.pop(library.filepath, None):
                            _set_threads(library, own)
                for library, count in counts:
                    if _is_per_thread(library):
                        _set_threads(library, count)

    def after_fork(self) -> None:
        """A child process must not inherit a lock that another thread of its parent held."""
        self._lock = threading.RLock()


_blas_hold = _BlasHold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas_hold.after_fork)


def thread_count() -> int:
    """What `limited_threads` gave, or the usable cores, within OMP_NUM_THREADS and any limit on BLAS."""
    if (limit := _limit.get()) is not None:
        return limit
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    wanted = int(asked) if asked.isdecimal() else 0
    allowed = min(wanted or math.inf, _blas_hold.allowed())
    # BLAS counts the cores too, but not a container's quota. Two threads do no harm under any quota, and
    # loading joblib to learn it would take a twentieth of a short clip's time.
    return int(allowed if allowed <= 2 else min(allowed, usable_cores()))


@contextmanager
def limited_threads(threads: int | None) -> Iterator[None]:
    """Run the calling thread's work on `threads` workers, or on `thread_count()` if that is None.

    It cannot raise a limit that the thread has already.
    """
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise SscdiarError(f"the number of threads must be from 1 to {MAX_THREADS}, not {threads}")
    token = _limit.set(min(threads or thread_count(), _limit.get() or MAX_THREADS))
    try:
        with _blas_hold.held():
            yield
    finally:
        _limit.reset(token)


def stream_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """`function` of each item, in order. Items are drawn in the caller's thread, only a few ahead."""
    threads = threads or thread_count()
    with _blas_hold.held():
        if threads == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(threads)
        # A worker must not start workers of its own.
        alone = limited_threads(1)(function)
        waiting: deque[Future[Result]] = deque()
        try:
            for item in items:
                waiting.append(pool.submit(alone, item))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order."""
    items = list(items)
    return list(stream_in_threads(function, items, 1 if len(items) < 2 else None))
