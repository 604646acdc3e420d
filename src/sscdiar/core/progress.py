"""Progress of long work: a bar on a terminal, a line now and then in a log, or calls to the user's function."""

import sys
import time
from collections.abc import Callable
from typing import Self

BAR_DELAY_SECONDS = 1.0
LINE_SECONDS = 10.0

# True shows progress on standard error. A function is called with the task, the work done and the total.
Reporter = bool | Callable[[str, float, float], object]


class Progress:
    """Counts up to `total`, which is 0 when it is not known. Short work shows nothing.

    What a reporting function raises passes through the work, and so cancels it.
    """

    def __init__(self, task: str, total: float, reporter: Reporter) -> None:
        self._task = task
        self._total = total
        self._done = 0.0
        self._function = reporter if callable(reporter) else None
        show = bool(reporter) and self._function is None
        terminal = show and sys.stderr.isatty()
        self._lines = show and not terminal
        self._last_line = time.monotonic()
        self._bar = None
        if terminal:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {elapsed}"
            self._bar = tqdm(desc=task, total=total, bar_format=layout, delay=BAR_DELAY_SECONDS, leave=False)

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, amount: float) -> None:
        """Add `amount` to the work that is done, and report it."""
        amount = min(amount, self._total - self._done)  # The total may be an estimate.
        self._done += amount
        if self._function is not None:
            self._function(self._task, self._done, self._total)
        if self._bar is not None:
            self._bar.update(amount)
        if self._lines and time.monotonic() - self._last_line >= LINE_SECONDS:
            self._last_line = time.monotonic()
            share = f" {self._done / self._total:.0%}" if self._total else ""
            print(f"{self._task}{share}", file=sys.stderr, flush=True)
