"""Training data from conversations: the stretches in which a reference has one speaker alone.

An extractor and a PLDA are trained on utterances of one speaker each. Users seldom have such a corpus for their own
domain, but they often have labelled conversations, from which it can be cut.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from sscdiar.annotations.unscored import without
from sscdiar.audio.reading import AudioSource
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.garbage import paused_collector
from sscdiar.core.timeline import Segment, Span, Turn, merge_spans
from sscdiar.corpora.audio_files import with_durations
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.tables import speech_segment

logger = logging.getLogger(__name__)

# A shorter stretch is mostly what lies between two overlaps, where a reference's times are least sure.
SHORTEST_STRETCH_SECONDS = 0.5


def single_speaker_stretches(turns: Iterable[Turn]) -> Iterator[Turn]:
    """The longest stretches in which exactly one person speaks, in time order."""
    spans: dict[str, list[Span]] = defaultdict(list)
    for turn in turns:
        spans[turn.speaker].append((turn.start, turn.end))
    edges = sorted(
        (time, speaker) for speaker, own in spans.items() for span in merge_spans(own) for time in span
    )
    speaking: set[str] = set()
    previous = 0.0
    for time, speaker in edges:
        if len(speaking) == 1 and time > previous:
            yield Turn(previous, time, next(iter(speaking)))
        # A speaker's merged spans do not touch, so each edge either starts or ends one.
        speaking ^= {speaker}
        previous = time


def _usable_spans(data: DataDir, recording: str) -> dict[str, list[Span]]:
    """Each speaker's stretches, less what lies outside the audio or outside the annotated regions."""
    alone: dict[str, list[Span]] = defaultdict(list)
    for start, end, speaker in single_speaker_stretches(data.references[recording]):
        alone[speaker].append((start, end))
    duration = data.durations[recording]
    unannotated = without([(0.0, duration)], data.uem[recording]) if recording in data.uem else []
    unusable = [*unannotated, *data.unscored.get(recording, ()), (duration, float("inf"))]
    return {speaker: without(spans, unusable) for speaker, spans in alone.items()}


@paused_collector()
def training_data(data: DataDir, global_labels: bool, source: Path) -> DataDir:
    """A data folder with a segment and a speaker for each single-speaker stretch of `data`'s references.

    Most references number their speakers anew in each recording, so a label is one person in all of them only
    with `global_labels`. `source` names the input in messages.
    """
    if unlabelled := set(data.audio) - set(data.references):
        logger.warning("%s: %s have no reference, and are left out of training", source, some(unlabelled))
    data = with_durations(data.subset(data.references))
    # A manifest may list one file many times, in excerpts. They are one recording, with one set of speakers.
    first_use: dict[tuple[AudioSource, int | None], str] = {}
    spans: dict[tuple[str, str], dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for name in data.recordings:
        recording = first_use.setdefault((data.audio[name], data.channel(name)), name)
        for label, usable in _usable_spans(data, name).items():
            spans["" if global_labels else recording, label][recording] += usable

    segments: list[Segment] = []
    speakers: dict[str, str] = {}
    for number, person in enumerate(sorted(spans)):
        # Kaldi needs utterances to sort as their speakers do, which the number ensures for any labels.
        speaker = "-".join([f"{number:06d}", *filter(None, person)]).replace(" ", "_")
        for recording, own in spans[person].items():
            for start, end in merge_spans(own):
                if end - start >= SHORTEST_STRETCH_SECONDS:
                    segment = speech_segment(recording, start, end)
                    segments.append(segment._replace(id=f"{number:06d}-{segment.id}"))
                    speakers[segments[-1].id] = speaker
    if len(set(speakers.values())) < 2:
        raise SscdiarError(
            f"{source}: fewer than two people speak alone for {SHORTEST_STRETCH_SECONDS} s; give more data"
        )
    used = data.subset(row.recording for row in segments)
    channels = {row.id: channel for row in segments if (channel := data.channel(row.recording))}
    return DataDir(used.audio, segments, speakers, used.durations, channels=channels, tracks=used.tracks)
