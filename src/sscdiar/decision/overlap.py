"""Overlapping speech, for any system's labels.

A system gives each moment one speaker. The segmentation network says when several people talk, but only in terms
of each chunk's own voices. So those voices are first matched to the recording's speakers, which gives every speaker
an activity in every frame. Where the network hears overlap, the most active of the other speakers are then added.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, merge_spans
from sscdiar.speech.evidence import ChunkWindows
from sscdiar.speech.segmentation.activity import Segmentation, nearby_mean

# A second speaker is added above this probability of overlap. It is under a half because the network misses more
# overlap than it invents.
OVERLAP_THRESHOLD = 0.3
# That holds where this share of the speech within so many seconds is overlap. Shares outside the range say no more.
_USUAL_SHARE = 0.2
_SHARE_RANGE = (0.02, 0.6)
_NEARBY_SECONDS = 15.0
# A third is added above this activity. A network that can name only two voices at once wavers among three.
_THIRD_THRESHOLD = 0.4
# In matching a chunk's voice to a speaker, a second in overlap counts this much of a second alone.
_TOGETHER_WEIGHT = 0.15
# A voice that was heard for less than this has little claim to its speaker.
_CLAIM_SECONDS = 0.1
# Turns cosines into log-probabilities: 0.05 more makes a speaker about twice as likely.
_COSINE_SCALE = 16.0
# In a speaker's mean embedding, a window that is all overlap still has this share, for those who have no other.
_LEAST_CLEAN_SHARE = 0.05
# The main speaker, a second and a third.
_MOST_AT_ONCE = 3
_NOBODY = -1


def overlapping_frames(
    overlap: np.ndarray, speech: np.ndarray, frame_seconds: float, threshold: float = OVERLAP_THRESHOLD
) -> np.ndarray:
    """Whether each frame has several voices, from its probability of `overlap` and whether it has `speech`.

    A doubtful frame is likelier to be overlap in a lively meeting than in an orderly broadcast.
    """
    share = nearby_mean(overlap, speech, round(_NEARBY_SECONDS / frame_seconds)).clip(*_SHARE_RANGE)
    least_odds = threshold / (1 - threshold) * np.sqrt(_USUAL_SHARE / share)
    return speech & (overlap > least_odds * (1 - overlap))


def _overlap_speakers(workspace: Workspace, labels: np.ndarray) -> np.ndarray:
    """Windows x speakers: whose a voice in the window's overlap is, as probabilities from the embeddings.

    One of two voices is the window's own speaker. The other leaves its trace in what remains of the embedding
    when that speaker's direction is projected out, so the speakers are compared in that remainder.
    """
    evidence = evidence_of(workspace)
    vectors = unit_vectors(workspace.prepared)
    weights = evidence.seconds * np.maximum(1 - evidence.overlapped, _LEAST_CLEAN_SHARE) ** 2
    sums = np.zeros((labels.max() + 1, vectors.shape[1]), np.float32)
    np.add.at(sums, labels, weights.astype(np.float32)[:, None] * vectors)
    means = unit_vectors(sums)
    own = (np.arange(len(labels)), labels)
    cosines = vectors @ means.T
    likeness = (means @ means.T)[labels]
    remainders = (cosines - likeness * cosines[own][:, None]) / np.sqrt(np.maximum(1 - likeness**2, 1e-3))
    chances = np.exp(_COSINE_SCALE * remainders)
    chances[own] = 0
    chances /= 2 * chances.sum(axis=1, keepdims=True)
    chances[own] = 0.5
    return chances


def _match_voices(chunk: ChunkWindows, labels: np.ndarray, overlap_speakers: np.ndarray) -> np.ndarray:
    """Voices x speakers: the probability that each voice of a chunk is each speaker of the recording."""
    # The seconds that each voice shares with each speaker. A voice that is never heard could be anyone.
    seconds = _TOGETHER_WEIGHT * chunk.together.T @ overlap_speakers[chunk.windows] + 1e-9
    np.add.at(seconds.T, labels[chunk.windows], chunk.alone)
    # The voices of one chunk are different people, so a speaker whom one has taken is not free for the others.
    untaken = 1 - seconds / (seconds.sum(axis=1, keepdims=True) + _CLAIM_SECONDS)
    left_by_others = untaken.prod(axis=0) / untaken
    chances = seconds * left_by_others
    return chances / chances.sum(axis=1, keepdims=True)


def _activities(
    segmentation: Segmentation, workspace: Workspace, labels: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """For consecutive runs of frames, the first one and frames x speakers: each speaker's chance of talking.

    Only one chunk's length is held, since hours of frames for many speakers would not fit in memory.
    """
    overlap_speakers = _overlap_speakers(workspace, labels)
    sums = np.zeros((segmentation.chunk_frames, labels.max() + 1))
    weights = np.zeros((segmentation.chunk_frames, 1))
    taper = segmentation.taper[:, None]
    edges = pairwise([*segmentation.first_frames.tolist(), segmentation.frames])
    for index, (first, following) in enumerate(edges):
        voices = segmentation.chunk(index) @ segmentation.layout.class_voices
        sums += taper * voices @ _match_voices(evidence_of(workspace).chunks[index], labels, overlap_speakers)
        weights += taper
        # No later chunk reaches the frames before the following one's first.
        done = following - first
        yield first, sums[:done] / weights[:done]
        sums = np.pad(sums[done:], ((0, done), (0, 0)))
        weights = np.pad(weights[done:], ((0, done), (0, 0)))


def _added_speakers(
    segmentation: Segmentation, workspace: Workspace, labels: np.ndarray, main: np.ndarray, threshold: float
) -> np.ndarray:
    """Frames x 2: the second and the third speaker beside each frame's `main` one, or _NOBODY."""
    evidence = evidence_of(workspace)
    speech = ~evidence.silent & (main != _NOBODY)
    overlapping = overlapping_frames(evidence.overlap, speech, segmentation.layout.frame_seconds, threshold)
    added = np.full((segmentation.frames, _MOST_AT_ONCE - 1), _NOBODY, np.int32)
    for first, activities in _activities(segmentation, workspace, labels):
        rows = np.flatnonzero(overlapping[first : first + len(activities)])
        frames = first + rows
        others = activities[rows]
        others[np.arange(len(rows)), main[frames]] = -1
        second, third = np.argsort(-others, kind="stable")[:, :2].T
        added[frames, 0] = second
        added[frames, 1] = np.where(others[np.arange(len(rows)), third] > _THIRD_THRESHOLD, third, _NOBODY)
    return added


def with_overlap(
    workspace: Workspace, labels: np.ndarray, turns: list[Turn], threshold: float = OVERLAP_THRESHOLD
) -> list[Turn]:
    """`turns`, with further speakers in the `overlapping_frames`.

    The turns follow from the windows' `labels` and do not overlap. Label 0 is speaker "1".
    """
    segmentation = workspace.segmentation
    if segmentation is None or not turns or labels.max() == 0:
        return turns
    ranges = segmentation.frame_ranges(np.array([turn[:2] for turn in turns])).tolist()
    main = np.full(segmentation.frames, _NOBODY, np.int32)
    for turn, (first, last) in zip(turns, ranges, strict=True):
        main[first:last] = int(turn.speaker) - 1
    added = _added_speakers(segmentation, workspace, labels, main, threshold)

    spans: dict[str, list[Span]] = defaultdict(list)
    for turn, (first, last) in zip(turns, ranges, strict=True):
        spans[turn.speaker].append((turn.start, turn.end))
        # The turn is cut into stretches in which the same people are added.
        changes = first + 1 + np.flatnonzero(np.diff(added[first:last], axis=0).any(axis=1))
        inner_edges = segmentation.layout.frame_edges(changes).round(3).tolist()
        stretches = pairwise([turn.start, *inner_edges, turn.end])
        for stretch, others in zip(stretches, added[[first, *changes]].tolist(), strict=True):
            for other in others:
                if other != _NOBODY:
                    spans[str(other + 1)].append(stretch)
    return sorted(Turn(*span, speaker) for speaker, own in spans.items() for span in merge_spans(own))
