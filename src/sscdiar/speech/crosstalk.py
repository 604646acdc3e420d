"""Telling a channel's own party from what leaks into it from the others, by their levels.

All levels are in dB, in arrays of frames x channels.
"""

from collections.abc import Iterable, Iterator

import numpy as np

FRAMES_PER_SECOND = 50
SILENCE = -100.0
# Leaked sound comes late by a room's tail or a line's echo. It comes early where its own channel is delayed.
_LATE_FRAMES = 20
_EARLY_FRAMES = 12
# Speech is kept for this long before and after the frames that are surely a channel's own.
_HANGOVER_FRAMES = 6
# How far sound must rise above the expected leak, and above the noise, to be a channel's own.
_ABOVE_LEAK = 6.0
_ABOVE_NOISE = 10.0
# A channel's loud frames are within this of its peaks, which another party's leak seldom reaches.
_LOUD = 10.0
# Fewer loud frames than this may all lie under another party's speech.
_FEW_FRAMES = 75
# In a call, a party is on average at least this much weaker in the other channel. In a room, they are not.
_SEPARATION = 12.0
# Two channels carry one sound where the difference of their levels varies by less than this in half a second.
_STEADY = 3.0
_STEADY_FRAMES = 25
# A call may have this share of its sound on both channels, such as a beep.
_MOST_SHARED = 0.03
_EXCHANGE_FRAMES = 15 * FRAMES_PER_SECOND


def frame_levels(blocks: Iterable[np.ndarray], rate: int, seconds: float = np.inf) -> np.ndarray:
    """The levels of about the first `seconds` of blocks of samples x channels."""
    size = rate // FRAMES_PER_SECOND
    powers: list[np.ndarray] = []
    rest = None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block])
        whole = len(rest) // size
        channels_first = np.ascontiguousarray(rest[: whole * size].T)
        powers.append(channels_first.reshape(rest.shape[1], whole, size).var(axis=2).T)
        rest = rest[whole * size :]
        seconds -= whole / FRAMES_PER_SECOND
        if seconds <= 0:
            break
    return 10 * np.log10(np.concatenate(powers or [np.zeros((0, 1))]) + 10 ** (SILENCE / 10))


def _held(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Each row's maximum with the `before` rows before it and the `after` rows after it."""
    padded = np.pad(values, [(before, after), (0, 0)], mode="edge")
    held = padded[: len(values)].copy()
    for shift in range(1, before + after + 1):
        np.maximum(held, padded[shift : shift + len(values)], out=held)
    return held


def _noise(levels: np.ndarray) -> np.ndarray:
    return np.percentile(levels, 5, axis=0)


def _tops(levels: np.ndarray) -> np.ndarray:
    return np.percentile(levels, 99.5, axis=0)


def _measured_leaks(levels: np.ndarray) -> np.ndarray:
    """[source, target]: by how much a party's peaks are stronger in another channel, so mostly negative."""
    peaks = _held(levels, _LATE_FRAMES, _LATE_FRAMES)
    loud = levels >= _tops(levels) - _LOUD
    # A track that has ended stays at one level, and says nothing of what leaked into it until then.
    ends = len(levels) - (levels[::-1] != levels[-1]).argmax(axis=0)
    leaks = np.zeros((levels.shape[1],) * 2)
    for source, target in np.ndindex(leaks.shape):
        frames = np.flatnonzero(loud[:, source])
        if (shared := frames.searchsorted(ends[target])) >= _FEW_FRAMES:
            frames = frames[:shared]
        # A low percentile, because the target's own party may speak at the same time.
        leaks[source, target] = np.percentile(peaks[frames, target] - peaks[frames, source], 20)
    return leaks


def _leaks(levels: np.ndarray) -> np.ndarray:
    """`_measured_leaks`, with those that cannot be leaks lowered or set to minus infinity."""
    leaks = _measured_leaks(levels)
    tops = _tops(levels)
    # Two channels that always differ by the same amount hear one sound, which then belongs to the louder.
    ranks = np.argsort(np.argsort(-tops, kind="stable"))
    same = leaks + leaks.T > -2 * _ABOVE_LEAK
    # A brief party may never be heard alone. A strong leak of theirs is then more likely the target's own
    # speech, so it is taken to be no stronger, beside the target's peaks, than the leak the other way.
    brief = (levels >= tops - _LOUD).sum(axis=0) < _FEW_FRAMES
    louder = tops - tops[:, None]
    doubtful = brief[:, None] & ~same & (leaks > louder - 2 * _LOUD)
    leaks = np.where(doubtful, np.minimum(leaks, leaks.T + 2 * louder), leaks)
    # A channel that never rises above its noise has no party, and its "leak" is the other's quieter speech.
    unused = tops < _noise(levels) + _ABOVE_NOISE
    leaks[np.where(same, ranks[:, None] >= ranks, unused[:, None])] = -np.inf
    return leaks


def _own_and_leaked(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """frames x channels: where a channel has sound of its own, and where another's may be heard in it."""
    nearby = _held(levels, _LATE_FRAMES, _EARLY_FRAMES)
    expected = np.stack([(nearby + into).max(axis=1) for into in _leaks(levels).T], axis=1)
    noise = _noise(levels)
    return levels > np.maximum(expected + _ABOVE_LEAK, noise + _ABOVE_NOISE), expected > noise


def find_crosstalk(levels: np.ndarray) -> np.ndarray:
    """frames x channels: where a channel holds only what leaks from the others."""
    if len(levels) == 0:
        return levels.astype(bool)
    own, leaked = _own_and_leaked(levels)
    return leaked & ~_held(own, _HANGOVER_FRAMES, _HANGOVER_FRAMES)


def silent_channels(levels: np.ndarray, crosstalk: np.ndarray) -> np.ndarray:
    """For each channel, whether nothing but steady noise is left once its crosstalk is muted."""
    if len(levels) == 0:
        return np.ones(levels.shape[1], bool)
    return ~((levels > _noise(levels) + _ABOVE_LEAK) & ~crosstalk).any(axis=0)


def shares_a_sound(levels: np.ndarray) -> bool:
    """Whether two channels carry one sound about equally for some of the time, as ordinary stereo does.

    Two people who talk at once are not that: their levels rise and fall apart.
    """
    stretches = levels[: len(levels) // _STEADY_FRAMES * _STEADY_FRAMES].reshape(-1, _STEADY_FRAMES, 2)
    if len(stretches) == 0:
        return False
    # Against each channel's own peaks, since one party's line may be much quieter.
    peaks = stretches.max(axis=1)
    below_tops = peaks - _tops(levels)
    sounding = (peaks > _noise(levels) + _ABOVE_NOISE) & (below_tops > -3 * _LOUD)
    balanced = np.abs(np.diff(below_tops)[:, 0]) < _LOUD
    steady = np.diff(stretches)[:, :, 0].std(axis=1) < _STEADY
    shared = sounding.all(axis=1) & balanced & steady
    return bool(shared.sum() > _MOST_SHARED * sounding.any(axis=1).sum())


def has_a_party_on_each(levels: np.ndarray) -> bool:
    """Whether two channels are a call: well apart, with no sound in common, and taking turns."""
    if len(levels) == 0 or shares_a_sound(levels):
        return False
    leaks = _measured_leaks(levels)
    if (leaks[0, 1] + leaks[1, 0]) / 2 > -_SEPARATION:
        return False
    own = _own_and_leaked(levels)[0]
    # For each frame in which only one channel sounds, whether that is the second.
    second = own[own.sum(axis=1) == 1, 1]
    if min(second.sum(), (~second).sum()) < FRAMES_PER_SECOND:
        return False
    # A recording that moves to the other channel only once may have the same people on both, unless it is
    # as brief as a question and its answer.
    return len(second) < _EXCHANGE_FRAMES or bool(np.count_nonzero(np.diff(second)) >= 2)


def muted(blocks: Iterable[np.ndarray], rate: int, crosstalk: np.ndarray) -> Iterator[np.ndarray]:
    """One channel's mono blocks, faded out in the frames of its `crosstalk`."""
    gains = np.append(~crosstalk, True).astype(np.float32)
    done = 0
    for block in blocks:
        first = min(max(done * FRAMES_PER_SECOND // rate - 1, 0), len(crosstalk))
        near = gains[first : first + len(block) * FRAMES_PER_SECOND // rate + 4]
        if near.min() == near.max():  # Most blocks have no fade, and interpolating them is slow.
            yield block * near[0]
        else:
            frames = (done + np.arange(len(block))) * (FRAMES_PER_SECOND / rate) - 0.5
            yield block * np.interp(frames - first, np.arange(len(near)), near).astype(np.float32)
        done += len(block)
