"""The result of diarization: who spoke when, and what they said.

Every front door returns a `Diarization`, and every output format is written from one. It is frozen, so an edit
makes a copy. Its members depend on each other, and the code below keeps them in step when one is replaced.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from sscdiar.annotations.edits import Edit
from sscdiar.annotations.rttm import format_rttm
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, Word, joined_by_speaker, one_at_a_time

Fact = TypeVar("Fact")


class Voice(NamedTuple):
    """One speaker of a recording: their speaking time, an embedding of length 1, and the score of their name.

    The embedding rests on `clean_seconds` of speech without overlap, of telephone quality if `narrowband`.
    It is empty in a result that was loaded from a file without voiceprints.
    """

    seconds: float
    embedding: tuple[float, ...]
    score: float | None = None
    clean_seconds: float = 0.0
    narrowband: bool = False


def _joined_voice(voices: Sequence[Voice]) -> Voice:
    """The voice of several speakers who are one person. Each embedding counts by the speech behind it."""
    total = [0.0] * max(len(voice.embedding) for voice in voices)
    for voice in voices:
        for place, value in enumerate(voice.embedding):
            total[place] += (voice.clean_seconds or voice.seconds) * value
    length = math.hypot(*total) or 1.0
    return Voice(
        seconds=sum(voice.seconds for voice in voices),
        embedding=tuple(value / length for value in total),
        score=max((voice.score for voice in voices if voice.score is not None), default=None),
        clean_seconds=sum(voice.clean_seconds for voice in voices),
        narrowband=max(voices, key=lambda voice: voice.seconds).narrowband,
    )


def _joined_languages(languages: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(code for own in languages for code in own))


def _facts_renamed(
    facts: Mapping[str, Fact],
    names: Mapping[str, str],
    seconds: Mapping[str, float],
    join: Callable[[Sequence[Fact]], Fact],
) -> dict[str, Fact]:
    """A fact about each speaker, under their new names. `join` gets those of one name, the most talkative first."""
    groups: dict[str, list[str]] = {}
    for speaker in facts:
        groups.setdefault(names.get(speaker, speaker), []).append(speaker)
    renamed = {}
    for name, group in groups.items():
        group.sort(key=lambda speaker: -seconds.get(speaker, 0.0))
        renamed[name] = facts[group[0]] if len(group) == 1 else join([facts[speaker] for speaker in group])
    return renamed


# The members that hold a fact about each speaker, and how the facts of joined speakers become one.
_SPEAKER_FACTS: dict[str, Callable[[Sequence[Any]], Any]] = {
    "voices": _joined_voice,
    "channels": lambda channels: channels[0],
    "languages": _joined_languages,
}


def talk_seconds(turns: Iterable[Turn]) -> dict[str, float]:
    """The time for which each speaker talks."""
    seconds: dict[str, float] = {}
    for start, end, speaker in turns:
        seconds[speaker] = seconds.get(speaker, 0.0) + end - start
    return seconds


def _name(speaker: object) -> str:
    """A speaker's label as text, since a caller may well give the number 2 for speaker "2"."""
    if speaker is None or not str(speaker).strip():
        raise SscdiarError(f"{speaker!r} cannot be a speaker's name; give a name or a number")
    return str(speaker)


def _as_turn(start: float, end: float, speaker: object) -> Turn:
    """A turn of Python's own types, which every format can write. A caller's row may hold NumPy's."""
    return Turn(float(start), float(end), _name(speaker))


def _as_turns(rows: Iterable[Sequence[Any]]) -> tuple[Turn, ...]:
    """Callers may give any sequence of plain tuples, in any order."""
    return tuple(sorted(row if isinstance(row, Turn) else _as_turn(*row) for row in rows))


@dataclass(frozen=True)
class Diarization:
    """Who spoke when in one recording.

    `turns` are (start, end, speaker) in seconds and in time order, and do not overlap. `all_turns` has
    everyone who speaks, also at once. `model` is the extractor that ran, `segmentation` the network
    that found the speech, `system` the clustering, and `duration` the audio's seconds.

    Edit a result with `dataclasses.replace`. If you replace either list of turns, the other follows it, and
    so do the speakers of the words, voices, channels and languages. If you replace both, they stay as given.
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
    # `replace` hands this attribute of the old result to the copy, which can then tell what was replaced.
    _members: InitVar[Mapping[str, Any] | None] = None

    def __post_init__(self, before: Mapping[str, Any] | None) -> None:
        """Fill in a list of turns that was left out, or follow an edit. `before` has the members of the original."""
        members = {name: getattr(self, name) for name in ("turns", "all_turns", "words", *_SPEAKER_FACTS)}
        replaced = {name for name in members if before is None or members[name] is not before[name]}
        for name in replaced & {"turns", "all_turns"}:
            members[name] = _as_turns(members[name])
        if before is None:
            members["all_turns"] = members["all_turns"] or members["turns"]
            members["turns"] = members["turns"] or tuple(one_at_a_time(members["all_turns"]))
        elif len(replaced & {"turns", "all_turns"}) == 1:
            members |= _following_edit(before, members, replaced)
        for name, value in {**members, "_members": members}.items():
            object.__setattr__(self, name, value)

    @property
    def speakers(self) -> tuple[str, ...]:
        """The speakers in the order in which they first speak: "1", "2" and so on, or their names."""
        return tuple(dict.fromkeys(turn.speaker for turn in (*self.turns, *self.all_turns)))

    def renamed(self, names: Mapping[str, str]) -> "Diarization":
        """A copy in which the speakers that `names` has get their new names. Those of one name become one."""
        names = {str(speaker): _name(name) for speaker, name in names.items()}
        uses = Counter(names.get(speaker, speaker) for speaker in everyone_in(self))
        shared = {name for name, count in uses.items() if count > 1}

        def relabelled(turns: Iterable[Turn]) -> tuple[Turn, ...]:
            named = [turn._replace(speaker=names.get(turn.speaker, turn.speaker)) for turn in turns]
            apart = [turn for turn in named if turn.speaker not in shared]
            return (*apart, *joined_by_speaker(turn for turn in named if turn.speaker in shared))

        words = self.words and tuple(
            word._replace(speaker=names.get(word.speaker, word.speaker)) for word in self.words
        )
        seconds = talk_seconds(self.all_turns)
        facts: dict[str, Any] = {
            member: _facts_renamed(getattr(self, member), names, seconds, join)
            for member, join in _SPEAKER_FACTS.items()
        }
        all_turns = relabelled(self.all_turns)
        # Time in which two joined speakers talked at once counts only once.
        for name, total in talk_seconds(all_turns).items():
            if name in shared and name in facts["voices"]:
                facts["voices"][name] = facts["voices"][name]._replace(seconds=total)
        return replace(self, turns=relabelled(self.turns), all_turns=all_turns, words=words, **facts)

    def to_rttm(self, recording: str | None = None) -> str:
        """The text of an RTTM file with `all_turns`, under another id if `recording` is given."""
        recording = self.recording if recording is None else recording
        if recording.split() != [recording]:
            raise SscdiarError(f"{recording!r} cannot be an id in an RTTM; give one word without spaces")
        return format_rttm({recording: self.all_turns}, self.channels)


def _following_edit(
    before: Mapping[str, Any], members: Mapping[str, Any], replaced: set[str]
) -> dict[str, Any]:
    """The members that the caller did not replace, brought in line with the one list of turns that they did."""
    following: dict[str, Any] = {}
    if "turns" in replaced:
        edit = Edit(before["turns"], members["turns"])
        following["all_turns"] = tuple(edit.with_overlap(before["all_turns"]))
    else:
        edit = Edit(before["all_turns"], members["all_turns"])
        following["turns"] = tuple(edit.without_overlap(before["turns"]))
    if "words" not in replaced and members["words"]:
        everyone = Edit(before["all_turns"], following.get("all_turns", members["all_turns"]))
        words = []
        for word in members["words"]:
            speaker = everyone.speaker_now(word.speaker, word.start, word.end)
            words.append(word._replace(speaker=speaker or edit.successors.get(word.speaker, word.speaker)))
        following["words"] = tuple(words)
    seconds = talk_seconds(before["all_turns"])
    for member in _SPEAKER_FACTS.keys() - replaced:
        following[member] = _facts_renamed(members[member], edit.successors, seconds, _SPEAKER_FACTS[member])
    return following


def everyone_in(result: Diarization) -> tuple[str, ...]:
    """With one speaker at a time, someone who only talks under another has a voice and words, but no turn."""
    return tuple(dict.fromkeys((*result.speakers, *result.voices)))
