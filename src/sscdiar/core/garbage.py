"""Pausing Python's collector of reference cycles while a large table is read.

A corpus becomes hundreds of thousands of small objects that all stay alive. The collector would go over them again
and again as they pile up, and find nothing. Objects without cycles are still freed at once while it is paused.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused_collector() -> Iterator[None]:
    """Pause the collector for a block, or as a decorator for a function. One that was off stays off."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
