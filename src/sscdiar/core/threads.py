"""How many threads this process may use, and work that is shared among them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from sscdiar.core.errors import SscdiarError

MAX_THREADS = 1024

Item = TypeVar("Item")


Result = TypeVar("Result")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """The threads that this process is given: as many as its BLAS may use."""
    return min((library["num_threads"] for library in _blas().info()), default=1)


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. Each call has one BLAS thread, so results do not depend on the count."""
    items, threads = list(items), thread_count()
    if threads == 1:
        return [function(item) for item in items]
    with _blas().limit(limits=1):
        if len(items) == 1:
            return [function(items[0])]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(function, items))


@contextmanager
def limited_threads(threads: int | None) -> Iterator[None]:
    """Hold BLAS and torch, and with them the extractors, to `threads`. None leaves them as they are."""
    if threads is None:
        yield
        return
    if not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise SscdiarError(f"the number of threads must be from 1 to {MAX_THREADS}, not {threads}")
    # A limit reaches only the libraries that are loaded when it is set.
    import scipy.linalg  # noqa: F401
    import torch

    before = torch.get_num_threads()
    with threadpool_limits(threads):
        torch.set_num_threads(threads)
        try:
            yield
        finally:
            torch.set_num_threads(before)
