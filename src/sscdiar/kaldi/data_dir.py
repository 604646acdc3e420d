"""Kaldi data folders: which recordings there are, where their speech is, and what is known of them.

A data folder is a set of text tables, each with an id at the start of every line. `wav.scp` gives each recording's
audio, and `segments` gives stretches of it by start and end. `utt2spk` maps segments (Kaldi says utterances) to
speakers, and `spk2utt` is its inverse. `reco2dur` and `reco2num_spk` have each recording's seconds and number of
speakers. `ref.rttm` has the true turns, and `uem` the regions in which errors count.
"""

import logging
import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sscdiar.audio.reading import Audio, AudioSource, audio_info, read_spans
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.timeline import Segment, Span, Turn, merge_spans
from sscdiar.kaldi.tables import (
    by_recording,
    speech_segment,
)

logger = logging.getLogger(__name__)

T = TypeVar("T")

# Marks a data folder as ours to replace. Kaldi's recipes use the same folder names.
OURS = ".sscdiar"
# The folders of audio that the recipe itself writes, beside its data folders.
DEMO_AUDIO = "demo_audio"
CUSTOM_AUDIO = "custom_audio"

_BY_RECORDING = ("audio", "durations", "counts", "references", "uem", "tracks", "unscored")


@dataclass(frozen=True)
class DataDir:
    """The tables of a data folder. Any may be empty, and `audio` is where there are only x-vectors.

    `speakers` is `utt2spk`. Its keys are segments, or recordings when there are no segments. Left
    empty, it is written as for diarization: each recording stands for its speakers.
    `channels` has the channel, from 1, of each segment that names one, and `tracks` (`reco2track`) the
    sound track of each recording for which one was chosen. `unscored` is what the references take out of
    scoring. It is not written, so preparing a corpus takes it out of `uem`.
    """

    audio: dict[str, AudioSource]
    segments: list[Segment] = field(default_factory=list)
    speakers: dict[str, str] = field(default_factory=dict)
    durations: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    references: dict[str, list[Turn]] = field(default_factory=dict)
    uem: dict[str, list[Span]] = field(default_factory=dict)
    channels: dict[str, int] = field(default_factory=dict)
    tracks: dict[str, int] = field(default_factory=dict)
    unscored: dict[str, list[Span]] = field(default_factory=dict)
    # All the audio was decoded when the folder was prepared, and its warnings were given then.
    checked: bool = False

    @property
    def recordings(self) -> list[str]:
        """The recordings' ids, sorted."""
        return sorted(self.audio or {row.recording for row in self.segments})

    def subset(self, recordings: Iterable[str]) -> "DataDir":
        """The rows of every table that are about these recordings."""
        wanted = set(recordings)
        segments = [row for row in self.segments if row.recording in wanted]
        utterances = {row.id for row in segments} if self.segments else wanted

        def only(table: dict[str, T], keys: set[str] = wanted) -> dict[str, T]:
            return {key: value for key, value in table.items() if key in keys}

        return DataDir(
            only(self.audio),
            segments,
            only(self.speakers, utterances),
            only(self.durations),
            only(self.counts),
            only(self.references),
            only(self.uem),
            only(self.channels, utterances),
            only(self.tracks),
            only(self.unscored),
            self.checked,
        )

    def renamed(self, new_ids: Mapping[str, str]) -> "DataDir":
        """A copy in which some recordings have other ids. Their segments' ids get the new id in front."""

        def table(rows: dict[str, T], ids: Mapping[str, str] = new_ids) -> dict[str, T]:
            return {ids.get(key, key): value for key, value in rows.items()}

        segment_ids = {
            row.id: f"{new_ids[row.recording]}-{row.id}" for row in self.segments if row.recording in new_ids
        }
        segments = [
            row._replace(
                id=segment_ids.get(row.id, row.id), recording=new_ids.get(row.recording, row.recording)
            )
            for row in self.segments
        ]
        tables: dict[str, Any] = {name: table(getattr(self, name)) for name in _BY_RECORDING}
        return replace(
            self, segments=segments, speakers={}, channels=table(self.channels, segment_ids), **tables
        )

    def joined(self, other: "DataDir") -> "DataDir":
        """The recordings of both, which must have different ids."""
        tables: dict[str, Any] = {
            name: dict(sorted((getattr(self, name) | getattr(other, name)).items())) for name in _BY_RECORDING
        }
        if shared := {row.id for row in self.segments} & {row.id for row in other.segments}:
            raise SscdiarError(f"both sets have a segment {some(shared)}; start each id with its recording's")
        both = replace(
            self,
            checked=self.checked and other.checked,
            speakers={},
            channels=self.channels | other.channels,
            **tables,
        )
        segments = sorted(self.segments + other.segments, key=lambda row: row[1:])
        # Without audio the segments are windows, whose ids must stay those of their x-vectors.
        return both.with_segments(segments) if both.audio else replace(both, segments=segments)

    def sound(self, recording: str, strict: bool = False) -> Audio:
        """What to read for a recording."""
        return Audio(self.audio[recording], self.tracks.get(recording), strict, quiet=self.checked)

    @cached_property
    def _recording_channels(self) -> dict[str, int | None]:
        """For each recording whose segments name channels, the one that they all name, or None."""
        named = {
            recording: {self.channels.get(row.id) for row in rows}
            for recording, rows in by_recording(self.segments if self.channels else ()).items()
        }
        return {name: own.pop() if len(own) == 1 else None for name, own in named.items() if own != {None}}

    def channel(self, recording: str, given: int | None = None) -> int | None:
        """The channel for reading all of a recording: its segments', their mean if they differ, or else `given`."""
        return self._recording_channels.get(recording, given)

    def by_source(
        self, segments: Iterable[Segment], given: int | None = None
    ) -> dict[tuple[str, int | None], list[Segment]]:
        """`segments` by their recording and the channel to read them from."""
        grouped: dict[tuple[str, int | None], list[Segment]] = {}
        for row in segments:
            channel = self.channels.get(row.id) or self.channel(row.recording, given)
            grouped.setdefault((row.recording, channel), []).append(row)
        return grouped

    def read(
        self, segments: Iterable[Segment], rate: int, given: int | None = None
    ) -> Iterator[tuple[Segment, np.ndarray]]:
        """Each segment with its samples, in the order of `by_source`. A recording's segments are in time order."""
        for (recording, channel), rows in self.by_source(segments, given).items():
            spans = [(row.start, row.end) for row in rows]
            yield from zip(rows, read_spans(self.sound(recording), spans, rate, channel), strict=True)

    def with_ends(self) -> "DataDir":
        """A copy in which the segments that run to the end of their audio say when that is."""
        ends = {}
        for name in {row.recording for row in self.segments if row.end == math.inf}:
            if name not in self.durations and name not in self.audio:
                raise SscdiarError(f"a segment of {name} ends at -1, which needs the audio; give its seconds")
            ends[name] = self.durations.get(name) or audio_info(self.sound(name)).duration
        rows = [
            row._replace(end=ends[row.recording]) if row.end == math.inf else row for row in self.segments
        ]
        if late := next((row for row in rows if row.start > row.end), None):
            raise SscdiarError(
                f"segment {late.id} starts at {late.start:g} s, and {late.recording} ends at {late.end:g} s; "
                "correct the segments file, or copy the audio again"
            )
        return replace(self, segments=rows)

    def with_segments_joined(self) -> "DataDir":
        """A copy in which segments that overlap are one. That keeps their channel if they agree on it."""
        grouped = by_recording(self.segments)
        joined = self.with_speech({name: [(row.start, row.end) for row in grouped[name]] for name in grouped})
        named: dict[Segment, set[int | None]] = {}
        for name, rows in by_recording(joined.segments if self.channels else ()).items():
            starts = [row.start for row in rows]
            for part in grouped[name]:
                whole = rows[max(0, bisect_right(starts, round(part.start, 3)) - 1)]
                named.setdefault(whole, set()).add(self.channels.get(part.id))
        if mixed := {row.recording for row, channels in named.items() if len(channels) > 1}:
            logger.warning(
                "%s: where segments of different channels overlap, the channels are mixed", some(mixed)
            )
        agreed = {row.id: channels.pop() for row, channels in named.items() if len(channels) == 1}
        return replace(joined, channels={key: channel for key, channel in agreed.items() if channel})

    def with_speech(self, speech: Mapping[str, Iterable[Span]]) -> "DataDir":
        """A copy whose segments are the union of each recording's spans."""
        segments = []
        for recording in sorted(speech):
            spans = merge_spans((round(start, 3), round(end, 3)) for start, end in speech[recording])
            segments += [speech_segment(recording, *span) for span in spans]
        return self.with_segments(segments, {})

    def with_segments(
        self, segments: Iterable[Segment], channels: Mapping[str, int] | None = None
    ) -> "DataDir":
        """A copy with these segments, in a form that Kaldi accepts. Without `channels`, each keeps its own.

        Empty segments are dropped. Kaldi needs ids to sort as their recordings do; where they do
        not, as with the recordings `a` and `a+b`, each id gets its recording's rank in front.
        """
        kept = [row for row in segments if round(row.end, 3) > round(row.start, 3)]
        owners = [row.recording for row in sorted(kept)]
        ids = {row.id: row.id for row in kept}
        if owners != sorted(owners):
            rank = {recording: index for index, recording in enumerate(sorted(set(owners)))}
            ids = {row.id: f"{rank[row.recording]:07d}-{row.id}" for row in kept}
            kept = [row._replace(id=ids[row.id]) for row in kept]
        named = (self.channels if channels is None else channels).items()
        return replace(
            self, segments=kept, speakers={}, channels={ids[key]: n for key, n in named if key in ids}
        )


def check_ids(path: Path, found: Iterable[str], known: Collection[str], source: str) -> None:
    """Refuse ids in the file `path` that are not among those that `source` has."""
    if unknown := set(found).difference(known):
        raise SscdiarError(
            f"{path}: names {some(unknown)}, which {source} lacks (it has {some(known) or 'nothing'}); "
            "make the ids agree, or remove those lines"
        )
