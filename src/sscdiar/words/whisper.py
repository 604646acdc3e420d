"""A transcript from a Whisper model, through the Transformers library."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage, Piece, spaced_as
from sscdiar.annotations.wording import ends_clause, ends_sentence, one_line
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.threads import thread_count
from sscdiar.core.timeline import Span, Turn, merge_spans

RATE = 16000
SIZES = ("tiny", "base", "small", "medium", "large-v2", "large-v3", "large-v3-turbo")
_FILES = (
    "config.json",
    "generation_config.json",
    "model.safetensors",
    "preprocessor_config.json",
    "tokenizer.json",
    "tokenizer_config.json",
)
# Whisper's own cure for a decoder that repeats itself: try again, with more chance, while the text packs too well.
_DECODING = {"num_beams": 1, "temperature": (0.0, 0.2, 0.4, 0.6, 0.8), "compression_ratio_threshold": 1.35}
_WINDOW = 29.5
_MARGIN = 0.4
_BEGINNING = 0.2


def windows_of(turns: Sequence[Turn], duration: float) -> list[list[Span]]:
    """The speech, in groups that fit Whisper's window. Silence is left out, since Whisper invents words for it."""
    edges = np.array(sorted({time for turn in turns for time in turn[:2]}))
    windows: list[list[Span]] = []
    room = 0.0
    for start, end in merge_spans((max(t.start - _MARGIN, 0), min(t.end + _MARGIN, duration)) for t in turns):
        # Long speech is cut where a turn ends. A turn that is longer still is left to Whisper's own seeking.
        cuts = [start]
        while end - cuts[-1] > _WINDOW and len(later := edges[(edges > cuts[-1] + 5) & (edges < end - 1)]):
            cuts.append(float(max(later[later <= cuts[-1] + _WINDOW], default=later[0])))
        for first, last in pairwise([*cuts, end]):
            if last - first > room:
                windows.append([])
                room = _WINDOW
            windows[-1].append((first, last))
            room -= last - first
    return windows


def in_recording(start: float, end: float, spans: Sequence[Span], closes: bool = False) -> Span:
    """A word's times in the joined `spans`, as times in the recording. It stays in the span with most of it.

    A word that `closes` a phrase is timed with the pause after it, so only its beginning counts.
    """
    offsets = np.cumsum([0] + [last - first for first, last in spans])
    counted = min(end, start + _BEGINNING) if closes else end
    index = int(np.argmax(np.minimum(counted, offsets[1:]) - np.maximum(start, offsets[:-1])))
    times = np.array([start, max(start, end)]) - offsets[index] + spans[index][0]
    first, last = times.clip(*spans[index])
    return float(first), float(last)


def _timed_words(chunks: Sequence[dict[str, Any]], spans: Sequence[Span]) -> Iterator[Passage]:
    pieces = [
        Piece(c["timestamp"][0], c["timestamp"][1], word) for c in chunks if (word := one_line(c["text"]))
    ]
    in_phrase = False
    for start, end, word in spaced_as("".join(chunk["text"] for chunk in chunks), pieces):
        is_last = ends_sentence(word) or ends_clause(word)
        yield Passage(*in_recording(start or 0, end or start or 0, spans, in_phrase and is_last), (word,))
        in_phrase = not is_last


@contextmanager
def _quietly(progress: bool) -> Iterator[None]:
    """Transformers advises its callers at length, which says nothing to ours."""
    from transformers.utils import logging as their_logging

    level = their_logging.get_verbosity()
    if hides_bars := their_logging.is_progress_bar_enabled() and not progress:
        their_logging.disable_progress_bar()
    their_logging.set_verbosity_error()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            yield
    finally:
        their_logging.set_verbosity(level)
        if hides_bars:
            their_logging.enable_progress_bar()


@contextmanager
def _repeatably() -> Iterator[None]:
    """Seeded, and on the threads that we were given."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(thread_count())
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(before)


def _cached(name: str) -> str | None:
    """The folder of a model that is in the hub's cache, whole. Loading that opens no connection."""
    from huggingface_hub import try_to_load_from_cache

    files = [try_to_load_from_cache(name, file) for file in _FILES]
    return str(Path(str(files[0])).parent) if all(isinstance(file, str) for file in files) else None


class Whisper:
    """A loaded model: a size such as "small", a name on the Hugging Face hub, or a folder."""

    def __init__(
        self,
        model: str | os.PathLike[str],
        language: str | None = None,
        device: str = "cpu",
        progress: bool = False,
    ) -> None:
        if find_spec("transformers") is None:
            raise SscdiarError("transcribing needs Transformers; install sscdiar with its [transcribe] extra")
        self.name = os.fspath(model)
        if isinstance(model, str) and "/" not in model and not Path(model).is_dir():
            size = {"large": "large-v3", "turbo": "large-v3-turbo"}.get(model, model)
            if size.removesuffix(".en") not in SIZES:
                raise SscdiarError(f"{model!r} is not a Whisper model or a folder; {suggest(model, SIZES)}")
            self.name = f"openai/whisper-{size}"
        os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
        import_module("huggingface_hub.constants").HF_HUB_DISABLE_TELEMETRY = True  # type: ignore[attr-defined]
        with _quietly(progress and sys.stderr.isatty()):
            self._recogniser = self._load(device)
        settings = self._recogniser.model.generation_config
        self._languages = (
            getattr(settings, "lang_to_id", {}) if getattr(settings, "is_multilingual", True) else {}
        )
        self._language = None if language is None else self._checked(language)

    def _load(self, device: str) -> Any:
        import torch
        import transformers

        from sscdiar.embedding.device import torch_device

        where = torch_device(device)

        def load(place: str) -> Any:
            config = transformers.AutoConfig.from_pretrained(place, trust_remote_code=False)
            if config.model_type != "whisper":
                raise ValueError(f"it is a {config.model_type} model")
            return transformers.pipeline(
                "automatic-speech-recognition", place, device=where, dtype=torch.float32
            )

        try:
            recogniser = load(self.name if Path(self.name).is_dir() else _cached(self.name) or self.name)
        except (OSError, ValueError) as error:
            raise SscdiarError(
                f"cannot load the Whisper model {self.name}: {str(error).splitlines()[0].rstrip('.')}; "
                "give a model in Transformers' format, such as openai/whisper-small, or its folder"
            ) from None
        if not getattr(recogniser.model.generation_config, "alignment_heads", None):
            raise SscdiarError(
                f"{self.name}: has no alignment_heads, so it cannot time words; choose another"
            )
        return recogniser

    def _checked(self, language: str) -> str:
        from transformers.models.whisper.tokenization_whisper import TO_LANGUAGE_CODE

        code = TO_LANGUAGE_CODE.get(language.lower(), language.lower())
        known = [token.strip("<|>") for token in self._languages] or ["en"]
        if code not in known:
            raise SscdiarError(
                f"{self.name} has no language {language!r}; give one of {', '.join(sorted(known))}"
            )
        return code

    def _detect(self, samples: np.ndarray) -> str:
        recogniser = self._recogniser
        features = recogniser.feature_extractor(samples, sampling_rate=RATE, return_tensors="pt")
        token = int(recogniser.model.detect_language(features.input_features.to(recogniser.device))[0])
        return next(name.strip("<|>") for name, number in self._languages.items() if number == token)

    def transcribe(self, recording: Recording, result: Diarization) -> list[Passage]:
        """The words in the speech of `result`. Unless given, the language is that of the first window."""
        from transformers.models.whisper.tokenization_whisper import LANGUAGES

        windows = windows_of(result.all_turns, result.duration)
        pieces = recording.spans([span for spans in windows for span in spans], RATE)
        passages: list[Passage] = []
        language = self._language
        with (
            _quietly(progress=True),
            _repeatably(),
            recording.progress("transcribing", len(windows)) as progress,
        ):
            for spans in windows:
                samples = np.concatenate(list(islice(pieces, len(spans))))
                settings: dict[str, Any] = dict(_DECODING)
                if self._languages:
                    language = language or self._detect(samples)
                    settings |= {"language": language, "task": "transcribe"}
                    # This tells it which scripts have no spaces. So would `return_language`, but that
                    # makes every time one token late.
                    self._recogniser.tokenizer.language = LANGUAGES[language]
                found = self._recogniser(samples, return_timestamps="word", generate_kwargs=settings)
                passages += _timed_words(found["chunks"], spans)
                progress.advance(1)
        # Where Whisper takes a second look at the end of a window, its times can run into each other.
        limits = [later.start for later in passages[1:]] + [result.duration]
        return [
            p._replace(end=max(p.start, min(p.end, limit)))
            for p, limit in zip(passages, limits, strict=False)
        ]
