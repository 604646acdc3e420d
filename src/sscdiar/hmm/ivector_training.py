"""Training the speaker model of resegmentation, a diagonal UBM and then its eigenvoices, without labels.

The UBM (universal background model) describes everyone's speech. The eigenvoices are the directions in which one
speaker's speech differs from it, and an i-vector says how far along each. Training takes each short chunk of speech
for one speaker, which is why it needs no labels.
"""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.options import MAX_PRODUCTS, SpeakerModelOptions, products_size
from sscdiar.hmm.ubm import Ubm, check_features, train_ubm

logger = logging.getLogger(__name__)

_MIN_CHUNK = 50
_CHUNKS_PER_VOICE = 2
_UBM_FRAMES_PER_GAUSSIAN = 1000
_BATCH_CHUNKS = 64
# The prior's width for an eigenvoice's entries, in standard deviations. It steadies rarely used Gaussians.
_VOICE_SPREAD = 0.1
_PRIOR_OFFSET = 100.0  # as in Kaldi


class TooLittleSpeechError(SscdiarError):
    """A model from so little speech would make resegmentation do harm."""


def _draw_speech(
    utterances: Sequence[np.ndarray], options: SpeakerModelOptions, rng: np.random.Generator
) -> list[np.ndarray]:
    """Utterances taken in random order, up to `max_frames`. No utterance is read twice."""
    drawn: list[np.ndarray] = []
    room = options.max_frames
    for index in rng.permutation(len(utterances)).tolist():
        frames = utterances[index]
        check_features(frames)
        if len(frames) == 0:
            continue
        if drawn and frames.shape[1] != drawn[0].shape[1]:
            raise SscdiarError(
                f"training utterance {index + 1} has {frames.shape[1]} features a frame and others have "
                f"{drawn[0].shape[1]}; compute them all with one MFCC config"
            )
        drawn.append(np.array(frames[:room], dtype=np.float32))
        room -= len(drawn[-1])
        if room == 0:
            break
    return drawn


def _affordable_size(frames: int, options: SpeakerModelOptions) -> tuple[int, int]:
    """The numbers of Gaussians and of eigenvoices to learn. A model too large for its data raises the DER.

    The limits are rules of thumb: about 270 and 115 for 50 minutes, and Kaldi's 1,024 and 400 from 17 hours.
    """
    gaussians = min(options.gaussians, frames // 250, math.isqrt(frames) // 2)
    # The extractor's first dimension holds the means, and is not learned.
    return max(1, gaussians), min(options.rank, 100 + frames // 20_000) - 1


def _statistics(ubm: Ubm, chunks: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For a batch at a time: each chunk's occupancy of the Gaussians, and its frames' sums about their means."""
    for first in range(0, len(chunks), _BATCH_CHUNKS):
        batch = chunks[first : first + _BATCH_CHUNKS]
        occupancy = np.empty((len(batch), len(ubm.weights)), dtype=np.float32)
        deviations = np.empty((len(batch), *ubm.means.shape), dtype=np.float32)
        for row, chunk in enumerate(batch):
            posteriors = ubm.posteriors(chunk)
            occupancy[row] = posteriors.sum(axis=0)
            deviations[row] = posteriors.T @ chunk - occupancy[row, :, None] * ubm.means
        yield occupancy, deviations


def _reestimate(model: SpeakerModel, chunks: Sequence[np.ndarray]) -> np.ndarray:
    """The eigenvoices after one EM step, turned so that the i-vectors again have unit second moments."""
    gaussians, dimension, rank = model.eigenvoices.shape
    weighted_moments = np.zeros_like(model.products)
    cross = np.zeros((gaussians * dimension, rank))
    total_moments = np.zeros(weighted_moments.shape[1])
    for occupancy, deviations in _statistics(model.ubm, chunks):
        ivectors, moments = model.infer(occupancy, model.project(deviations))
        weighted_moments += occupancy.T @ moments
        cross += deviations.reshape(len(ivectors), -1).T @ ivectors.astype(np.float32)
        total_moments += moments.sum(axis=0)
    voices = cross.reshape(model.eigenvoices.shape)
    prior = np.eye(rank) / _VOICE_SPREAD**2
    for gaussian, packed in enumerate(weighted_moments):
        voices[gaussian] = np.linalg.solve(model.unpack(packed) + prior, voices[gaussian].T).T
    return voices @ np.linalg.cholesky(model.unpack(total_moments / len(chunks)))


def train_speaker_model(utterances: Sequence[np.ndarray], options: SpeakerModelOptions) -> SpeakerModel:
    """A model from T x D raw MFCCs of speech. `utterances` may be lazy; at most `max_frames` are held."""
    if products_size(options.gaussians, options.rank) > MAX_PRODUCTS:
        raise SscdiarError(
            "a speaker model of that size needs over 4 GB; lower --model-gaussians or --model-rank"
        )
    rng = np.random.default_rng(options.seed)
    speech = _draw_speech(utterances, options, rng)
    frames = sum(map(len, speech))
    if frames < min(options.min_frames, options.max_frames):
        raise TooLittleSpeechError(
            f"a UBM needs {options.min_frames} frames of speech, and there are {frames}; "
            "give more speech, or a trained UBM and extractor"
        )
    gaussians, rank = _affordable_size(frames, options)
    # With little speech, shorter examples serve better than fewer eigenvoices.
    length = min(options.chunk, max(_MIN_CHUNK, frames // (_CHUNKS_PER_VOICE * rank)))
    chunks = [chunk for piece in speech for chunk in np.array_split(piece, -(-len(piece) // length))]
    rank = min(rank, len(chunks), gaussians * chunks[0].shape[1])
    logger.info("training %d Gaussians and %d i-vector dimensions on %d frames", gaussians, rank + 1, frames)

    share = gaussians * _UBM_FRAMES_PER_GAUSSIAN / frames
    sample = np.concatenate([chunk[rng.random(len(chunk)) < share] for chunk in chunks])
    ubm = train_ubm(sample, gaussians, options.ubm_iterations, rng)
    voices = _VOICE_SPREAD * np.sqrt(ubm.variances)[:, :, None] * rng.normal(size=(*ubm.means.shape, rank))
    for _ in range(options.iterations):
        voices = _reestimate(SpeakerModel(ubm, voices, 0.0), chunks)
    return SpeakerModel(ubm, np.dstack([ubm.means / _PRIOR_OFFSET, voices]), _PRIOR_OFFSET)
