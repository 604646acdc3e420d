"""Whisper's network on CTranslate2, with faster-whisper's features and tokens: encode, detect, decode, align.

Whisper hears a window of 30 s. Its encoder turns that into frames, and its decoder writes the text token by token
while it attends to them. We call the two apart, so that one encoding serves the language, the text and the times.
"""

import ctypes
import json
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sscdiar.annotations.transcripts.passage import Piece, spaced_as
from sscdiar.annotations.wording import one_line
from sscdiar.core.errors import SscdiarError
from sscdiar.core.threads import thread_count
from sscdiar.words.windows import RATE

logger = logging.getLogger(__name__)

_WINDOW_SAMPLES = 30 * RATE
# The encoder gives 50 frames a second, from twice as many frames of features.
_FRAME_RATE = 50
# The shortest stretch that can be aligned, in frames.
_LEAST_FRAMES = 10
# The decoder stops after this many tokens, whether or not the speech has ended.
_MOST_TOKENS = 224
# The limits that OpenAI's decoder uses: for text that repeats itself, and for a window in which nobody speaks.
_MOST_COMPRESSION = 2.4
_NO_SPEECH_CHANCE = 0.6
_LEAST_LOG_CHANCE = -1.0
# The calls that may run at once. Each holds its own working memory.
_MOST_CALLERS = 4


class Text(NamedTuple):
    """What the decoder wrote for a window. It `failed` if it was cut off, or if it went round in a loop."""

    tokens: list[int]
    failed: bool


def _device(device: str) -> tuple[str, int]:
    """CTranslate2's name and number for `cpu`, `cuda`, `cuda:N` or `auto`."""
    from ctranslate2 import get_cuda_device_count

    if device == "cpu" or (device == "auto" and not get_cuda_device_count()):
        return "cpu", 0
    gpu = re.fullmatch(r"auto|cuda(?::(\d+))?", device)
    if gpu is None or int(gpu[1] or 0) >= get_cuda_device_count():
        raise SscdiarError(f"Whisper cannot run on {device!r} here; use cpu, or cuda on a machine with a GPU")
    try:  # CTranslate2 would fail only at the first window. Other libraries may have brought only CUDA 13.
        ctypes.CDLL("cublas64_12.dll" if os.name == "nt" else "libcublas.so.12")
    except OSError:
        logger.warning("Whisper runs on the CPU; for the GPU, install the cuBLAS of CUDA 12")
        return "cpu", 0
    return "cuda", int(gpu[1] or 0)


def _tokenizer(folder: Path) -> Any:
    """A tokenizer that only decodes. It is made from the model's own list, since tokenizer.json is often missing."""
    from tokenizers import Tokenizer, decoders, models

    if (folder / "vocabulary.json").is_file():
        tokens = json.loads((folder / "vocabulary.json").read_bytes())
    else:
        tokens = (folder / "vocabulary.txt").read_text("utf-8").split("\n")
    tokenizer = Tokenizer(models.WordLevel({token: number for number, token in enumerate(tokens)}))
    tokenizer.decoder = decoders.ByteLevel()
    return tokenizer


def _stored(array: np.ndarray) -> Any:
    from ctranslate2 import StorageView

    return StorageView.from_array(np.ascontiguousarray(array))


class Network:
    """A loaded model. Its methods keep no state and draw nothing at random, so threads may share it.

    `languages` are the codes that it knows, and only "en" for a model of English alone.
    """

    def __init__(self, folder: Path, device: str) -> None:
        from ctranslate2.models import Whisper
        from faster_whisper.feature_extractor import FeatureExtractor

        kind, number = _device(device)
        threads = thread_count()
        # Each call gets `threads` cores, and the calls of a service run side by side on the cores that are left.
        callers = min(max((os.cpu_count() or 1) // threads, 1), _MOST_CALLERS)
        self._model = Whisper(
            str(folder),
            kind,
            device_index=number,
            compute_type="auto",
            intra_threads=threads,
            inter_threads=callers,
        )
        self._features = FeatureExtractor(self._model.n_mels)
        self._tokenizer = _tokenizer(folder)
        self.languages = ["en"]
        if self._model.is_multilingual:
            first = self._tokenizer.token_to_id("<|startoftranscript|>") + 1
            numbers = range(first, self._tokenizer.token_to_id("<|translate|>"))
            self.languages = [self._tokenizer.id_to_token(number).strip("<|>") for number in numbers]

    def _tokens_of(self, language: str) -> Any:
        from faster_whisper.tokenizer import Tokenizer

        return Tokenizer(self._tokenizer, self._model.is_multilingual, "transcribe", language)

    def encode(self, samples: np.ndarray) -> np.ndarray:
        """The encoder's output for at most 30 s of samples: 1500 frames x the model's width."""
        features = self._features(np.pad(samples, (0, _WINDOW_SAMPLES - len(samples))), padding=0)
        encoded = self._model.encode(_stored(features[None].astype(np.float32)), to_cpu=True)
        return np.array(encoded)[0]

    def language_chances(self, encoded: np.ndarray, start: float = 0.0, end: float = 30.0) -> np.ndarray:
        """The probability of each of `languages` for a window, or for a stretch of it.

        The decoder is shown only the stretch's own frames, which saves encoding each stretch by itself.
        """
        frames = encoded[int(start * _FRAME_RATE) : int(end * _FRAME_RATE) + 1]
        if len(frames) == self._model.n_mels:  # CTranslate2 would take this shape for features.
            frames = frames[:-1]
        chances = dict(self._model.detect_language(_stored(frames[None]))[0])
        return np.array([chances.get(f"<|{language}|>", 0.0) for language in self.languages])

    def decode(
        self, encoded: Sequence[np.ndarray], languages: Sequence[str], may_repeat: bool = True
    ) -> list[Text]:
        """The likeliest token at each step, for several windows at once, which share the reading of the weights."""
        from faster_whisper.transcribe import get_compression_ratio

        tokens = self._tokens_of(languages[0])
        prompts = [[*self._tokens_of(code).sot_sequence, tokens.no_timestamps] for code in languages]
        results = self._model.generate(
            _stored(np.stack(encoded)),
            prompts,
            beam_size=1,
            no_repeat_ngram_size=0 if may_repeat else 4,
            return_scores=True,
            return_no_speech_prob=True,
        )
        texts = []
        for result in results:
            written = result.sequences_ids[0]
            if result.no_speech_prob > _NO_SPEECH_CHANCE and result.scores[0] < _LEAST_LOG_CHANCE:
                written = []
            loops = get_compression_ratio(tokens.decode(written)) > _MOST_COMPRESSION
            failed = loops or len(written) >= _MOST_TOKENS - len(prompts[0])
            texts.append(Text([token for token in written if token < tokens.eot], failed))
        return texts

    def timed_words(self, encoded: np.ndarray, seconds: float, text: Text, language: str) -> list[Piece]:
        """The words of `text`, with their times in a window of `seconds`, from where the decoder's attention lay."""
        if not text.tokens:
            return []
        tokens = self._tokens_of(language)
        frames = max(round(seconds * _FRAME_RATE), _LEAST_FRAMES)
        (aligned,) = self._model.align(_stored(encoded[None]), tokens.sot_sequence, [text.tokens], 2 * frames)
        # The path has a (token, frame) pair for each step. A token starts at its first one.
        path = np.array(aligned.alignments)
        steps = np.searchsorted(path[:, 0], np.arange(len(text.tokens) + 1))
        starts = (path[np.minimum(steps, len(path) - 1), 1] / _FRAME_RATE).tolist()
        pieces: list[Piece] = []
        first = 0
        for word, own in zip(*tokens.split_to_word_tokens(text.tokens), strict=True):
            is_punctuation = not word.startswith(" ") and not any(map(str.isalnum, word))
            if is_punctuation and pieces:  # Its time is the pause that follows, which is no part of the word.
                pieces[-1] = pieces[-1]._replace(word=pieces[-1].word + one_line(word))
            elif one_line(word):
                pieces.append(Piece(starts[first], starts[first + len(own)], one_line(word)))
            first += len(own)
        return spaced_as(tokens.decode(text.tokens), pieces)
