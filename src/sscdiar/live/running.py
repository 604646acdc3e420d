"""Feeding a stream from a source until the source ends or the user stops it."""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from sscdiar.core.signals import handling
from sscdiar.core.timeline import Turn
from sscdiar.core.warnings import warn
from sscdiar.live.sources import LiveSource
from sscdiar.live.stream import Stream

# We say that we are behind from this many seconds on, and again each time that the delay has doubled.
_BEHIND_SECONDS = 3.0


@contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """A list that gains Ctrl-C and the signals to stop, which so never break into a step half-way.

    A second Ctrl-C does break in.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        if number == signal.SIGINT and received:
            raise KeyboardInterrupt
        received.append(number)

    with handling(("SIGINT", "SIGTERM", "SIGHUP"), note):
        yield received


def run_stream(stream: Stream, source: LiveSource, show: Callable[[Sequence[Turn], float], None]) -> None:
    """Pass the source's audio to the stream, and its turns to `show`."""
    behind = 0.0
    limit = _BEHIND_SECONDS
    shown_until = 0.0
    with _noting_signals() as stopped, closing(source.pieces):
        for piece in source.pieces:
            started = time.monotonic()
            turns = stream.push(piece)
            if stream.final_until > shown_until:
                shown_until = stream.final_until
                show(turns, shown_until)
            # The audio that waits grows by the time that we took, and shrinks by the piece that we did.
            behind = max(behind + time.monotonic() - started - len(piece) / source.sample_rate, 0.0)
            if len(piece) == 0:
                behind = 0.0
            if source.is_real_time and behind > limit:
                warn("live", f"has fallen {behind:.0f} s behind; the audio waits, and its labels come late")
                limit *= 2
            if stopped:
                break
        show(stream.flush(), stream.final_until)
