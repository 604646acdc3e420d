"""What every audio decoder returns, and the limits that all of them share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import soxr

from sscdiar.core.errors import SscdiarError

BLOCK_FRAMES = 1 << 16
MAX_CHANNELS = 256
MIN_RATE = 1_000
MAX_RATE = 768_000
MAX_HOURS = 200
# A header's length may be off by a thousandth, up to this many seconds, as writers round and miscount.
LENGTH_SLACK = 0.05


@dataclass
class Track:
    """Opened sound. `blocks` are frames x channels, float32, with full scale at 1.

    frames: the length. Unless `exact`, it is an estimate, or 0 when there is none.
    missing: the seconds that the file claims and lacks, final once `blocks` has ended. It is negative
        if the file holds more than it claims.
    breaks_off: it ends too early but states no length, so `missing` is only what its last bytes would have held.
    lost: the seconds before its end that did not decode, also final once `blocks` has ended.
    widths: the channels of each sound track, if there are several side by side.
    """

    sample_rate: int
    channels: int
    frames: int
    exact: bool
    blocks: Iterator[np.ndarray] = field(default_factory=lambda: iter(()))
    missing: float = 0.0
    widths: tuple[int, ...] = ()
    breaks_off: bool = False
    lost: float = 0.0


def check_limits(name: object, sample_rate: int, channels: int, frames: int) -> None:
    """Refuse sizes that no recording has, before a damaged header can make us allocate them."""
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
    """The error for a file of which nothing can be used."""
    return SscdiarError(f"{name}: is truncated or damaged ({fault}); copy or convert it again")


def regrouped(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same frames in blocks of `size`, and a last one that is shorter."""
    waiting = []
    count = 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        if count >= size:
            joined = np.concatenate(waiting) if len(waiting) > 1 else block
            whole = count - count % size
            count -= whole
            yield from (joined[start : start + size] for start in range(0, whole, size))
            waiting = [joined[whole:]] if count else []
    if count:
        yield np.concatenate(waiting)


def resampled(blocks: Iterable[np.ndarray], old: int, new: int, channels: int) -> Iterator[np.ndarray]:
    """Blocks of frames x channels at another rate."""
    if old == new:
        yield from blocks
        return
    resampler = soxr.ResampleStream(old, new, channels, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


def with_channels(block: np.ndarray, channels: int) -> np.ndarray:
    """The block with that many channels. Broadcasts and joined files switch between mono, stereo and surround."""
    if block.shape[1] == channels:
        return block
    return np.repeat(block.mean(axis=1, keepdims=True), channels, axis=1)
