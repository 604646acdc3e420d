"""A result without words in, and the same result with its words out."""

import heapq
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.annotations.transcripts.whisper_json import passages_from
from sscdiar.annotations.wording import ends_sentence
from sscdiar.audio.recording import Recording
from sscdiar.core.ids import ids_for_files
from sscdiar.core.timeline import Word, one_at_a_time
from sscdiar.words.assign import NOBODY, assign_speakers
from sscdiar.words.whisper import Whisper

logger = logging.getLogger(__name__)

WordsLike = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any]

_LATE_SECONDS = 5.0
# Less than Whisper's window of 30 s, and more than people talk at once.
_BACK_SECONDS = 20.0
_PHRASE_PAUSE = 0.7


def transcript_names(recording: str, audio: Path | None) -> list[str]:
    """What a recording's transcript may be called: its id, and its file's name unless others share that."""
    return (
        [recording, audio.stem, audio.name] if audio and recording in ids_for_files([audio]) else [recording]
    )


def given_words(words: WordsLike, recording: str, audio: Path | None) -> Sequence[Passage]:
    """The `words` argument of `diarize`: a file, a folder, Whisper's result, or passages that are read already."""
    if isinstance(words, str | os.PathLike):
        return TranscriptFiles(Path(words)).passages_for(transcript_names(recording, audio))
    if isinstance(words, list) and all(isinstance(item, Passage) for item in words):
        return words
    return passages_from(words, "words")


def with_words(result: Diarization, passages: Sequence[Passage]) -> Diarization:
    """`result` with the words of `passages`, each given to one of its speakers."""
    words = assign_speakers(passages, result.all_turns, result.turns, result.duration)
    if late := sum(word.start > result.duration + _LATE_SECONDS for word in words):
        logger.warning(
            "%s: %d of %d words lie after its end at %.0f s; is this its transcript, with times in seconds?",
            *(result.recording, late, len(words), result.duration),
        )
    if back := next(
        (pair for pair in pairwise(words) if pair[1].start < pair[0].start - _BACK_SECONDS), None
    ):
        logger.warning(
            "%s: its transcript goes back from %.0f to %.0f s; do all times count from the start of the audio?",
            *(result.recording, back[0].start, back[1].start),
        )
    if words and not result.all_turns:
        logger.warning("%s: has words but no speech, so their speaker is %r", result.recording, NOBODY)
    if result.all_turns and not words:
        logger.warning("%s: has speech, but its transcript has no words", result.recording)
    return replace(result, words=words)


def transcribed(result: Diarization, whisper: Whisper, sound: Sequence[Recording]) -> Diarization:
    """`result` with the words that Whisper hears. `sound` is the recording, or each party's channel."""
    channels = []
    for recording in sound:
        own = result if len(sound) == 1 else _on_channel(result, recording.channel)
        channels.append(with_words(own, whisper.transcribe(recording, own)).words or ())
    return replace(result, words=interleaved(channels))


def _on_channel(result: Diarization, channel: int | None) -> Diarization:
    turns = [turn for turn in result.all_turns if result.channels[turn.speaker] == channel]
    return replace(result, turns=tuple(one_at_a_time(turns)), all_turns=tuple(turns))


def _phrases(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    first = 0
    for index, word in enumerate(words, start=1):
        if index == len(words) or ends_sentence(word.word) or words[index].start - word.end > _PHRASE_PAUSE:
            yield words[first:index]
            first = index


def interleaved(channels: Iterable[Sequence[Word]]) -> tuple[Word, ...]:
    """The words of several channels as one transcript. A phrase stays whole when someone talks over it."""
    phrases = heapq.merge(*map(_phrases, channels), key=lambda phrase: phrase[0].start)
    return tuple(word for phrase in phrases for word in phrase)
