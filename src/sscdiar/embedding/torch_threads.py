"""torch on one thread for each call. Its own threads spin, change sums, and hang in a forked process."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import torch

from sscdiar.core.threads import Item, Result, stream_in_threads


@contextmanager
def one_torch_thread() -> Iterator[int]:
    """Yields the number of threads that torch had."""
    threads = torch.get_num_threads()
    if threads == 1:  # Setting the number, even to what it is, empties oneDNN's cache of kernels.
        yield threads
        return
    torch.set_num_threads(1)
    try:
        yield threads
    finally:
        torch.set_num_threads(threads)


def stream_with_torch(
    function: Callable[[Item], Result], items: Iterable[Item], device: torch.device
) -> Iterator[Result]:
    """As `stream_in_threads`. A GPU gets one item at a time."""
    with one_torch_thread():
        yield from stream_in_threads(one_torch_thread()(function), items, None if device.type == "cpu" else 1)
