"""A result in the shapes that OpenAI's transcriptions have. The types of its Python SDK are the specification."""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count, product
from string import ascii_uppercase
from typing import Any

from sscdiar.annotations.diarization import Diarization, talk_seconds
from sscdiar.annotations.formats.utterances import Utterance, all_speakers, utterances
from sscdiar.annotations.wording import separator

# Strict clients need these in each segment of `verbose_json`. We do not measure them, and with these values no
# client takes a segment for a failure.
_UNMEASURED = {
    "seek": 0,
    "tokens": [],
    "temperature": 0.0,
    "avg_logprob": 0.0,
    "compression_ratio": 0.0,
    "no_speech_prob": 0.0,
}


def _letters() -> Iterator[str]:
    """A to Z, and then AA, AB and so on."""
    for length in count(1):
        yield from map("".join, product(ascii_uppercase, repeat=length))


def with_letters(result: Diarization, known: Collection[str]) -> Diarization:
    """`result` with A, B and so on for the speakers who have no name. A `known` name is nobody else's letter."""
    speakers = all_speakers(result)
    # A name can be a number too, and then its voice has the score with which it matched.
    named = {speaker for speaker, voice in result.voices.items() if voice.score is not None}
    numbered = [speaker for speaker in speakers if speaker.isdecimal() and speaker not in named]
    free = (letter for letter in _letters() if letter not in known and letter not in speakers)
    return result.renamed(dict(zip(numbered, free, strict=False)))


def _segment_id(index: int) -> str:
    return f"seg_{index}"


def _times(said: Any) -> dict[str, float]:
    return {"start": round(said.start, 3), "end": round(said.end, 3)}


class Transcription:
    """A result's segments, which are its paragraphs, or its turns with empty text if it has no words."""

    def __init__(self, result: Diarization) -> None:
        self._result = result
        self._segments = utterances(result)
        # What each segment adds to the whole text: its own, after a space if the script needs one.
        self._additions: list[str] = []
        before = ""
        for said in self._segments:
            self._additions.append(separator(before, said.text) + said.text if said.text else "")
            before = said.text or before
        self.text = "".join(self._additions)
        self._duration = round(result.duration, 3)

    def _spoken_languages(self) -> list[str]:
        """The codes of the languages that Whisper heard, the most spoken first."""
        seconds: Counter[str] = Counter()
        talk = talk_seconds(self._result.all_turns)
        for speaker, codes in self._result.languages.items():
            for rank, code in enumerate(codes):
                seconds[code] += round(talk.get(speaker, 0.0)) if rank == 0 else 0
        return [code for code, _ in seconds.most_common()]

    def _summary(self) -> dict[str, Any]:
        """What every kind of reply has. `warnings` is our own addition."""
        summary: dict[str, Any] = {"text": self.text}
        if self._result.transcriber:
            summary["languages"] = [{"code": code} for code in self._spoken_languages()]
        if self._result.warnings:
            summary["warnings"] = self._result.warnings
        return summary

    def _diarized_segment(self, index: int, said: Utterance) -> dict[str, Any]:
        kind = {"type": "transcript.text.segment", "id": _segment_id(index)}
        return {**kind, **_times(said), "speaker": said.speaker, "text": said.text}

    def plain(self) -> dict[str, Any]:
        """The reply for `json`."""
        return {**self._summary(), "usage": {"type": "duration", "seconds": self._duration}}

    def diarized(self) -> dict[str, Any]:
        """The reply for `diarized_json`."""
        segments = [self._diarized_segment(index, said) for index, said in enumerate(self._segments)]
        return {"task": "transcribe", "duration": self._duration, **self.plain(), "segments": segments}

    def verbose(self, language: str | None, with_words: bool) -> dict[str, Any]:
        """The reply for `verbose_json`. Its segments and words also have their speakers, as WhisperX's do."""
        reply = self.diarized()
        reply["language"] = next(iter(self._spoken_languages()), language or "")
        reply["segments"] = [
            {"id": index, **_times(said), "speaker": said.speaker, "text": said.text, **_UNMEASURED}
            for index, said in enumerate(self._segments)
        ]
        if with_words:
            words = self._result.words or ()
            reply["words"] = [
                {"word": word.word.strip(), **_times(word), "speaker": word.speaker} for word in words
            ]
        return reply

    def events(self, with_segments: bool) -> list[dict[str, Any]]:
        """The events of a streamed reply. The deltas add up to the text of the last event."""
        events: list[dict[str, Any]] = []
        for index, (said, addition) in enumerate(zip(self._segments, self._additions, strict=True)):
            if addition:
                owner = {"segment_id": _segment_id(index)} if with_segments else {}
                events.append({"type": "transcript.text.delta", "delta": addition, **owner})
            if with_segments:
                events.append(self._diarized_segment(index, said))
        return [*events, {"type": "transcript.text.done", **self._summary()}]
