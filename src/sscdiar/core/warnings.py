"""Warnings about one recording. They are logged, and also kept in its result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("sscdiar")

_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(subject: object, message: str) -> None:
    """Log "subject: message". A result keeps only the message, since the subject is often a private path."""
    logger.warning("%s: %s", subject, message)
    kept = _collector.get()
    if kept is not None and message not in kept:
        kept.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that gains the message of each `warn` that this thread calls inside the block.

    Blocks may nest, and the outer list then gains what the inner one did.
    """
    outer = _collector.get()
    kept: list[str] = []
    token = _collector.set(kept)
    try:
        yield kept
    finally:
        _collector.reset(token)
        if outer is not None:
            outer += [message for message in kept if message not in outer]
