"""What keeps jobs from outliving whoever started them."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Stopped(Exception):
    """The launcher was told to stop by the signal `number`."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class Lifeline:
    """Notes a stop signal or the death of the caller, and raises it only while waiting.

    So no signal can come between starting a job and remembering that it was started.
    """

    def __init__(self) -> None:
        self._parent = os.getppid()
        self._signal: int | None = None
        for number in _STOP_SIGNALS:
            # Under nohup, a hang-up is meant to be ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._note)

    def _note(self, number: int, _: object) -> None:
        self._signal = number

    def wait(self, seconds: float) -> None:
        """Sleep, and then raise `Stopped` if a signal has come or the caller has gone."""
        time.sleep(seconds)
        if self._signal is not None:
            raise Stopped(self._signal)
        if os.getppid() != self._parent:
            raise Stopped(signal.SIGHUP)


@contextmanager
def afterwards(
    command: Sequence[str], environment: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `command` when the block ends, even if it ends because this process got `kill -9`.

    A shell in a process group of its own waits for the end of a pipe that only we hold.
    """
    watcher = subprocess.Popen(
        ["/bin/sh", "-c", 'trap "" INT TERM HUP; read -r _; "$@"', "sh", *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=environment,
        process_group=0,
    )
    try:
        yield watcher
    finally:
        watcher.communicate()
