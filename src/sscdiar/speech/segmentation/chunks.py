"""What the segmentation network is given: chunks of a recording, each at an even level."""

from collections.abc import Iterable, Iterator

import numpy as np

# Every chunk is brought to this root-mean-square level, so that results do not depend on a recorder's gain.
# The network has a normalisation of its own, but that gives up below about -50 dBFS.
_LEVEL = 0.1
# A chunk that is fainter than this, which is -120 dBFS, holds nothing but rounding error.
_SILENT_LEVEL = 1e-6
# The power is measured in steps of 10 ms, and averaged over 150 ms, which is about a syllable.
_STEPS_IN_A_SECOND = 100
_AVERAGED_STEPS = 15
# The limit is 6 dB above the power that a tenth of the chunk reaches. Even speech stays below it, which matters
# because the network uses loudness to tell voices apart.
_USUAL_PERCENTILE = 90
_HEADROOM = 4.0
# The limit is at most 60 dB below the loudest step, for chunks that are nearly all digital silence.
_LOWEST_LIMIT = 1e-6


def cut_chunks(
    blocks: Iterable[np.ndarray], size: int, step: int, hop: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The first sample and the `size` samples of each chunk of audio that comes in blocks of any size.

    A chunk starts every `step` samples, which is a multiple of the `hop` from one frame to the next. The last chunk
    starts on the first frame from which it reaches the end, so it is padded with less than a hop of zeros. Audio
    that is shorter than a chunk is padded to one, and audio without samples has no chunk.
    """
    held = np.zeros(0, np.float32)
    held_from = 0
    start = 0
    for block in blocks:
        held = np.concatenate([held, block], dtype=np.float32)
        while held_from + len(held) > start + size:
            # The last chunk may start anywhere after this one, so the audio is held from here on.
            held = held[start - held_from :]
            held_from = start
            yield start, held[:size]
            start += step
    if len(held):
        beyond_one_chunk = max(held_from + len(held) - size, 0)
        start = beyond_one_chunk + -beyond_one_chunk % hop
        last = held[start - held_from :]
        yield start, np.pad(last, (0, size - len(last)))


def is_silent(samples: np.ndarray) -> bool:
    """Whether a chunk is digital silence, which the network need not hear."""
    return float(np.ptp(samples)) < _SILENT_LEVEL


def levelled(samples: np.ndarray, sample_rate: int) -> np.ndarray:
    """A chunk that is not silent, without any offset, with its loudest parts turned down, and at a fixed level.

    The network scales each band by its spread over the whole chunk, so a slammed door or a loud talker hides
    faint speech for seconds around. A limiter prevents that.
    """
    step = sample_rate // _STEPS_IN_A_SECOND
    centred = samples - samples.mean()
    steps = np.pad(centred, (0, -len(samples) % step)).reshape(-1, step)
    mirrored = np.pad(np.einsum("ij,ij->i", steps, steps), _AVERAGED_STEPS // 2, "symmetric")
    power = np.convolve(mirrored, np.ones(_AVERAGED_STEPS), "valid")
    limit = max(_HEADROOM * np.percentile(power, _USUAL_PERCENTILE), _LOWEST_LIMIT * power.max())
    gains = np.sqrt(limit / np.maximum(power, limit)).astype(np.float32)
    # The gain glides through each step, since jumps would add clicks.
    changes = np.diff(gains, append=gains[-1])
    gliding = gains[:, None] + changes[:, None] * np.linspace(0, 1, step, endpoint=False, dtype=np.float32)
    limited = (steps * gliding).ravel()[: len(samples)]
    return limited * np.float32(_LEVEL / limited.std())
