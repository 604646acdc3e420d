"""run.sh reads its answers from our standard output, so nothing else may be written there."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def output_as_messages() -> Iterator[None]:
    """Send standard output to standard error inside the block. A user's system may print as it is imported."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
