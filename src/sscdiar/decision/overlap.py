"""Turns with overlap, from any system's labels: the network says when two speak, and helps to say who."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.guided.training import voice_scores
from sscdiar.clustering.guided.windows import windows_of
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, merge_spans
from sscdiar.speech.evidence import ChunkWindows
from sscdiar.speech.segmentation import Segmentation

# Under a half, since the network misses more overlap than it invents.
OVERLAP_THRESHOLD = 0.3
# In naming a chunk's voice, a second alone counts 1, and a second in overlap this much.
_TOGETHER_WEIGHT = 0.3
# An embedding of overlap sounds like several speakers, so its log-likelihoods are divided by this.
_SOFTENING = 3.0
# Some seconds of doubt, which keep a voice that was hardly heard from claiming a speaker.
_DOUBT_SECONDS = 0.1


def _identities(heard: ChunkWindows, labels: np.ndarray, sounds: np.ndarray) -> np.ndarray:
    """3 x speakers: the chance that each voice of a chunk is each speaker of the recording."""
    seconds = _TOGETHER_WEIGHT * heard.together.T @ sounds[heard.windows] + 1e-9
    np.add.at(seconds.T, labels[heard.windows], heard.alone)
    # Two voices of one chunk are different people, so a speaker whom one has taken is not free for another.
    free = 1 - seconds / (seconds.sum(axis=1, keepdims=True) + _DOUBT_SECONDS)
    chances = seconds * free.prod(axis=0) / free
    return chances / chances.sum(axis=1, keepdims=True)


def _sounds(workspace: Workspace, labels: np.ndarray) -> np.ndarray:
    """Windows x speakers: the chance of each speaker, from the embedding alone."""
    parts = []
    for _, scores, _ in voice_scores(windows_of(workspace), labels):
        chances = np.exp((scores - scores.max(axis=1, keepdims=True)) / _SOFTENING)
        parts.append((chances / chances.sum(axis=1, keepdims=True)).astype(np.float32))
    return np.concatenate(parts)


def _ranked(segmentation: Segmentation, workspace: Workspace, labels: np.ndarray) -> np.ndarray:
    """Each frame's two likeliest speakers, numbered from 1. Only one chunk's length of sums is held."""
    sounds, speakers = _sounds(workspace, labels), labels.max() + 1
    ranked = np.zeros((segmentation.frames, 2), np.int32)
    sums, previous = np.zeros((segmentation.chunk_frames, speakers)), 0
    for index, heard in enumerate(evidence_of(workspace).chunks):
        first = segmentation.first_frames[index]
        sums, previous = np.pad(sums[first - previous :], ((0, first - previous), (0, 0))), first
        chunk = segmentation.chunk(index)
        voices = chunk @ segmentation.layout.class_voices
        sums += segmentation.taper[:, None] * voices @ _identities(heard, labels, sounds)
        ranked[first : first + segmentation.chunk_frames] = 1 + np.argsort(-sums, kind="stable")[:, :2]
    return ranked


def with_overlap(
    workspace: Workspace, labels: np.ndarray, turns: list[Turn], threshold: float = OVERLAP_THRESHOLD
) -> list[Turn]:
    """`turns`, which the `labels` gave and which do not overlap, with a second speaker where two are heard."""
    segmentation = workspace.segmentation
    if segmentation is None or not turns or labels.max() == 0:
        return turns
    ranked = _ranked(segmentation, workspace, labels)
    evidence = evidence_of(workspace)
    overlapping = (evidence.overlap > threshold) & ~evidence.silent
    numbers = {str(number): number for number in range(1, labels.max() + 2)}
    spans: dict[str, list[Span]] = defaultdict(list)
    ranges = segmentation.frame_ranges(np.array([turn[:2] for turn in turns]))
    for (start, end, speaker), (first, last) in zip(turns, ranges.tolist(), strict=True):
        spans[speaker].append((start, end))
        best, next_best = ranked[first:last].T
        others = np.where(best == numbers.get(speaker, 0), next_best, best) * overlapping[first:last]
        changes = np.flatnonzero(np.diff(others)) + 1
        edges = [
            start,
            *(round(edge, 3) for edge in segmentation.layout.frame_edges(first + changes).tolist()),
            end,
        ]
        for span, other in zip(pairwise(edges), others[np.r_[0, changes]].tolist(), strict=True):
            if other:
                spans[str(other)].append(span)
    return sorted(Turn(*span, speaker) for speaker, own in spans.items() for span in merge_spans(own))
