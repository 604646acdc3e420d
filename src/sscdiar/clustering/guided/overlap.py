"""Turns with overlap, from any system's labels: the network says when two speak, and helps to say who."""

from collections.abc import Iterator

import numpy as np

from sscdiar.clustering.guided.evidence import Evidence, Heard, evidence_of
from sscdiar.clustering.guided.training import voice_scores
from sscdiar.clustering.guided.windows import windows_of
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.speech.segmentation import ALONE, FRAME_SECONDS, TAPER, TOGETHER, VOICES_IN_PAIRS, frame_edges
from sscdiar.speech.segmentation_network import CHUNK_FRAMES

# Under a half, since the network misses more overlap than it invents.
OVERLAP_THRESHOLD = 0.3
# In naming a chunk's voice, a second alone counts 1. These count for a second in overlap, and for being near.
_TOGETHER_WEIGHT, _NEAR_WEIGHT = 0.3, 0.1
_NEAR_SECONDS, _NEAR_WINDOWS = 10.0, 30
_SOFTENING = 3.0


def _identities(heard: Heard, labels: np.ndarray, sounds: np.ndarray, near: np.ndarray) -> np.ndarray:
    """3 x speakers: the chance that each voice of a chunk is each speaker of the recording."""
    seconds = _TOGETHER_WEIGHT * heard.together.T @ sounds[heard.windows] + _NEAR_WEIGHT * near + 1e-4
    np.add.at(seconds.T, labels[heard.windows], heard.alone)
    totals = seconds.sum(axis=1, keepdims=True)
    # Two voices of one chunk are different people, so a speaker whom one has taken is not free for another.
    present = np.minimum((heard.alone + heard.together).sum(axis=0), 1)[:, None]
    free = 1 - 0.95 * present * seconds / (totals + 0.3)
    chances = seconds * free.prod(axis=0) / free
    return chances / chances.sum(axis=1, keepdims=True)


def _sounds(workspace: Workspace, labels: np.ndarray) -> np.ndarray:
    """Windows x speakers: whom each embedding sounds like, softly, since one in overlap sounds like two."""
    parts = []
    for _, scores, _ in voice_scores(windows_of(workspace), labels):
        chances = np.exp((scores - scores.max(axis=1, keepdims=True)) / _SOFTENING)
        parts.append((chances / chances.sum(axis=1, keepdims=True)).astype(np.float32))
    return np.concatenate(parts)


def _activities(
    workspace: Workspace, evidence: Evidence, labels: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Each chunk's first frame, and frames x speakers: the tapered chance that each speaks."""
    segmentation, sounds = workspace.segmentation, _sounds(workspace, labels)
    assert segmentation is not None
    middles, seconds = evidence.frames.mean(axis=1), evidence.seconds
    for index, (first, heard) in enumerate(zip(segmentation.first_frames, evidence.heard, strict=True)):
        if len(heard.windows):
            around = slice(max(heard.windows[0] - _NEAR_WINDOWS, 0), heard.windows[-1] + _NEAR_WINDOWS)
            apart = np.abs(middles[around] - first - CHUNK_FRAMES / 2) * FRAME_SECONDS
            near = np.bincount(
                labels[around], seconds[around] * np.exp(-apart / _NEAR_SECONDS), sounds.shape[1]
            )
            chunk = segmentation.chunk(index)
            voices = TAPER[:, None] * (chunk[:, ALONE] + chunk[:, TOGETHER] @ VOICES_IN_PAIRS)
            yield first, voices @ _identities(heard, labels, sounds, near / near.sum())


def _likeliest(workspace: Workspace, evidence: Evidence, labels: np.ndarray) -> np.ndarray:
    """2 x frames: the likeliest speaker and the next. Only one chunk's length of sums is held."""
    best = np.zeros((2, len(evidence.overlap)), np.int32)
    sums, done = np.zeros((CHUNK_FRAMES, labels.max() + 1)), 0
    for first, activity in _activities(workspace, evidence, labels):
        moved = min(first - done, CHUNK_FRAMES)
        sums, done = np.concatenate([sums[moved:], np.zeros_like(sums[:moved])]) + activity, first
        top = sums.argmax(axis=1)
        others = np.where(np.arange(sums.shape[1]) == top[:, None], -1, sums)
        best[:, first : first + CHUNK_FRAMES] = top, others.argmax(axis=1)
    return best


def with_overlap(
    workspace: Workspace, labels: np.ndarray, turns: list[Turn], threshold: float = OVERLAP_THRESHOLD
) -> list[Turn]:
    """`turns`, which the `labels` gave and which do not overlap, with a second speaker where two are heard."""
    if workspace.segmentation is None or not turns or labels.max() == 0:
        return turns
    evidence = evidence_of(workspace)
    best = _likeliest(workspace, evidence, labels)
    numbers = {str(number): number for number in range(1, labels.max() + 2)}
    spans: dict[str, list[tuple[float, float]]] = {}
    ranges = workspace.segmentation.frame_ranges(np.array([turn[:2] for turn in turns]))
    for (start, end, speaker), (first, last) in zip(turns, ranges.tolist(), strict=True):
        spans.setdefault(speaker, []).append((start, end))
        top, runner_up = best[:, first:last] + 1
        second = np.where(top == numbers.get(speaker), runner_up, top) * (
            evidence.overlap[first:last] > threshold
        )
        changes = np.flatnonzero(np.diff(second)) + 1
        edges = [start, *(round(edge, 3) for edge in frame_edges(first + changes).tolist()), end]
        for place, other in enumerate(second[np.r_[0, changes]].tolist()):
            if other:
                spans.setdefault(str(other), []).append((edges[place], edges[place + 1]))
    return sorted(Turn(*span, speaker) for speaker, own in spans.items() for span in merge_spans(own))
