"""Training the speaker model of resegmentation, a diagonal UBM and then its eigenvoices, without labels."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from sscdiar.errors import SscdiarError
from sscdiar.resegment.frame_options import SpeakerModelOptions
from sscdiar.resegment.ivector import SpeakerModel
from sscdiar.resegment.ubm import Ubm, check_features, train_ubm

logger = logging.getLogger(__name__)

MIN_FRAMES = 100
_FRAMES_PER_GAUSSIAN = 500
_CHUNKS_PER_VOICE = 4
_UBM_FRAMES_PER_GAUSSIAN = 1000
_BATCH_CHUNKS = 64
_PRIOR_OFFSET = 100.0  # as in Kaldi


def _draw_chunks(
    utterances: Sequence[np.ndarray], options: SpeakerModelOptions, rng: np.random.Generator
) -> list[np.ndarray]:
    """Pieces of utterances taken in random order, up to `max_frames`. No utterance is read twice."""
    chunks: list[np.ndarray] = []
    room = options.max_frames
    for index in rng.permutation(len(utterances)).tolist():
        frames = utterances[index]
        check_features(frames)
        if len(frames) == 0:
            continue
        if chunks and frames.shape[1] != chunks[0].shape[1]:
            raise SscdiarError(
                f"training utterance {index + 1} has {frames.shape[1]} features a frame and others have "
                f"{chunks[0].shape[1]}; compute them all with one MFCC config"
            )
        frames = np.array(frames[:room], dtype=np.float32)
        chunks += np.array_split(frames, -(-len(frames) // options.chunk))
        room -= len(frames)
        if room == 0:
            break
    return chunks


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
    for gaussian, packed in enumerate(weighted_moments):
        voices[gaussian] = np.linalg.solve(model.unpack(packed) + RIDGE * np.eye(rank), voices[gaussian].T).T
    return voices @ np.linalg.cholesky(model.unpack(total_moments / len(chunks)))


RIDGE = 1e-3


def train_speaker_model(utterances: Sequence[np.ndarray], options: SpeakerModelOptions) -> SpeakerModel:
    """A model from T x D raw MFCCs of speech. `utterances` may be lazy; at most `max_frames` are held."""
    rng = np.random.default_rng(options.seed)
    chunks = _draw_chunks(utterances, options, rng)
    frames = sum(map(len, chunks))
    if frames < MIN_FRAMES:
        raise SscdiarError(
            f"cannot train a UBM on {frames} frames of speech; give more speech, or a trained UBM and extractor"
        )
    gaussians = max(1, min(options.gaussians, frames // _FRAMES_PER_GAUSSIAN))
    rank = max(1, min(options.rank - 1, len(chunks) // _CHUNKS_PER_VOICE, gaussians * chunks[0].shape[1]))
    logger.info("training %d Gaussians and %d i-vector dimensions on %d frames", gaussians, rank + 1, frames)

    share = gaussians * _UBM_FRAMES_PER_GAUSSIAN / frames
    sample = np.concatenate([chunk[rng.random(len(chunk)) < share] for chunk in chunks])
    ubm = train_ubm(sample, gaussians, options.ubm_iterations, rng)
    voices = 0.1 * np.sqrt(ubm.variances)[:, :, None] * rng.normal(size=(*ubm.means.shape, rank))
    for _ in range(options.iterations):
        voices = _reestimate(SpeakerModel(ubm, voices, 0.0), chunks)
    return SpeakerModel(ubm, np.dstack([ubm.means / _PRIOR_OFFSET, voices]), _PRIOR_OFFSET)
