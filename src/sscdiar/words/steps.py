"""A result without words in, and the same result with its words out.

The words come from the user's transcript (`with_words`) or from Whisper (`transcribed`). Either way they arrive as
passages with times, and `assign` gives each word a speaker from the result's turns.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.utterances import in_spoken_order
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.annotations.transcripts.json_file import passages_from
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.ids import ids_for_files
from sscdiar.core.timeline import Span, Turn, Word
from sscdiar.core.warnings import warn
from sscdiar.words.assign import NOBODY, assign_speakers
from sscdiar.words.caption_names import named_by_captions
from sscdiar.words.channels import on_each_channel, only_of, speakers_by_channel, within_turns
from sscdiar.words.whisper import Whisper

WordsLike = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any]

_LATE_SECONDS = 5.0
# Less than Whisper's window of 30 s, and more than people talk at once.
_BACK_SECONDS = 20.0
# A given word that is longer than this was stretched over a pause by its recogniser.
_LONGEST_WORD = 1.0


def transcript_names(recording: str, audio: Path | None) -> list[str]:
    """What a recording's transcript may be called: its id, and its file's name unless others share that."""
    return (
        [recording, audio.stem, audio.name] if audio and recording in ids_for_files([audio]) else [recording]
    )


def given_words(words: WordsLike, recording: str, audio: Path | None) -> Sequence[Passage]:
    """The `words` argument of `diarize`: a file, a folder, parsed JSON, or passages that are read already."""
    if isinstance(words, str | os.PathLike):
        return TranscriptFiles(Path(words)).passages_for(transcript_names(recording, audio))
    if isinstance(words, list) and all(isinstance(item, Passage) for item in words):
        return words
    return passages_from(words, "words")


def _assigned(result: Diarization, passages: Sequence[Passage]) -> tuple[Word, ...]:
    return assign_speakers(passages, result.all_turns, result.turns, result.duration)


def _words_by_name(result: Diarization, passages: Sequence[Passage]) -> tuple[Word, ...]:
    """The words in the transcript's order. Those of a passage that names its speaker are that speaker's."""
    words = {}
    for name in {passage.speaker for passage in passages}:
        own = [passage for passage in passages if passage.speaker == name]
        found = _assigned(only_of(result, {name}) if name else result, own)
        words[name] = iter([word._replace(speaker=name or word.speaker) for word in found])
    return tuple(word for each in passages for word in islice(words[each.speaker], len(each.words)))


def _words_by_channel(result: Diarization, passages: Sequence[Passage]) -> tuple[Word, ...]:
    """The words of each channel go to that channel's speakers, and the channels are merged phrase by phrase."""
    runs = []
    for channel, speakers in speakers_by_channel(result, passages).items():
        own = only_of(result, speakers)
        words = _assigned(own, [passage for passage in passages if passage.channel == channel])
        runs.append(within_turns(words, own.all_turns, _LONGEST_WORD))
    return in_spoken_order(runs)


def _warn_of_misfit(result: Diarization, words: Sequence[Word]) -> None:
    """Say so if the words do not seem to belong to this recording."""
    if late := sum(word.start > result.duration + _LATE_SECONDS for word in words):
        warn(
            result.recording,
            f"{late} of {len(words)} words lie after its end at {result.duration:.0f} s; "
            "is this its transcript, with times in seconds?",
        )
    last: dict[str, Word] = {}
    for word, later in pairwise(words):
        # Another channel's words may follow a phrase of any length, so each speaker is compared with themselves.
        last[word.speaker] = word
        before = last.get(later.speaker, later) if result.channels else word
        if later.start < before.start - _BACK_SECONDS:
            warn(
                result.recording,
                f"its transcript goes back from {before.start:.0f} to {later.start:.0f} s; "
                "do all times count from the start of the audio?",
            )
            break
    if NOBODY not in result.speakers and any(word.speaker == NOBODY for word in words):
        where = " on their channel" if result.all_turns else ""
        warn(result.recording, f"has words but no speech{where}, so their speaker is {NOBODY!r}")
    if result.all_turns and not words:
        warn(result.recording, "has speech, but its transcript has no words")


def with_words(
    result: Diarization,
    passages: Sequence[Passage],
    count: SpeakerCount | None = None,
    corrections: Sequence[Turn] = (),
) -> Diarization:
    """`result` with the words of `passages`, each given to one of its speakers, whom the passages may name.

    What the user said of the speakers, in `count` and `corrections`, counts for more than those names.
    """
    if len({passage.channel for passage in passages}) > 1:
        words = _words_by_channel(result, passages)
    else:
        result, passages = named_by_captions(result, passages, count or SpeakerCount.of(), corrections)
        words = _words_by_name(result, passages)
    _warn_of_misfit(result, words)
    return replace(result, words=words)


def transcribed(
    result: Diarization,
    whisper: Whisper,
    sound: Sequence[Recording],
    language: str | None = None,
    speech: Mapping[int | None, Sequence[Span]] | None = None,
) -> Diarization:
    """`result` with the words that Whisper hears.

    `sound` is the recording, or each party's channel, and then `speech` says where each channel has speech.
    """
    by_channel = on_each_channel(result, speech) if speech and len(sound) > 1 else {}
    runs = []
    languages: dict[str, tuple[str, ...]] = {}
    for recording in sound:
        own = by_channel.get(recording.channel, result)
        transcript = whisper.transcribe(recording, own, language)
        runs.append(within_turns(_assigned(own, transcript.passages), own.all_turns))
        languages = transcript.languages | languages
    words = in_spoken_order(runs)
    _warn_of_misfit(result, words)
    return replace(result, words=words, transcriber=whisper.name, languages=languages)
