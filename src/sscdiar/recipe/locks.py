"""Locks on folders. run.sh keeps each lock file open, so a lock lasts as long as the run and its local jobs.

Only one run at a time may use an experiment's folder. A data folder can serve several experiments, so runs share
its lock while they only read it.
"""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

DATA_LOCK_VARIABLE = "SSCDIAR_DATA_LOCK"


def lock(descriptor: int, folder: object, shared: bool = False) -> None:
    """Take the lock of an open file, and wait for it if another run has it. `folder` is for the messages."""
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        log.info("waiting for another run that is using %s", folder)
        fcntl.flock(descriptor, kind)
    except OSError as error:
        log.warning("cannot lock %s (%s); do not start a second run on it", folder, error.strerror)


@contextmanager
def changing_data(folder: object) -> Iterator[None]:
    """Runs share a data folder while they read it. One that changes it waits for the others to end."""
    descriptor = os.environ.get(DATA_LOCK_VARIABLE)
    if descriptor:
        lock(int(descriptor), folder)
    yield
    if descriptor:
        lock(int(descriptor), folder, shared=True)
