"""What `diarize` returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sscdiar.annotations.rttm import format_rttm
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Span, Turn, Word, merge_spans


class Voice(NamedTuple):
    """One speaker of a recording: their speaking time, an embedding of length 1, and the score of their name.

    The embedding rests on `clean_seconds` of speech without overlap, of telephone quality if `narrowband`.
    """

    seconds: float
    embedding: tuple[float, ...]
    score: float | None = None
    clean_seconds: float = 0.0
    narrowband: bool = False


def _extends(all_turns: Sequence[Turn], turns: Sequence[Turn]) -> bool:
    """Whether `all_turns` are `turns` and further voices within the same time."""

    def covered(rows: Iterable[Turn]) -> list[Span]:
        return merge_spans(row[:2] for row in rows)

    spoken: dict[str, tuple[list[Turn], list[Turn]]] = {}
    for side, rows in enumerate((all_turns, turns)):
        for row in rows:
            spoken.setdefault(row[2], ([], []))[side].append(row)
    return covered(all_turns) == covered(turns) and all(
        covered(a + b) == covered(a) for a, b in spoken.values()
    )


@dataclass(frozen=True)
class Diarization:
    """Who spoke when in one recording.

    `turns` are (start, end, speaker) in seconds and in time order, and do not overlap. `all_turns` has
    everyone who speaks, also at once. `model` is the extractor that ran, `segmentation` the network
    that found the speech, `system` the clustering, and `duration` the audio's seconds.
    """

    recording: str
    turns: tuple[Turn, ...]
    duration: float
    model: str
    system: str
    all_turns: tuple[Turn, ...] = ()
    segmentation: str | None = None
    voices: Mapping[str, Voice] = field(default_factory=dict, repr=False, compare=False)
    words: tuple[Word, ...] | None = None
    # Each speaker's channel, from 1, where the recording has a party on each.
    channels: Mapping[str, int] = field(default_factory=dict, repr=False, compare=False)
    # The Whisper model that made the words, and each speaker's languages, the most spoken first.
    transcriber: str | None = None
    languages: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False, compare=False)
    # The default models that could not be fetched, and the networks that ran with 8-bit weights.
    fallbacks: tuple[str, ...] = ()
    quantised: tuple[str, ...] = field(default=(), repr=False)
    # The audio that a damaged or cut-off file lacks, and all that was warned of.
    missing_seconds: float = 0.0
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        # A caller who makes or replaces `turns` alone gets files with those turns.
        if not _extends(self.all_turns, self.turns):
            object.__setattr__(self, "all_turns", self.turns)

    @property
    def speakers(self) -> tuple[str, ...]:
        """The speakers in the order in which they first speak: "1", "2" and so on, or their names."""
        return tuple(dict.fromkeys(turn.speaker for turn in (*self.turns, *self.all_turns)))

    def renamed(self, names: Mapping[str, str]) -> "Diarization":
        """A copy in which the speakers that `names` has are called by their new names."""
        new = {speaker: names.get(speaker, speaker) for speaker in everyone_in(self)}
        if len(set(new.values())) < len(new):
            raise SscdiarError("two speakers would have one name; give each their own")
        turns, all_turns = (
            tuple(sorted(turn._replace(speaker=new[turn.speaker]) for turn in given))
            for given in (self.turns, self.all_turns)
        )
        words = self.words and tuple(
            word._replace(speaker=new.get(word.speaker, word.speaker)) for word in self.words
        )
        voices = {new[speaker]: voice for speaker, voice in self.voices.items()}
        channels = {new[speaker]: channel for speaker, channel in self.channels.items()}
        languages = {new[speaker]: spoken for speaker, spoken in self.languages.items()}
        return replace(
            self,
            turns=turns,
            all_turns=all_turns,
            voices=voices,
            words=words,
            channels=channels,
            languages=languages,
        )

    def to_rttm(self, recording: str | None = None) -> str:
        """The text of an RTTM file with `all_turns`, under another id if `recording` is given."""
        recording = self.recording if recording is None else recording
        if recording.split() != [recording]:
            raise SscdiarError(f"{recording!r} cannot be an id in an RTTM; give one word without spaces")
        return format_rttm({recording: self.all_turns})


def everyone_in(result: Diarization) -> tuple[str, ...]:
    """With one speaker at a time, someone who only talks under another has a voice and words, but no turn."""
    return tuple(dict.fromkeys((*result.speakers, *result.voices)))
