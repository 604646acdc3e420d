"""From a recording's windows to each speaker's embedding and speaking time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sscdiar.annotations.diarization import Voice
from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, merge_spans, owned_spans

# Speech under another voice still says a little of its speaker, which matters for one who has no other.
_OVERLAPPED_WEIGHT = 0.05


def solo_spans(turns: Sequence[Turn]) -> dict[str, list[Span]]:
    """Where each speaker is heard alone."""
    edges = sorted(
        (time, step, turn.speaker) for turn in turns for time, step in zip(turn[:2], (1, -1), strict=True)
    )
    spans: dict[str, list[Span]] = {turn.speaker: [] for turn in turns}
    active, since = Counter[str](), 0.0
    for time, step, speaker in edges:
        if len(speaking := list(+active)) == 1:
            spans[speaking[0]].append((since, time))
        active[speaker] += step
        since = time
    return {speaker: merge_spans(own) for speaker, own in spans.items()}


def _covered(spans: Sequence[Span], times: np.ndarray) -> np.ndarray:
    """The seconds of each row of `times` that lie in the ordered `spans`."""
    edges = np.array(spans or [(0.0, 0.0)])
    before = np.repeat(np.cumsum([0, *np.diff(edges)[:, 0]]), 2)[1:-1]
    return np.diff(np.interp(times, edges.ravel(), before))[:, 0]


def window_seconds(workspace: Workspace) -> np.ndarray:
    """How much each window tells of its speaker: the time that it decides, less what is overlapped."""
    seconds = np.diff(owned_spans(workspace.times))[:, 0]
    if workspace.segmentation:
        seconds = seconds * np.maximum(1 - evidence_of(workspace).overlapped(), _OVERLAPPED_WEIGHT)
    return np.maximum(seconds, 1e-3)


def describe_voices(workspace: Workspace, turns: Sequence[Turn]) -> dict[str, Voice]:
    """Each speaker of `turns`, which may overlap. A window counts by the time in which it has them alone."""
    vectors, times, voices = unit_vectors(workspace.prepared), owned_spans(workspace.times), {}
    spoken: dict[str, list[Span]] = {}
    for turn in turns:
        spoken.setdefault(turn.speaker, []).append(turn[:2])
    for speaker, solo in solo_spans(turns).items():
        own = merge_spans(spoken[speaker])
        weights = (1 - _OVERLAPPED_WEIGHT) * _covered(solo, times) + _OVERLAPPED_WEIGHT * _covered(own, times)
        if weights.any():
            embedding = tuple(unit_vectors((weights @ vectors)[None])[0].astype(float).round(6).tolist())
            seconds, clean = (
                round(sum(end - start for start, end in own), 3),
                max(round(float(weights.sum()), 3), 1e-3),
            )
            voices[speaker] = Voice(seconds, embedding, None, clean, workspace.narrowband)
    return voices
