"""What every audio decoder returns, and the limits that all of them share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError

BLOCK_FRAMES = 1 << 16
MAX_CHANNELS = 256
MIN_RATE, MAX_RATE = 1_000, 768_000
MAX_HOURS = 200


class Track(NamedTuple):
    """An opened recording. `blocks` are frames x channels, float32, with full scale at 1.

    `frames` is what the header claims. Unless `exact`, it is an estimate, or 0 when there is none.
    """

    sample_rate: int
    channels: int
    frames: int
    exact: bool
    blocks: Iterator[np.ndarray]


def check_limits(name: object, sample_rate: int, channels: int, frames: int) -> None:
    if not MIN_RATE <= sample_rate <= MAX_RATE:
        fault = f"a sample rate of {sample_rate} Hz, outside {MIN_RATE} to {MAX_RATE}"
    elif not 1 <= channels <= MAX_CHANNELS:
        fault = f"{channels} channels, outside 1 to {MAX_CHANNELS}"
    elif frames > MAX_HOURS * 3600 * sample_rate:
        fault = f"{frames // (3600 * sample_rate)} hours of audio, over the limit of {MAX_HOURS}"
    else:
        return
    raise SscdiarError(f"{name}: claims {fault}; if it is not damaged, convert or split it")


def damaged(name: object, fault: str) -> SscdiarError:
    return SscdiarError(f"{name}: is truncated or damaged ({fault}); copy or convert it again")


def cut_short(name: object, found: float, claimed: float) -> SscdiarError:
    """The error for a file that holds `found` of the `claimed` seconds."""
    return damaged(name, f"it holds {found:.2f} of the {claimed:.2f} s that its header claims")
