"""What the network learns from: the speech frames of augmented utterances, and random chunks of them.

An example is a frames x features matrix with its speaker. Copies with noise and echo teach the network to ignore
those. A copy at another speed sounds like another person, and so counts as a new speaker.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import soxr

from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc, sliding_cmn
from sscdiar.embedding.training.noise import degrade
from sscdiar.embedding.training.options import TrainingOptions

MIN_SPEECH_FRAMES = 25

# The normalised features of one utterance, and the number of its speaker.
Example = tuple[np.ndarray, int]


def speeds(options: TrainingOptions) -> tuple[float, ...]:
    """The factors by which each utterance is sped up, the unchanged one first."""
    change = options.speed_change
    return (1.0, 1 - change, 1 + change) if change else (1.0,)


def speech_frames(log_energy: np.ndarray) -> np.ndarray:
    """Kaldi's `compute-vad` as its x-vector recipes set it: frames within two of a loud one."""
    loud = log_energy > 5.5 + 0.5 * log_energy.mean()
    return np.convolve(loud, np.ones(5))[2:-2] > 0


def make_examples(
    samples: np.ndarray, speaker: int, mfcc: MfccOptions, options: TrainingOptions, rng: np.random.Generator
) -> Iterator[Example]:
    """An utterance and its noisy copies, at each speed. Each speed of a speaker gets a number of its own."""
    rate = round(mfcc.sample_frequency)
    for index, speed in enumerate(speeds(options)):
        clean = samples if speed == 1 else soxr.resample(samples, rate * speed, rate)
        features = compute_mfcc(clean, mfcc)
        if len(features) < MIN_SPEECH_FRAMES:
            continue
        # Noise would pass for speech, so the clean copy decides for all.
        speech = speech_frames(features[:, -1 if mfcc.htk_compat else 0])
        if speech.sum() < MIN_SPEECH_FRAMES:
            continue
        label = speaker * len(speeds(options)) + index
        yield sliding_cmn(features)[speech], label
        for _ in range(options.noisy_copies):
            yield sliding_cmn(compute_mfcc(degrade(clean, rate, rng), mfcc))[speech], label


class Chunks:
    """Random chunks of examples. Every speaker is as likely as any other, however much they said."""

    def __init__(self, examples: Sequence[Example]) -> None:
        self._features = [features for features, _ in examples]
        speakers, self._labels = np.unique([label for _, label in examples], return_inverse=True)
        lengths = np.array([len(features) for features in self._features])
        self._bounds = np.cumsum(lengths / np.bincount(self._labels, lengths)[self._labels])
        self.speaker_count = len(speakers)
        self.feature_dim = self._features[0].shape[1]

    def draw(self, count: int, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """count x length x features, and the speakers from 0. An example that is too short is repeated."""
        chosen = np.searchsorted(self._bounds, rng.uniform(0, self._bounds[-1], count))
        batch = np.empty((count, length, self.feature_dim), np.float32)
        for chunk, index, place in zip(batch, chosen, rng.random(count), strict=True):
            features = self._features[index]
            start = int(place * max(len(features) - length + 1, 0))
            piece = features[start : start + length]
            chunk[:] = piece if len(piece) == length else np.resize(piece, chunk.shape)
        return batch, self._labels[chosen]
