"""Telling a channel's own party from what leaks into it from the others, by their levels."""

from collections.abc import Iterable, Iterator

import numpy as np

FRAMES_PER_SECOND = 50
# Leaked sound comes late by a room's tail or a line's echo, so a level is held for this many frames.
_ECHO_FRAMES = 20
_HANGOVER_FRAMES = 6
# In dB: how far sound must rise above the expected leak, and above the noise, to be a channel's own.
_ABOVE_LEAK, _ABOVE_NOISE = 6.0, 10.0
# A channel's loud frames are within this of its peaks, which another party's leak seldom reaches.
_LOUD = 10.0
# Fewer loud frames than this may all lie under another party's speech.
_FEW_FRAMES = 75
_SILENCE = -100.0


def frame_levels(blocks: Iterable[np.ndarray], rate: int, seconds: float = np.inf) -> np.ndarray:
    """frames x channels, in dB, from about the first `seconds` of blocks of samples x channels."""
    size, powers, rest = rate // FRAMES_PER_SECOND, list[np.ndarray](), None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block])
        whole = len(rest) // size
        powers.append(rest[: whole * size].reshape(whole, size, rest.shape[1]).var(axis=1))
        rest, seconds = rest[whole * size :], seconds - whole / FRAMES_PER_SECOND
        if seconds <= 0:
            break
    return 10 * np.log10(np.concatenate(powers or [np.zeros((0, 1))]) + 10 ** (_SILENCE / 10))


def _held(values: np.ndarray, before: int, after: int) -> np.ndarray:
    """Each row's maximum with the `before` rows before it and the `after` rows after it."""
    padded = np.pad(values, [(before, after), (0, 0)], mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, before + after + 1, axis=0).max(axis=-1)


def _noise(levels: np.ndarray) -> np.ndarray:
    return np.percentile(levels, 5, axis=0)


def _leaks(levels: np.ndarray) -> np.ndarray:
    """[source, target]: the dB by which a party's peaks are weaker in another channel than in their own."""
    peaks = _held(levels, _ECHO_FRAMES, _ECHO_FRAMES)
    tops = np.percentile(levels, 99.5, axis=0)
    leaks = np.stack(
        [
            # A low percentile, because the target's own party may speak at the same time.
            np.percentile((peaks - peaks[:, [source]])[levels[:, source] >= top - _LOUD], 20, axis=0)
            for source, top in enumerate(tops)
        ]
    )
    # Two channels that always differ by the same amount hear one sound, which then belongs to the louder.
    ranks = np.argsort(np.argsort(-tops, kind="stable"))
    same = leaks + leaks.T > -2 * _ABOVE_LEAK
    # A brief party may never be heard alone. A strong leak of theirs is then more likely the target's own
    # speech, so it is taken to be no stronger, beside the target's peaks, than the leak the other way.
    brief, louder = (levels >= tops - _LOUD).sum(axis=0) < _FEW_FRAMES, tops - tops[:, None]
    doubtful = brief[:, None] & ~same & (leaks > louder - 2 * _LOUD)
    leaks = np.where(doubtful, np.minimum(leaks, leaks.T + 2 * louder), leaks)
    # A channel that never rises above its noise has no party, and its "leak" is the other's quieter speech.
    unused = tops < _noise(levels) + _ABOVE_NOISE
    leaks[np.where(same, ranks[:, None] >= ranks, unused[:, None])] = -np.inf
    return leaks


def _own_and_leaked(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """frames x channels: where a channel has sound of its own, and where another's may be heard in it."""
    leaks, recent = _leaks(levels), _held(levels, _ECHO_FRAMES, 2)
    expected = np.stack([(recent + into).max(axis=1) for into in leaks.T], axis=1)
    noise = _noise(levels)
    return levels > np.maximum(expected + _ABOVE_LEAK, noise + _ABOVE_NOISE), expected > noise


def find_crosstalk(levels: np.ndarray) -> np.ndarray:
    """frames x channels: where a channel holds only what leaks from the others."""
    if len(levels) == 0:
        return levels.astype(bool)
    own, leaked = _own_and_leaked(levels)
    return leaked & ~_held(own, _HANGOVER_FRAMES, _HANGOVER_FRAMES)


def has_a_party_on_each(levels: np.ndarray) -> bool:
    """Whether two channels or more each have a second of sound that the others hardly carry."""
    if len(levels) == 0:
        return False
    own = _own_and_leaked(levels)[0]
    alone = own & (own.sum(axis=1, keepdims=True) == 1)
    return bool(np.count_nonzero(alone.sum(axis=0) >= FRAMES_PER_SECOND) >= 2)


def muted(blocks: Iterable[np.ndarray], rate: int, crosstalk: np.ndarray) -> Iterator[np.ndarray]:
    """One channel's mono blocks, faded out in the frames of its `crosstalk`."""
    gains, done = np.append(~crosstalk, True).astype(np.float32), 0
    for block in blocks:
        frames = (done + np.arange(len(block))) * (FRAMES_PER_SECOND / rate) - 0.5
        first = min(max(done * FRAMES_PER_SECOND // rate - 1, 0), len(crosstalk))
        near = gains[first : first + len(block) * FRAMES_PER_SECOND // rate + 4]
        yield block * np.interp(frames - first, np.arange(len(near)), near).astype(np.float32)
        done += len(block)
