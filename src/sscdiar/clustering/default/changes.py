"""Where exactly the speaker changes between two windows that have different labels."""

import numpy as np

from sscdiar.clustering.default.clean_speech import clean_seconds
from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import TOUCHING, owned_spans

# With fewer windows, a speaker's mean is mostly the very window that is compared with it.
_LEAST_WINDOWS = 3
# An overlapping window gives up less than half of its time on each side, so no turn vanishes.
_MOST_SHARE = 0.45
# Moving a change away from the edge of its windows must gain this much, in seconds times cosine.
_MOVING_COST = 0.02
# The network's context makes a window's parts resemble the whole, so their differences from it are enlarged.
_CONTRAST = 1.5


def _shifts_by_overlap(
    workspace: Workspace, labels: np.ndarray, before: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """How far each change moves, from how much of each voice its two overlapping windows hold.

    A window's unit vector lies between its two speakers' means about as its audio is shared between them.
    """
    vectors = unit_vectors(workspace.prepared)
    means = cluster_means(vectors, labels)
    after = before + 1
    origin = means[labels[before]]
    towards = means[labels[after]] - origin
    reach = np.maximum(np.sum(towards**2, axis=1), 1e-12)
    first, second = (np.sum((vectors[rows] - origin) * towards, axis=1) / reach for rows in (before, after))
    # The two shares of the later voice add up to one when the change is midway.
    shifts = np.diff(workspace.times.mean(axis=1))[before] * (1 - first.clip(0, 1) - second.clip(0, 1))
    room = _MOST_SHARE * np.diff(spans)[:, 0]
    sizes = np.bincount(labels)[labels]
    known = np.minimum(sizes[before], sizes[after]) >= _LEAST_WINDOWS
    return known * shifts.clip(-room[before], room[after])


def _shifts_by_parts(
    workspace: Workspace, labels: np.ndarray, before: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """How far each change moves, to where the parts of its two windows pass from one voice to the other."""
    assert workspace.parts is not None
    vectors = unit_vectors(workspace.embeddings)
    weighted = clean_seconds(workspace)[:, None] * vectors
    sums = cluster_means(weighted, labels) * np.bincount(labels)[:, None]
    part_count = workspace.parts.shape[1]
    shifts = np.zeros(len(before))
    for index, window in enumerate(before):
        pair = slice(window, window + 2)
        # Both windows are left out of their centroids, unless there is little else.
        voices = unit_vectors(sums[labels[pair]] - 0.9 * weighted[pair])
        parts = unit_vectors(workspace.parts[pair].reshape(2 * part_count, -1).astype(np.float32))
        leads = (parts @ (voices[0] - voices[1])).reshape(2, part_count)
        means = leads.mean(axis=1, keepdims=True)
        leads = means + _CONTRAST * (leads - means)
        steps = np.repeat(np.diff(spans[pair])[:, 0] / part_count, part_count)
        evidence = np.repeat(clean_seconds(workspace)[pair] / part_count, part_count)
        # gains[k] is for a change after part k. Each window keeps at least one part.
        gains = np.cumsum(leads.ravel() * evidence)[:-1]
        gains[part_count - 1] += _MOVING_COST
        shifts[index] = steps[: gains.argmax() + 1].sum() - steps[:part_count].sum()
    return shifts


def place_changes(workspace: Workspace, labels: np.ndarray) -> np.ndarray:
    """The N x 2 spans that the windows decide, with each change of speaker within unbroken speech put in its place."""
    spans = owned_spans(workspace.times)
    # A window inside another does not begin where that one ends, so both keep their times.
    meeting = (np.abs(spans[1:, 0] - spans[:-1, 1]) < TOUCHING) & (labels[1:] != labels[:-1])
    if workspace.parts is not None:
        before = np.flatnonzero(meeting)
        shifts = _shifts_by_parts(workspace, labels, before, spans)
    else:
        before = np.flatnonzero(meeting & (workspace.times[1:, 0] < workspace.times[:-1, 1] - TOUCHING))
        shifts = _shifts_by_overlap(workspace, labels, before, spans)
    moved = spans.copy()
    moved[before, 1] += shifts
    moved[before + 1, 0] = moved[before, 1]
    # A window that both neighbours would take over keeps its time instead.
    squeezed = moved[:, 1] < moved[:, 0] + TOUCHING
    undone = before[squeezed[before] | squeezed[before + 1]]
    moved[undone, 1] = spans[undone, 1]
    moved[undone + 1, 0] = spans[undone + 1, 0]
    return moved
