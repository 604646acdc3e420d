"""Damaged copies of a valid file, for checking that a parser reads them or says what is wrong."""

import numpy as np

from sscdiar.core.errors import SscdiarError


def corrupted(data, count=150, seed=0):
    """Copies of `data` with a few bytes replaced, inserted or removed."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        copy = bytearray(data)
        for _ in range(random.integers(1, 4)):
            at = int(random.integers(len(copy)))
            copy[at : at + random.integers(2)] = random.bytes(int(random.integers(2)))
        yield bytes(copy)


def refusals(read, path, copies):
    """How many copies `read` refuses. Each refusal must be one short line that names the file."""
    refused = 0
    for copy in copies:
        path.write_bytes(copy)
        try:
            read(path)
        except SscdiarError as error:
            message = str(error).replace(str(path.parent), "")
            assert path.name in message and len(message) < 400 and "\n" not in message, copy
            refused += 1
    return refused
