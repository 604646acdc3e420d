"""Ending a command tidily on Ctrl-C, or when it is told to stop."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

_received: list[int] = []


def _stop(number: int, _frame: FrameType | None) -> None:
    """Raise as Ctrl-C does, so that every `finally` runs.

    A terminal that closes sends SIGHUP twice, and that must not break off the tidying. A second Ctrl-C does.
    """
    _received.append(number)
    if len(_received) == 1 or number == signal.SIGINT:
        raise KeyboardInterrupt


@contextmanager
def handling(names: Iterable[str], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Call `handler` inside the block on any of the signals `names`, such as "SIGTERM".

    A signal that this system lacks is left out, and so is one that is ignored, as SIGHUP is under `nohup`.
    """
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for name in names:
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) not in (signal.SIG_IGN, None):
                earlier[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def stopping_on(*names: str) -> AbstractContextManager[None]:
    """Raise KeyboardInterrupt inside the block on any of the signals `names`."""
    return handling(names, _stop)


@contextmanager
def stopping_afterwards() -> Iterator[None]:
    """Let the block finish even if SIGTERM or SIGHUP comes meanwhile, and stop then. Ctrl-C still stops it."""
    already_stopping = bool(_received)
    if already_stopping:
        yield
        return
    # With something in the list, `_stop` takes the first signal for a repeated one, and only notes it.
    _received.append(0)
    try:
        yield
    finally:
        _received.remove(0)
    raise_if_stopped()


def raise_if_stopped() -> None:
    """Raise KeyboardInterrupt if a signal has come.

    Call this where any exception is caught: a compiled module that is interrupted while it is imported raises
    an ImportError in place of the KeyboardInterrupt.
    """
    if any(_received):
        raise KeyboardInterrupt


def take_exit_status() -> int:
    """The exit status by which a shell reports the signal that came, which is then forgotten."""
    number = next(filter(None, _received), signal.SIGINT)
    _received.clear()
    return 128 + number
