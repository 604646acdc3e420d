"""`sscdiar.Diarizer` and `sscdiar.diarize`: where a caller's models, settings and audio are checked."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import EACH, Channel, parse_channel
from sscdiar.analysis.models import kaldi_model, load_extractor
from sscdiar.analysis.segmenter import AUTO, load_segmenter
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.audio.recording import Recording
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM, check_system
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import id_for_file
from sscdiar.core.progress import Reporter
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Span
from sscdiar.core.warnings import collected_warnings
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.names.folder import Voices, model_id
from sscdiar.names.known import KnownVoices
from sscdiar.names.prints import check_threshold
from sscdiar.pipeline.given_speech import given_speech
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.words.steps import WordsLike, given_words, transcribed, with_words
from sscdiar.words.whisper import Whisper

if TYPE_CHECKING:
    from sscdiar.decision.resegment import FrameModel
    from sscdiar.kaldi.model_dir import ModelDir


def _frame_model(folder: PathLike | None, config: PathLike | None, model: "ModelDir | None") -> "FrameModel":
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
        None for none. "auto" is the first, or none if that cannot be fetched or would ignore an option.
    system, backend: the clustering, and a folder with the model's whitening and PLDA. None takes the
        one in a Kaldi model's folder, if there is one.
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
    """

    def __init__(
        self,
        model: PathLike | None = None,
        *,
        segmentation: PathLike | None = AUTO,
        system: str = DEFAULT_SYSTEM,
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
        **options: Any,
    ) -> None:
        self._arguments = {
            key: value for key, value in locals().items() if key not in ("self", "options")
        } | options
        self._threads, self._progress = threads, progress
        settings, kaldi = read_options(DiarizeOptions(), config, options), kaldi_model(model)
        backend = backend or next(iter(kaldi.backends() if kaldi else ()), None)
        loaded = read_backend(Path(backend)) if backend else Backend()
        check_system(system, loaded)
        folder = None if voices is None else Voices(voices).require()
        check_threshold(match_threshold)
        frame_model = _frame_model(vb_dir, vb_config, kaldi) if vb or vb_dir else None
        if language and not transcribe:
            raise SscdiarError(
                "a language is only for transcribing; also give a Whisper model with --transcribe"
            )
        with limited_threads(threads):
            whisper = Whisper(transcribe, language, device, progress is True) if transcribe else None
            extractor, segmenter = (
                load_extractor(model, device),
                load_segmenter(segmentation, device, settings),
            )
        known = (
            None
            if folder is None
            else KnownVoices.read(folder, model_id(extractor.name, loaded), match_threshold)
        )
        self.analyser = Analyser(extractor, segmenter, settings)
        self.decider = Decider(system, settings, loaded, frame_model)
        self._known = known
        self._whisper = whisper
        self._exclusive = exclusive

    def __reduce__(self) -> tuple[Any, ...]:
        # A loaded network cannot be pickled, so another process loads its own.
        return partial(Diarizer, **self._arguments), ()

    def __str__(self) -> str:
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
        strict: bool = False,
        words: WordsLike | None = None,
        recording: str | None = None,
        progress: Reporter | None = None,
    ) -> Diarization:
        """Find who spoke when: `analyse` and then `decide`, which describe the keywords."""
        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        sound, path = self._open(audio, sample_rate, channel, track, strict, recording, progress)
        passages = None if words is None else given_words(words, sound.id, path)
        spans = None if speech is None else given_speech(speech, path, recording)
        return self._decide(self._analyse(sound, spans, channel), count, passages)

    def analyse(
        self,
        audio: AudioLike,
        *,
        sample_rate: int | None = None,
        speech: PathLike | Iterable[Span] | None = None,
        channel: Channel = None,
        track: int | None = None,
        strict: bool = False,
        recording: str | None = None,
        progress: Reporter | None = None,
    ) -> Analysis:
        """Run the networks over one recording. This is nearly all of the work.

        audio: an audio or video file, as a path or open, or an array of samples with its `sample_rate`.
        speech: an RTTM or lab file, a folder of those, or (start, end) pairs in seconds. None detects it.
        channel: the channel to use, from 1, or "each" for one party on each. None mixes them.
        track: the sound track to use, from 1, in a file that has several. None mixes them.
        strict: refuse a damaged or cut-off file. Otherwise what is there is used, with a warning.
        recording: the result's id. None makes it from the file's name.
        progress: replaces the Diarizer's for this recording.
        """
        sound, path = self._open(audio, sample_rate, channel, track, strict, recording, progress)
        spans = None if speech is None else given_speech(speech, path, recording)
        analysis = self._analyse(sound, spans, channel)
        return analysis if self._needs_sound else replace(analysis, sound=())

    def decide(
        self,
        analysis: Analysis,
        *,
        num_speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        words: WordsLike | None = None,
    ) -> Diarization:
        """Find who spoke when in a recording that was analysed. This is quick, and can be done again and again.

        num_speakers, min_speakers, max_speakers: what is known of the number of speakers.
        words: a transcript whose words get speakers: a file, a folder of those, or Whisper's result.
        """
        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        passages = None if words is None else given_words(words, analysis.recording, None)
        return self._decide(analysis, count, passages)

    @property
    def _needs_sound(self) -> bool:
        return self._whisper is not None or self.decider.frame_model is not None

    def _open(
        self,
        audio: AudioLike,
        sample_rate: int | None,
        channel: Channel,
        track: int | None,
        strict: bool,
        recording: str | None,
        progress: Reporter | None,
    ) -> tuple[Recording, Path | None]:
        """The recording, not yet decoded, and its file's path if it has one."""
        source, path = audio_source(audio, sample_rate)
        channel = parse_channel(channel)
        number = None if isinstance(channel, str) else channel
        reporter = self._progress if progress is None else progress
        return Recording(Audio(source, track, strict), recording or id_for_file(path), number, reporter), path

    def _analyse(self, sound: Recording, speech: list[Span] | None, channel: Channel) -> Analysis:
        if channel == EACH and speech is not None:
            raise SscdiarError(
                f"given speech does not say whose channel it is on; use --speech or --channel {EACH}"
            )
        with limited_threads(self._threads):
            return self.analyser.analyse(sound, speech, channel == EACH)

    def _decide(
        self, analysis: Analysis, count: SpeakerCount, passages: Sequence[Passage] | None
    ) -> Diarization:
        """Turns first, and then names and words."""
        known = self._known
        decider = replace(self.decider, relabel=known.relabel) if known else self.decider
        with limited_threads(self._threads), collected_warnings() as warnings:
            result = decider.decide(analysis, count)
            if known:
                result = known.name(result)
            if passages is not None:
                result = with_words(result, passages)
            elif self._whisper:
                result = transcribed(result, self._whisper, analysis.sound)
        result = replace(result, warnings=(*result.warnings, *warnings))
        return replace(result, all_turns=result.turns) if self._exclusive else result


def diarize(audio: AudioLike, **keywords: Any) -> Diarization:
    """Find who spoke when in one recording: `Diarizer(...)(audio, ...)`, with the keywords of both."""
    call = {name: keywords.pop(name) for name in Diarizer.__call__.__kwdefaults__ or () if name in keywords}
    keywords["progress"] = call.pop("progress", False)
    if isinstance(audio, str | Path):
        audio_info(Path(audio), estimate=True)  # A wrong path should fail before a model is downloaded.
    return Diarizer(**keywords)(audio, **call)


def _joined_signature() -> Signature:
    """What `help(diarize)` and `inspect` show."""
    call, made = (
        list(signature(method).parameters.values())[1:] for method in (Diarizer.__call__, Diarizer.__init__)
    )
    made[0] = made[0].replace(kind=Parameter.KEYWORD_ONLY)
    call = [parameter for parameter in call if parameter.name != "progress"]
    return Signature([*call, *made], return_annotation=Diarization)


diarize.__signature__ = _joined_signature()  # type: ignore[attr-defined]
