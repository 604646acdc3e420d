"""`sscdiar.Diarizer` and `sscdiar.diarize`: where a caller's models, settings and audio are checked.

A Diarizer holds the two halves of the work. Its `Analyser` runs the networks over the audio, and its `Decider`
turns their `Analysis` into who spoke when. This module reads what the caller gave, calls one half or both, and then
adds the words. It does no diarization of its own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import Channel
from sscdiar.analysis.loading import load_analyser
from sscdiar.analysis.models import kaldi_model
from sscdiar.analysis.segmenter import AUTO
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.audio.reading import audio_info
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import SystemLike
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError
from sscdiar.core.progress import Reporter
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Span, Turn
from sscdiar.core.warnings import collected_warnings
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.names.folder import People, Voices, model_id
from sscdiar.names.known import Enrolled, KnownVoices
from sscdiar.names.prints import check_threshold
from sscdiar.pipeline.given_corrections import CorrectionsLike, given_corrections
from sscdiar.pipeline.given_speech import given_speech
from sscdiar.pipeline.inputs import AudioLike, Opened, PathLike, open_audio, with_sound
from sscdiar.pipeline.options import choose_settings
from sscdiar.words.steps import WordsLike, given_words, transcribed, with_words
from sscdiar.words.whisper import Whisper

if TYPE_CHECKING:
    from sscdiar.decision.resegment import FrameModel
    from sscdiar.kaldi.model_dir import ModelDir
    from sscdiar.live.stream import Stream


def _backend(folder: PathLike | None, model: "ModelDir | None") -> Backend:
    """The back end in `folder`, or else a Kaldi model's own, which cannot be another model's."""
    if folder:
        return read_backend(Path(folder))
    own = next(iter(model.backends()), None) if model else None
    return replace(read_backend(own), is_trusted=True) if own else Backend()


_NEEDS_WHISPER = "a language is only for transcribing; also give a Whisper model with --transcribe"


def _frame_model(folder: PathLike | None, config: PathLike | None, model: "ModelDir | None") -> "FrameModel":
    """The VB-HMM's model, from the user's folder or else from beside a Kaldi model's network."""
    from sscdiar.decision.resegment import FrameModel, own_speaker_model
    from sscdiar.hmm.options import ResegmentOptions

    found = folder or own_speaker_model(model)
    if found is None:
        raise SscdiarError(
            "the VB-HMM needs final.dubm and final.ie, which this model lacks; give their folder with --vb-dir, "
            "or train them with the recipe's --vb true"
        )
    options = read_options(ResegmentOptions(), config).hmm
    return FrameModel.read(Path(found), model.mfcc_conf if model else None, options)


class Diarizer:
    """Loads its models once, and is then called with each recording. Bad input raises `SscdiarError`.

    model: "campplus", "wespeaker", "ge2e", an ONNX file or a Kaldi model folder. None is "campplus",
        or "ge2e" if that cannot be fetched.
    segmentation: the network that finds speech, changes and overlap: "segmentation-3.0", an ONNX file, or
        None for none. "auto" is the first, or none if that cannot be fetched.
    system: the clustering: a name, "module:function" or a function. None is the one that `config` was tuned
        for, or else the default.
    backend: a folder with the model's whitening and PLDA. None takes the one in a Kaldi model's folder.
    vb, vb_dir, vb_config: end with the frame-level VB-HMM, using a Kaldi model's own UBM and i-vector
        extractor or those in `vb_dir`, and the settings in `vb_config`.
    exclusive: give one speaker at a time in `all_turns` too, and so in the files.
    voices, match_threshold: a folder of enrolled people to name, and the least score for a name.
    transcribe, language: make each recording's transcript with this Whisper model: a size such as "small",
        a name on the Hugging Face hub or a folder. A language of None is detected.
    config, options: a config file, and settings that override it: `--vad-onset 0.3` is `vad_onset=0.3`.
    device, threads: where the model runs ("cpu", "cuda", "cuda:N" or "auto"), and on how many cores.
    progress: True shows the progress of long work on standard error. A function is called instead with the
        task, the work done and the total, and cancels the work by raising.
    networks: False loads neither network, for a Diarizer that only decides.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        *,
        segmentation: PathLike | None = AUTO,
        system: SystemLike | None = None,
        backend: PathLike | None = None,
        vb: bool = False,
        vb_dir: PathLike | None = None,
        vb_config: PathLike | None = None,
        exclusive: bool = False,
        voices: PathLike | None = None,
        match_threshold: float | None = None,
        transcribe: PathLike | None = None,
        language: str | None = None,
        config: PathLike | None = None,
        device: str = "cpu",
        threads: int | None = None,
        progress: Reporter = False,
        networks: bool = True,
        **options: Any,
    ) -> None:
        self._arguments = {
            key: value for key, value in locals().items() if key not in ("self", "options")
        } | options
        self._threads = threads
        self._progress = progress
        self._exclusive = exclusive
        self._match_threshold = match_threshold
        # What can be wrong without a model is checked before one is downloaded.
        settings = choose_settings(system, config, options)
        check_threshold(match_threshold)
        if language and not transcribe:
            raise SscdiarError(_NEEDS_WHISPER)
        self._voices = None if voices is None else Voices(voices).require()
        if model is None and self._voices is not None:
            model = self._voices.own_model()
        kaldi = kaldi_model(model)
        loaded = _backend(backend, kaldi)
        settings.system.check(loaded)
        frame_model = _frame_model(vb_dir, vb_config, kaldi) if vb or vb_dir else None
        self.decider = Decider(settings.system, settings.options, loaded, frame_model)

        self._analyser = None
        self._enrolled: dict[str, Enrolled] = {}
        self._given_voices: KnownVoices | None = None
        with limited_threads(threads):
            self._whisper = Whisper(transcribe, language, device) if transcribe else None
            if networks:
                self._analyser = load_analyser(model, segmentation, settings.front, device)
                # Voices of another model are refused at once.
                self._known_voices(self._analyser.extractor.name)

    @property
    def analyser(self) -> Analyser:
        if self._analyser is None:
            raise SscdiarError("this Diarizer was made with networks=False, so it can only decide")
        return self._analyser

    @property
    def transcribes(self) -> bool:
        """Whether a Whisper model gives each result its words."""
        return self._whisper is not None

    def knowing(self, people: People) -> "Diarizer":
        """A Diarizer that shares these models, and names `people` in place of those in the voices folder."""
        other = object.__new__(Diarizer)  # A `copy` would load the networks again, as pickling does.
        vars(other).update(vars(self))
        other._voices = None
        other._given_voices = KnownVoices.of(people, self._match_threshold)
        return other

    def _known_voices(self, model: str) -> KnownVoices | None:
        """The people who are enrolled now, for embeddings of `model`."""
        if self._voices is None:
            return self._given_voices
        if model not in self._enrolled:
            identity = model_id(model, self.decider.backend)
            self._enrolled[model] = Enrolled(self._voices, identity, self._match_threshold)
        return self._enrolled[model].current()

    def __reduce__(self) -> tuple[Any, ...]:
        # A loaded network cannot be pickled, so another process loads its own.
        return partial(Diarizer, **self._arguments), ()

    def __str__(self) -> str:
        if self._analyser is None:
            return f"system {self.decider.system}"
        segmenter = self.analyser.segmenter
        network = f", segmentation {segmenter.name}" if segmenter else ""
        backend = f", {self.decider.backend.source}" if self.decider.backend.whitening else ""
        return f"model {self.analyser.extractor.name}{network}, system {self.decider.system}{backend}"

    def __call__(
        self,
        audio: AudioLike,
        *,
        sample_rate: int | None = None,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        speech: PathLike | Iterable[Span] | None = None,
        channel: Channel = None,
        track: int | None = None,
        multitrack: bool = False,
        strict: bool = False,
        corrections: CorrectionsLike | None = None,
        words: WordsLike | None = None,
        language: str | None = None,
        recording: str | None = None,
        progress: Reporter | None = None,
    ) -> Diarization:
        """Find who spoke when: `analyse` and then `decide`, which describe the keywords."""
        # All that the caller gave is read first, so that a mistake in it costs no analysis.
        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        language = self.checked_language(language)
        progress = self._progress if progress is None else progress
        opened = open_audio(audio, sample_rate, channel, track, multitrack, strict, recording, progress)
        passages = None if words is None else given_words(words, opened.id, opened.path)
        corrected = given_corrections(corrections, opened.id, opened.path)
        return self._decide(self._analyse(opened, speech, recording), count, corrected, passages, language)

    def analyse(
        self,
        audio: AudioLike,
        *,
        sample_rate: int | None = None,
        speech: PathLike | Iterable[Span] | None = None,
        channel: Channel = None,
        track: int | None = None,
        multitrack: bool = False,
        strict: bool = False,
        recording: str | None = None,
        progress: Reporter | None = None,
    ) -> Analysis:
        """Run the networks over one recording. This is nearly all of the work.

        audio: an audio or video file, as a path or open, or an array of samples with its `sample_rate`.
        speech: an RTTM or lab file, a folder of those, or (start, end) pairs in seconds. None detects it.
        channel: the channel to use, from 1, "each" for one party on each, or "mix". None keeps the
            channels of a call apart, and mixes any others.
        track: the sound track to use, from 1, in a file that has several. None mixes them.
        multitrack: `audio` is a folder or a list of files, one for each person, who is named after the file.
        strict: refuse a damaged or cut-off file. Otherwise what is there is used, with a warning.
        recording: the result's id. None makes it from the file's name.
        progress: replaces the Diarizer's for this recording.
        """
        progress = self._progress if progress is None else progress
        opened = open_audio(audio, sample_rate, channel, track, multitrack, strict, recording, progress)
        analysis = self._analyse(opened, speech, recording)
        return analysis if self._needs_sound else replace(analysis, sound=())

    def decide(
        self,
        analysis: Analysis,
        *,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        corrections: CorrectionsLike | None = None,
        words: WordsLike | None = None,
        language: str | None = None,
        audio: AudioLike | None = None,
        sample_rate: int | None = None,
    ) -> Diarization:
        """Find who spoke when in a recording that was analysed. This is quick, and can be done again and again.

        num_speakers, min_speakers, max_speakers: what is known of the number of speakers.
        corrections: (start, end, name) rows, a result, or a file of one. These spans get these names, and so
            do the speakers whom they belong to.
        words: a transcript whose words get speakers: a file, a folder of those, or Whisper's result.
        language: replaces the Diarizer's for this recording.
        audio, sample_rate: the recording again, which `transcribe` and `vb` need after an analysis was loaded.
        """
        if not isinstance(analysis, Analysis):
            raise SscdiarError(
                "decide takes an Analysis; get one from analyse, or from sscdiar.Analysis.load"
            )
        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        language = self.checked_language(language)
        passages = None if words is None else given_words(words, analysis.recording, None)
        is_heard_again = self.decider.frame_model or (self._whisper and passages is None)
        if is_heard_again and (audio is not None or not analysis.sound):
            analysis = with_sound(analysis, audio, sample_rate, self._progress)
        corrected = given_corrections(corrections, analysis.recording)
        return self._decide(analysis, count, corrected, passages, language)

    def checked_language(self, language: str | None) -> str | None:
        """Whisper's code for one recording's language. One that it lacks raises `SscdiarError`."""
        if language and self._whisper is None:
            raise SscdiarError(_NEEDS_WHISPER)
        return self._whisper.language_for(language) if self._whisper else None

    def stream(
        self,
        sample_rate: int = 16000,
        latency: float = 2.0,
        *,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        recording: str = "live",
    ) -> "Stream":
        """Start to diarize audio as it arrives. A stream keeps no audio, so it has no words and no VB-HMM.

        latency: the most seconds of later audio that a label waits for, from 0.5.
        num_speakers, min_speakers, max_speakers: the upper limit holds throughout, the lower one at the close.
        """
        from sscdiar.live.stream import Stream

        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        analyser = self.analyser

        def decider() -> Decider:
            return replace(self._naming_decider(analyser.extractor.name), frame_model=None)

        return Stream(analyser, decider, sample_rate, latency, count, recording, self._exclusive)

    def _naming_decider(self, model: str) -> Decider:
        """The Decider, with the people who are enrolled at this moment if there are any."""
        known = self._known_voices(model)
        return replace(self.decider, relabel=known.relabel, name=known.name) if known else self.decider

    @property
    def _needs_sound(self) -> bool:
        return self._whisper is not None or self.decider.frame_model is not None

    def _analyse(
        self, opened: Opened, speech: PathLike | Iterable[Span] | None, recording: str | None
    ) -> Analysis:
        """The first half, within the limit on threads. The warnings that it gives are kept in the analysis."""
        spans = None if speech is None else given_speech(speech, opened.path, recording)
        with limited_threads(self._threads), collected_warnings() as warnings:
            analysis = self.analyser.analyse(opened.id, opened.sides(spans is not None), spans)
        return replace(analysis, warnings=tuple(warnings))

    def _decide(
        self,
        analysis: Analysis,
        count: SpeakerCount,
        corrections: list[Turn],
        passages: Sequence[Passage] | None,
        language: str | None,
    ) -> Diarization:
        """Turns and names first, and then words."""
        decider = self._naming_decider(analysis.model)
        with limited_threads(self._threads), collected_warnings() as warnings:
            result = decider.decide(analysis, count, corrections)
            if passages is not None:
                result = with_words(result, passages, count, corrections)
            elif self._whisper:
                speech = {side.channel: side.times.tolist() for side in analysis.sides}
                result = transcribed(result, self._whisper, analysis.sound, language, speech)
        result = replace(result, warnings=(*analysis.warnings, *warnings))
        return replace(result, all_turns=result.turns) if self._exclusive else result


def diarize(audio: AudioLike, **keywords: Any) -> Diarization:
    """Find who spoke when in one recording: `Diarizer(...)(audio, ...)`, with the keywords of both."""
    call = {name: keywords.pop(name) for name in Diarizer.__call__.__kwdefaults__ or () if name in keywords}
    keywords["progress"] = call.pop("progress", False)
    keywords["language"] = call.pop("language", None)
    if isinstance(audio, str | Path) and not call.get("multitrack"):
        audio_info(Path(audio), estimate=True)  # A wrong path should fail before a model is downloaded.
    return Diarizer(**keywords)(audio, **call)


def _joined_signature() -> Signature:
    """What `help(diarize)` and `inspect` show."""
    call, made = (
        list(signature(method).parameters.values())[1:] for method in (Diarizer.__call__, Diarizer.__init__)
    )
    made[0] = made[0].replace(kind=Parameter.KEYWORD_ONLY)
    call = [parameter for parameter in call if parameter.name not in ("progress", "language")]
    return Signature([*call, *made], return_annotation=Diarization)


diarize.__signature__ = _joined_signature()  # type: ignore[attr-defined]
