"""Progress of long work on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from typing import Self

BAR_DELAY_SECONDS = 1.0
LINE_SECONDS = 10.0


class Progress:
    """Counts up to `total`, which is 0 when it is not known. Short work shows nothing."""

    def __init__(self, task: str, total: float, show: bool) -> None:
        self._task, self._total, self._done = task, total, 0.0
        terminal = show and sys.stderr.isatty()
        self._lines, self._last_line = show and not terminal, time.monotonic()
        self._bar = None
        if terminal:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {elapsed}"
            self._bar = tqdm(desc=task, total=total, bar_format=layout, delay=BAR_DELAY_SECONDS, leave=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, amount: float) -> None:
        amount = min(amount, self._total - self._done)  # The total may be an estimate.
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        if self._lines and time.monotonic() - self._last_line >= LINE_SECONDS:
            self._last_line = time.monotonic()
            share = f" {self._done / self._total:.0%}" if self._total else ""
            print(f"{self._task}{share}", file=sys.stderr, flush=True)
