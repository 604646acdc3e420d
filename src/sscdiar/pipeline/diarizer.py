"""`sscdiar.Diarizer` and `sscdiar.diarize`: where a caller's models, settings and audio are checked."""

from collections.abc import Iterable
from functools import partial
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM, check_system
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import id_for_file
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Span
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.pipeline.channels import EACH, Channel, parse_channel
from sscdiar.pipeline.given_speech import given_speech
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source
from sscdiar.pipeline.models import kaldi_model, load_extractor
from sscdiar.pipeline.names.folder import Voices, model_id
from sscdiar.pipeline.names.known import KnownVoices
from sscdiar.pipeline.names.prints import check_threshold
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.pipeline.recording import Recording
from sscdiar.pipeline.segmenter import AUTO, load_segmenter
from sscdiar.pipeline.steps import Pipeline
from sscdiar.pipeline.words.steps import WordsLike, given_words
from sscdiar.pipeline.words.whisper import Whisper

if TYPE_CHECKING:
    from sscdiar.kaldi.model_dir import ModelDir
    from sscdiar.pipeline.resegment import FrameModel


def _frame_model(folder: PathLike | None, config: PathLike | None, model: "ModelDir | None") -> "FrameModel":
    from sscdiar.hmm.options import ResegmentOptions
    from sscdiar.pipeline.resegment import FrameModel, own_speaker_model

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
    progress: show the progress of long work on standard error.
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
        progress: bool = False,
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
            whisper = Whisper(transcribe, language, device, progress) if transcribe else None
            extractor, segmenter = (
                load_extractor(model, device),
                load_segmenter(segmentation, device, settings),
            )
        known = (
            None
            if folder is None
            else KnownVoices.read(folder, model_id(extractor.name, loaded), match_threshold)
        )
        self.pipeline = Pipeline(
            extractor, system, loaded, settings, frame_model, segmenter, known, whisper, exclusive
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # A loaded network cannot be pickled, so another process loads its own.
        return partial(Diarizer, **self._arguments), ()

    def __str__(self) -> str:
        pipeline = self.pipeline
        backend = f", {pipeline.backend.source}" if pipeline.backend.whitening else ""
        network = f", segmentation {pipeline.segmenter.name}" if pipeline.segmenter else ""
        return f"model {pipeline.extractor.name}{network}, system {pipeline.system}{backend}"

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
    ) -> Diarization:
        """Find who spoke when.

        audio: an audio or video file, as a path or open, or an array of samples with its `sample_rate`.
        num_speakers, min_speakers, max_speakers: what is known of the number of speakers.
        speech: an RTTM or lab file, a folder of those, or (start, end) pairs in seconds. None detects it.
        channel: the channel to use, from 1, or "each" for one party on each. None mixes them.
        track: the sound track to use, from 1, in a file that has several. None mixes them.
        strict: refuse a damaged or cut-off file. Otherwise what is there is used, with a warning.
        words: a transcript whose words get speakers: a file, a folder of those, or Whisper's result.
        recording: the result's id. None makes it from the file's name.
        """
        count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
        source, path = audio_source(audio, sample_rate)
        spans = None if speech is None else given_speech(speech, path, recording)
        name = recording or id_for_file(path)
        passages = None if words is None else given_words(words, name, path)
        channel = parse_channel(channel)
        if channel == EACH and spans is not None:
            raise SscdiarError(
                f"given speech does not say whose channel it is on; use --speech or --channel {EACH}"
            )
        one = None if isinstance(channel, str) else channel
        sound = Recording(Audio(source, track, strict), name, one, self._progress)
        with limited_threads(self._threads):
            return self.pipeline.run(sound, count, spans, passages, channel == EACH)


def diarize(audio: AudioLike, **keywords: Any) -> Diarization:
    """Find who spoke when in one recording: `Diarizer(...)(audio, ...)`, with the keywords of both."""
    call = {name: keywords.pop(name) for name in Diarizer.__call__.__kwdefaults__ or () if name in keywords}
    if isinstance(audio, str | Path):
        audio_info(Path(audio), estimate=True)  # A wrong path should fail before a model is downloaded.
    return Diarizer(**keywords)(audio, **call)


def _joined_signature() -> Signature:
    """What `help(diarize)` and `inspect` show."""
    call, made = (
        list(signature(method).parameters.values())[1:] for method in (Diarizer.__call__, Diarizer.__init__)
    )
    made[0] = made[0].replace(kind=Parameter.KEYWORD_ONLY)
    return Signature([*call, *made], return_annotation=Diarization)


diarize.__signature__ = _joined_signature()  # type: ignore[attr-defined]
