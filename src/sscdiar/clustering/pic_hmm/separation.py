"""How far apart two clusters are, in a measure that suits strong and weak extractors alike."""

import numpy as np

from sscdiar.clustering.pic_hmm.centroid_hmm import Speakers

# The least speech that shows a voice.
VOICE_SECONDS = 3.0

# These two are units. Other values would only rescale the threshold.
_WINDOW_SECONDS, _UNIT_SECONDS = 1.5, 3.75
# Overlapped speech is a mixture of up to this many voices.
_MIXED_VOICES = 4
# More speech than this is no more evidence: what then sets clusters apart is drift, not noise.
_MOST_PAIR_SECONDS = 100.0
# Each further cluster is likelier to be no speaker, up to this many. A crowd must still be found.
_MOST_RIVALS = 8
# A recording with less speech than this has fewer chances to throw up an odd cluster.
_SHORT_SECONDS = 200.0
# Embeddings that are not centred get the nearest origin from which the odds of the coherence are at least this,
# and the farthest two voices of the recording are at most 1 / _FARTHEST apart in cosine distance.
_USUAL_ODDS = 0.5
_FARTHEST = 0.8


def _mixing_gains(cosines: np.ndarray) -> np.ndarray:
    """How much nearer each cluster is to a mixture of its few nearest others than to the nearest alone."""
    voices = min(_MIXED_VOICES, len(cosines) - 1)
    if voices < 2:
        return np.zeros(len(cosines))
    others = np.argsort(np.where(np.eye(len(cosines)), np.inf, -cosines), axis=1, kind="stable")[:, :voices]
    among, to = cosines[others[:, :, None], others[:, None, :]], np.take_along_axis(cosines, others, axis=1)
    # Non-negative least squares, by a few rounds of coordinate descent.
    shares = np.zeros_like(to)
    for voice in 3 * list(range(voices)):
        rest = to[:, voice] - np.einsum("ij,ij->i", among[:, voice], shares)
        shares[:, voice] = np.maximum(shares[:, voice] + rest, 0)
    lengths = np.sqrt(np.maximum(np.einsum("ij,ijk,ik->i", shares, among, shares), 1e-9))
    return np.maximum(np.einsum("ij,ij->i", shares, to) / lengths - np.maximum(to[:, 0], 0), 0)


def distances(model: Speakers, window: float, centred: bool) -> tuple[np.ndarray, float]:
    """S x S: the cosine distances of the noise-free centroids. Also a window's odds of voice to noise.

    Row a is shortened by as much as a is better explained by a mixture of other clusters than by any one.
    """
    lengths = np.sqrt(model.similarities.diagonal())
    apart = np.maximum(1 - model.similarities / np.outer(lengths, lengths), 0)
    odds, brevity = model.coherence / (1 - model.coherence), max(_WINDOW_SECONDS / window, 1)
    if centred:
        odds *= brevity
    else:
        # A distance times the odds is relative to the spread within a speaker, which no origin changes.
        relative = apart * odds * np.sqrt(brevity)
        voices = model.seconds >= min(VOICE_SECONDS, model.seconds.max())
        odds = max(_USUAL_ODDS, _FARTHEST * relative[np.ix_(voices, voices)].max())
        apart = relative / odds
    return np.maximum(apart - _mixing_gains(np.maximum(1 - apart, -1))[:, None], 1e-3), odds


def support(seconds: np.ndarray, odds: float, rivals: float, least_seconds: float = 0.0) -> np.ndarray:
    """S x S: how little of a distance can be chance, when a stretch of the recording has `rivals` clusters."""
    sizes = np.clip(1 / np.add.outer(1 / seconds, 1 / seconds), least_seconds, _MOST_PAIR_SECONDS)
    sizes /= _UNIT_SECONDS * min(rivals, _MOST_RIVALS)
    return odds * sizes**1.5 / np.sqrt(min(seconds.sum() / _SHORT_SECONDS, 1))
