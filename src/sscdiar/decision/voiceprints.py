"""From a recording's windows to each speaker's embedding and speaking time.

That embedding is the speaker's voiceprint: the weighted mean of their windows' embeddings, scaled to length 1.
Names and links across recordings compare these.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from sscdiar.annotations.diarization import Voice
from sscdiar.annotations.edits import by_speaker
from sscdiar.clustering.default.clean_speech import OVERLAPPED_WEIGHT
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, covered_seconds, merge_spans, owned_spans, spans_of


def solo_spans(turns: Sequence[Turn]) -> dict[str, list[Span]]:
    """Where each speaker is heard alone."""
    # A sweep over all starts (+1) and ends (-1) keeps count of who is speaking.
    edges = sorted(
        (time, step, turn.speaker) for turn in turns for time, step in zip(turn[:2], (1, -1), strict=True)
    )
    spans: dict[str, list[Span]] = {turn.speaker: [] for turn in turns}
    active = Counter[str]()
    since = 0.0
    for time, step, speaker in edges:
        if len(speaking := list(+active)) == 1:
            spans[speaking[0]].append((since, time))
        active[speaker] += step
        since = time
    return {speaker: merge_spans(own) for speaker, own in spans.items()}


def describe_voices(workspace: Workspace, turns: Sequence[Turn]) -> dict[str, Voice]:
    """Each speaker of `turns`, which may overlap. A window counts by the time in which it has them alone."""
    vectors = unit_vectors(workspace.prepared)
    times = owned_spans(workspace.times)
    spoken = by_speaker(turns)
    voices = {}
    for speaker, solo in solo_spans(turns).items():
        own = spans_of(spoken[speaker])
        weights = (1 - OVERLAPPED_WEIGHT) * covered_seconds(solo, times)
        weights += OVERLAPPED_WEIGHT * covered_seconds(own, times)
        rows = np.flatnonzero(weights)
        if len(rows):
            mean = unit_vectors((weights[rows] @ vectors[rows])[None])[0]
            voices[speaker] = Voice(
                seconds=round(sum(end - start for start, end in own), 3),
                embedding=tuple(mean.astype(float).round(6).tolist()),
                clean_seconds=max(round(float(weights.sum()), 3), 1e-3),
                narrowband=bool(2 * (weights @ workspace.narrowband) > weights.sum()),
            )
    return voices
