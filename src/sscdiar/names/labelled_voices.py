"""The voiceprints of speakers whose turns are known, which takes no clustering.

A voiceprint is one embedding that stands for a speaker. Enrolment makes them here from the turns that a user has
named, and `--link` from the turns of earlier results.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, inf

import numpy as np

from sscdiar.analysis.embeddings import embed_windows
from sscdiar.analysis.spectrum import is_narrowband
from sscdiar.annotations.diarization import Voice
from sscdiar.audio.recording import Recording
from sscdiar.backend.model import Backend
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, Turn, spans_of
from sscdiar.decision.voiceprints import describe_voices, solo_spans
from sscdiar.embedding.extractor import Extractor

# All in seconds. Less speech than the first teaches nothing.
LEAST_SECONDS = 0.5
_SHORTEST_WINDOW = 0.2
_LONGEST_WINDOW = 2.0


def _windows(spans: Sequence[Span], duration: float) -> list[Span]:
    """The spans, as far as the audio goes, cut into even windows."""
    windows: list[Span] = []
    for start, end in spans:
        end = min(end, duration)
        if end - start >= _SHORTEST_WINDOW:
            windows += pairwise(np.linspace(start, end, ceil((end - start) / _LONGEST_WINDOW) + 1))
    return windows


def _longest(windows: Sequence[Span], seconds: float) -> list[Span]:
    """The longest windows, until they make up `seconds`."""
    chosen = []
    for start, end in sorted(windows, key=lambda window: window[0] - window[1]):
        if seconds <= 0:
            break
        chosen.append((start, end))
        seconds -= end - start
    return chosen


def labelled_voices(
    extractor: Extractor,
    backend: Backend,
    recording: Recording,
    turns: Sequence[Turn],
    speakers: set[str],
    most_seconds: float = inf,
) -> dict[str, Voice]:
    """The voices of some `speakers` of `turns`, each from up to `most_seconds` in which they speak alone.

    Someone who never does is learned from under the others' voices.
    """
    if not speakers:
        return {}
    recording.check_within((turn[:2] for turn in turns), extractor.sample_rate)
    duration = recording.duration(extractor.sample_rate)
    windows = []
    for speaker, solo in solo_spans(turns).items():
        if speaker in speakers:
            own = _windows(solo, duration)
            if sum(end - start for start, end in own) < LEAST_SECONDS:
                own = _windows(spans_of(turns, speaker), duration)
            windows += _longest(own, most_seconds)
    if not windows:
        return {}
    times = np.array(sorted(windows))  # windows x 2
    embeddings = np.concatenate(list(embed_windows(recording, list(times[:, None]), extractor)))
    narrowband = is_narrowband(recording, times, extractor.sample_rate)
    workspace = Workspace(embeddings, times, backend, narrowband=narrowband)
    return {name: voice for name, voice in describe_voices(workspace, turns).items() if name in speakers}
