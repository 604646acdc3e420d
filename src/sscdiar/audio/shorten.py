"""The shorten bit stream (Robinson 1994), versions 1 and 2, as LDC embeds it in SPHERE files.

FFmpeg decodes only its linear form, while telephone corpora such as CALLHOME use the mu-law one.
A stream is a list of commands. Most give one channel's next block as Rice-coded prediction errors.

Each sample is predicted from those before it, by a fixed polynomial (the DIFF commands) or by stored weights (LPC),
and only the error is kept. The kernels work bit by bit, which would be far too slow without numba.
"""

from collections.abc import Iterator

import numpy as np

from sscdiar.audio.g711 import mu_law_table
from sscdiar.audio.track import BLOCK_FRAMES, Track, damaged
from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError
from sscdiar.core.kernels import kernel

DIFF0, DIFF1, DIFF2, DIFF3, QUIT, BLOCK_SIZE, BIT_SHIFT, LPC, ZERO, VERBATIM = range(10)
MU_LAW_1 = 0
PCM_BIG = 3
PCM_LITTLE = 5
MU_LAW_2 = 8

_MAX_BLOCK = 65535
_MAX_ORDER = 1024
_MAX_MEANS = 1024
_MAX_SHIFT = 32
_LPC_FRACTION_BITS = 5
# Samples in a byte. Digital silence in shorten's usual blocks of 256 comes to 410.
_MAX_COMPRESSION = 1024
# The decoder's state between calls: the next bit, the block size, the bit shift, and how it ended.
_BIT, _SIZE, _SHIFT, _STATUS = range(4)
_RUNNING, _FINISHED, _BROKEN = range(3)


@kernel
def _rice(data: np.ndarray, state: np.ndarray, bits: int) -> int:
    """An unsigned number: its high part as zeros that a one ends, then its low `bits`."""
    at = state[_BIT]
    end = 8 * len(data)
    value = 0
    while at < end and not data[at >> 3] >> (7 - (at & 7)) & 1:
        at += 1
        value += 1
    if bits > 32 or value >> 30 or at + bits >= end:
        state[_BIT] = end
        state[_STATUS] = _BROKEN
        return 0
    for place in range(at + 1, at + 1 + bits):
        value = value << 1 | data[place >> 3] >> (7 - (place & 7)) & 1
    state[_BIT] = at + 1 + bits
    return value


@kernel
def _signed(data: np.ndarray, state: np.ndarray, bits: int) -> int:
    """A signed number, whose lowest bit holds its sign."""
    value = _rice(data, state, bits + 1)
    return ~(value >> 1) if value & 1 else value >> 1


@kernel
def _number(data: np.ndarray, state: np.ndarray) -> int:
    """An unsigned number that states its own width."""
    return _rice(data, state, _rice(data, state, 2))


@kernel
def _mean(values: np.ndarray, version: int) -> int:
    """With C's division, which rounds towards zero."""
    return int((values.sum() + (len(values) // 2 if version > 1 else 0)) / len(values))


@kernel
def _predict(
    data: np.ndarray, state: np.ndarray, command: int, line: np.ndarray, past: int, offset: int, version: int
) -> None:
    """Fill `line` after its first `past` values, which end the channel's previous block."""
    if command == ZERO:
        line[past:] = 0
        return
    bits = _rice(data, state, 3)
    if command != LPC:
        for i in range(past, len(line)):
            if command == DIFF0:
                guess = offset
            elif command == DIFF1:
                guess = line[i - 1]
            elif command == DIFF2:
                guess = 2 * line[i - 1] - line[i - 2]
            else:
                guess = 3 * (line[i - 1] - line[i - 2]) + line[i - 3]
            line[i] = guess + _signed(data, state, bits)
        return
    order = _rice(data, state, 2)
    if order > past:
        state[_STATUS] = _BROKEN
        return
    weights = np.empty(order, np.int64)
    for lag in range(order):
        weights[lag] = _signed(data, state, _LPC_FRACTION_BITS)
    for i in range(past, len(line)):
        total = 1 << _LPC_FRACTION_BITS if version > 1 else 0
        for lag in range(order):
            total += weights[lag] * (line[i - 1 - lag] - offset)
        line[i] = offset + (total >> _LPC_FRACTION_BITS) + _signed(data, state, bits)


@kernel
def _decode_some(
    data: np.ndarray,
    state: np.ndarray,
    version: int,
    histories: np.ndarray,
    means: np.ndarray,
    values: np.ndarray,
    shifts: np.ndarray,
) -> int:
    """Decode about BLOCK_FRAMES frames into `values`, each with its bit shift, and return how many.

    `values` and `shifts` are frames x channels. `histories` and `means` have a row for each channel, with its last
    samples and the means of its last blocks, and carry over to the next call.
    """
    channels, past = histories.shape
    scratch = np.empty(past + _MAX_BLOCK, np.int64)
    done = channel = 0
    while done < BLOCK_FRAMES and state[_STATUS] == _RUNNING:
        command = _rice(data, state, 2)
        if command == QUIT:
            state[_STATUS] = _FINISHED
        elif command == BLOCK_SIZE:
            state[_SIZE] = _number(data, state)
            if channel or not 0 < state[_SIZE] <= _MAX_BLOCK:
                state[_STATUS] = _BROKEN
        elif command == BIT_SHIFT:
            state[_SHIFT] = _rice(data, state, 2)
            if state[_SHIFT] > _MAX_SHIFT:
                state[_STATUS] = _BROKEN
        elif command == VERBATIM:
            for _ in range(min(_rice(data, state, 5), len(data))):
                _rice(data, state, 8)
        elif command > VERBATIM:
            state[_STATUS] = _BROKEN
        else:
            size = state[_SIZE]
            shift = state[_SHIFT]
            recent = means[channel]
            mean_shift = shift if version > 1 else 0
            offset = _mean(recent, version) >> mean_shift if len(recent) else 0
            line = scratch[: past + size]
            for i in range(past):
                line[i] = histories[channel, i]
            _predict(data, state, command, line, past, offset, version)
            for i in range(past):
                histories[channel, i] = line[size + i]
            for i in range(1, len(recent)):
                recent[i - 1] = recent[i]
            if len(recent):
                recent[-1] = _mean(line[past:], version) << mean_shift
            for i in range(size):
                values[done + i, channel] = line[past + i]
                shifts[done + i, channel] = shift
            channel = (channel + 1) % channels
            done += 0 if channel or state[_STATUS] == _BROKEN else size
    return done


def mu_law_levels() -> np.ndarray:
    """The 16-bit value of each rank -128..127 (columns), for each bit shift (rows).

    Shorten codes a mu-law byte by its rank among those that a shift allows: the bytes that
    multiples of 2^(shift + 3) map to. Rank 0 is zero.
    """
    levels = np.zeros((_MAX_SHIFT + 1, 256), np.int64)
    magnitudes = mu_law_table()[:127:-1]
    # A byte stands for the biased magnitudes from its own, with the rounding bit cleared, upwards.
    floors = ((16 + np.arange(128) % 16) << (np.arange(128) // 16 + 3)) - 132
    for shift, row in enumerate(levels):
        multiples = np.arange(0, 32769, 8 << shift)
        reached = magnitudes[np.searchsorted(floors, multiples, side="right") - 1]
        positive = np.unique(reached[multiples < 32768])
        negative = np.unique(reached[1:])
        row[128 : 128 + len(positive)] = positive
        row[128 - len(negative) : 128] = -negative[::-1]
    return levels


def decode_shorten(file: Window, name: object, track: Track) -> Iterator[np.ndarray]:
    """The blocks of `track` from the stream at the file's position, up to its end or its first fault."""
    head = file.read(5)
    channels = track.channels
    if head not in (b"ajkg\1", b"ajkg\2"):
        raise damaged(name, "no shorten stream of version 1 or 2 follows its header")
    data = np.frombuffer(file.read(), np.uint8)
    state = np.array([0, 0, 0, _RUNNING])
    kind, coded_channels, size, order, mean_count, skipped = (_number(data, state) for _ in range(6))
    sane = 0 < size <= _MAX_BLOCK and order <= _MAX_ORDER and mean_count <= _MAX_MEANS and not skipped
    if not sane or coded_channels != channels or state[_STATUS] == _BROKEN:
        raise damaged(name, "its shorten header is not valid")
    if kind not in (MU_LAW_1, MU_LAW_2, PCM_BIG, PCM_LITTLE):
        raise SscdiarError(f"{name}: shorten's sample type {kind} is not supported; convert it to WAV")
    state[_SIZE] = size
    histories, means = (np.zeros((channels, width), np.int64) for width in (max(order, 3), mean_count))
    values = np.empty((BLOCK_FRAMES + _MAX_BLOCK, channels), np.int64)
    shifts = np.empty(values.shape, np.uint8)
    levels = mu_law_levels()
    done = 0
    linear = kind in (PCM_BIG, PCM_LITTLE)
    limit = 32768 if linear else 128
    while state[_STATUS] == _RUNNING:
        count = _decode_some(data, state, head[4], histories, means, values, shifts)
        if (done + count) * channels > _MAX_COMPRESSION * len(data):
            raise damaged(name, "its shorten stream decodes to more than any sound could")
        block = values[:count] << shifts[:count] if linear else values[:count]
        # A stream has no checksum and no point to resume at. Damage shows as samples out of range.
        if count and (block.min() < -limit or block.max() >= limit):
            count = int(((block < -limit) | (block >= limit)).any(axis=1).argmax())
            state[_STATUS] = _BROKEN
        block = block[:count]
        if not linear:
            # The second form keeps rank -1 for mu-law's negative zero.
            block = levels[shifts[:count], 128 + block + ((block < 0) & (kind == MU_LAW_2))]
        yield block.astype(np.float32) / np.float32(32768)
        done += count
    track.missing = (track.frames - done) / track.sample_rate
