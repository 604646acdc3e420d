"""The two companding laws of telephone audio."""

import numpy as np


def mu_law_table() -> np.ndarray:
    """The 16-bit value of each mu-law byte (ITU-T G.711)."""
    code = 255 - np.arange(256)
    magnitude = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132
    return np.where(code & 128, -magnitude, magnitude)


def a_law_table() -> np.ndarray:
    """The 16-bit value of each A-law byte (ITU-T G.711)."""
    code = np.arange(256) ^ 0x55
    segment = code >> 4 & 7
    step = ((code & 15) << 4) + 8
    magnitude = np.where(segment == 0, step, (step + 256) << np.maximum(segment - 1, 0))
    return np.where(code & 128, magnitude, -magnitude)
