"""What the service has taken on: the places of uploads and live streams, and the threads that work for them.

Only the event loop's thread touches the counts, so they need no lock.
"""

import asyncio
import ctypes
import gc
import platform
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from sscdiar.service.limits import LARGEST_UPLOADS_HELD, Limits
from sscdiar.service.refusals import Refusal

UPLOADS = "uploads"
STREAMS = "live streams"
_QUIET_SECONDS = 1.0
_M_ARENA_MAX = -8  # From glibc's malloc.h.


def _call_glibc(function: str, *arguments: int) -> None:
    """Other C libraries give freed memory back unasked."""
    if platform.libc_ver()[0] == "glibc":
        getattr(ctypes.CDLL(None), function)(*arguments)


def use_one_heap() -> None:
    """Make the threads that start from now on share one heap. Each would keep a part of its own heap for good."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def _return_memory() -> None:
    """Give freed memory back to the system."""
    gc.collect()
    _call_glibc("malloc_trim", 0)


class Capacity:
    """Admits work within the `limits`. Live streams have threads of their own, so no upload holds them up."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.upload_workers = ThreadPoolExecutor(limits.workers, "upload")
        self.stream_workers = ThreadPoolExecutor(max(limits.max_streams, 1), "stream")
        self.stopping = asyncio.Event()
        self.taken: Counter[str] = Counter()
        self._places = {UPLOADS: limits.workers + limits.max_queue, STREAMS: limits.max_streams}
        self._held_bytes = 0
        self._tidying: asyncio.TimerHandle | None = None

    @contextmanager
    def place(self, kind: str) -> Iterator[None]:
        """Hold one of the places for `UPLOADS` or for `STREAMS`, or refuse at once if there is none."""
        if self.stopping.is_set():
            raise Refusal(503, "stopping", "the service is stopping; try again when it is back")
        if self.taken[kind] >= self._places[kind]:
            raise Refusal(
                429, "busy", f"the service has its limit of {self._places[kind]} {kind}; try again soon"
            )
        if self._tidying:
            self._tidying.cancel()
        self.taken[kind] += 1
        try:
            yield
        finally:
            self.taken[kind] -= 1
            if not self.taken.total():
                self._tidying = asyncio.get_running_loop().call_later(_QUIET_SECONDS, _return_memory)

    def hold_bytes(self, count: int) -> None:
        """Count more of an upload as held in memory, or refuse it if all uploads together would take too much."""
        if self._held_bytes + count > LARGEST_UPLOADS_HELD * self.limits.max_upload_bytes:
            raise Refusal(
                429, "busy", "the uploads that are waiting fill the service's memory; try again soon"
            )
        self._held_bytes += count

    def release_bytes(self, count: int) -> None:
        self._held_bytes -= count
