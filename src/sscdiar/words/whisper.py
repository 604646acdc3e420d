"""A transcript from a Whisper model, of the speech that diarization found.

The turns are packed into windows (windows.py), and a few windows at a time go through these steps:

1. Encode each window. This is most of the work.
2. Ask for the language of each turn's own frames, and choose one for it (languages.py). A window with several
   languages is split into a window for each, because the decoder writes one language at a time.
3. Decode the windows together, and time their words.
4. Where the decoder failed, halve the window and try again.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import require
from sscdiar.words.languages import SHORTEST_TELLING, Languages
from sscdiar.words.model_files import model_folder, model_name, unloadable
from sscdiar.words.network import Network
from sscdiar.words.windows import Window, clip_times, packed, read_clips

# The windows that are decoded together. More would be a little faster, but each holds its own attention's memory.
_BATCH = 4
# In seconds. A window is halved while it is longer than this.
_SHORTEST_HALVED = 8.0
# Whisper sometimes passes over a sentence. A full window in which no word starts for this long is halved too.
_WORDLESS_SECONDS = 5.0
_FULL_SECONDS = 20.0


class Transcript(NamedTuple):
    """A passage for each word, in time order, and each speaker's languages, the most spoken first."""

    passages: list[Passage]
    languages: dict[str, tuple[str, ...]]


class _Encoded(NamedTuple):
    """A window that is ready for the decoder. `frames` is the encoder's output."""

    window: Window
    frames: np.ndarray
    language: str


class Whisper:
    """A loaded model: a size such as "small", a name on the Hugging Face hub, or a folder.

    Several threads may transcribe with it at once, and each gets the result that it would get alone.
    """

    def __init__(
        self, model: str | os.PathLike[str], language: str | None = None, device: str = "cpu"
    ) -> None:
        self.name = model_name(model)
        require("transcribing", "ctranslate2", "faster_whisper", "safetensors")
        with model_folder(self.name) as folder:
            try:
                self._network = Network(folder, device)
            except (OSError, RuntimeError, TypeError, ValueError) as error:
                raise unloadable(self.name, error) from None
        known = self._network.languages
        self._language = known[0] if len(known) == 1 else None
        self._language = self.language_for(language)

    def language_for(self, language: str | None) -> str | None:
        """The model's code for a language such as "de" or "pt-BR", or else its own, which is None if it detects."""
        if not language:
            return self._language
        code = language.lower().replace("_", "-").partition("-")[0]
        if code not in self._network.languages:
            known = ", ".join(sorted(self._network.languages))
            raise SscdiarError(f"this Whisper model has no language {language!r}; give one of {known}")
        return code

    def transcribe(
        self, recording: Recording, result: Diarization, language: str | None = None
    ) -> Transcript:
        """The words in the turns of `result`. A `language` replaces the one that the model was loaded with."""
        language = self.language_for(language)
        recording.release()  # Whisper needs the memory, and reads each clip only once.
        stretches = clip_times(result.turns, result.duration)
        windows = packed(read_clips(recording, stretches))
        evidence = Languages(self._network.languages)
        passages: list[Passage] = []
        samples: dict[str, Counter[str]] = defaultdict(Counter)
        total = sum(stretch.end - stretch.start for stretch in stretches)
        with recording.progress("transcribing", total) as progress:

            def encode(window: Window) -> np.ndarray:
                progress.advance(0)  # The caller's function may cancel here.
                return self._network.encode(window.samples)

            while batch := list(islice(windows, _BATCH)):
                if language:
                    encoded = [_Encoded(window, encode(window), language) for window in batch]
                else:
                    encoded = list(self._by_language(batch, evidence, encode))
                for first in range(0, len(encoded), _BATCH):
                    passages += self._words(encoded[first : first + _BATCH], encode)
                for window, _, code in encoded:
                    for clip in window.clips:
                        samples[clip.speaker][code] += len(clip.samples)
                progress.advance(sum(window.seconds for window in batch))
        passages.sort(key=lambda passage: passage.start)
        languages = {
            speaker: tuple(code for code, _ in own.most_common()) for speaker, own in samples.items()
        }
        return Transcript(passages, languages)

    def _by_language(
        self, windows: Sequence[Window], evidence: Languages, encode: Callable[[Window], np.ndarray]
    ) -> Iterator[_Encoded]:
        """The windows, encoded, and split so that each has one language."""
        encoded = [encode(window) for window in windows]
        unknown = np.zeros(len(self._network.languages))
        chances = []
        for window, frames in zip(windows, encoded, strict=True):
            own = [
                self._network.language_chances(frames, start, end)
                if end - start > SHORTEST_TELLING
                else unknown
                for start, end in pairwise(window.edges)
            ]
            evidence.add(self._network.language_chances(frames), window.clips, own)
            chances += own
        chosen = iter(evidence.choose([clip for window in windows for clip in window.clips], chances))
        mixed = defaultdict(list)
        for window, frames in zip(windows, encoded, strict=True):
            languages = list(islice(chosen, len(window.clips)))
            if len(set(languages)) == 1:
                yield _Encoded(window, frames, languages[0])
                continue
            for clip, language in zip(window.clips, languages, strict=True):
                mixed[language].append(clip)
        for language, clips in mixed.items():
            for window in packed(clips):
                frames = encode(window)
                yield _Encoded(
                    window, frames, evidence.confirmed(language, self._network.language_chances(frames))
                )

    def _words(self, batch: Sequence[_Encoded], encode: Callable[[Window], np.ndarray]) -> Iterator[Passage]:
        """The words of these windows, with their times in the recording."""
        network = self._network
        texts = network.decode([each.frames for each in batch], [each.language for each in batch])
        for (window, frames, language), text in zip(batch, texts, strict=True):
            seconds = window.seconds
            if text.failed and seconds <= _SHORTEST_HALVED:
                (text,) = network.decode([frames], [language], may_repeat=False)
            words = network.timed_words(frames, seconds, text, language)
            longest_wait = np.diff([0.0, *(word.start or 0.0 for word in words), seconds]).max()
            has_skipped = seconds > _FULL_SECONDS and longest_wait > _WORDLESS_SECONDS
            if has_skipped or (text.failed and seconds > _SHORTEST_HALVED):
                halves = window.split_at(window.quietest(0.4 * seconds, 0.6 * seconds))
                yield from self._words([_Encoded(half, encode(half), language) for half in halves], encode)
                continue
            for start, end, word in words:
                yield Passage(*window.in_recording(start or 0.0, end or 0.0), (word,))
