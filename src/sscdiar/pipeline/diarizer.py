"""`sscdiar.diarize`: who spoke when in a file or an array."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.reading import Samples, audio_info
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.config import read_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import ids_for_files
from sscdiar.core.options import override
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Span
from sscdiar.pipeline.given_speech import given_speech
from sscdiar.pipeline.models import load_extractor, own_backend
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.pipeline.steps import Pipeline, load_backend

PathLike = str | os.PathLike[str]


def _samples(audio: ArrayLike, sample_rate: int | None) -> Samples:
    if sample_rate is None or not float(sample_rate).is_integer():
        raise SscdiarError("an audio array needs its rate in whole Hz; pass it as sample_rate")
    values = np.asarray(audio)
    if values.ndim not in (1, 2) or not (values.dtype.kind == "f" or values.dtype in (np.int16, np.int32)):
        raise SscdiarError(
            f"the audio array has shape {values.shape} and type {values.dtype}; "
            "give samples or samples x channels, as floats, int16 or int32"
        )
    if values.ndim == 1:
        values = values[:, None]
    elif 0 < len(values) < values.shape[1]:  # Channels first, as torchaudio and librosa give them.
        values = values.T
    if values.dtype.kind == "i":
        values = values.astype(np.float32) / np.float32(-np.iinfo(values.dtype).min)
    return Samples(values.astype(np.float32, copy=False), int(sample_rate))


def diarize(
    audio: PathLike | ArrayLike,
    *,
    sample_rate: int | None = None,
    model: PathLike | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    speech: PathLike | Iterable[Span] | None = None,
    channel: int | None = None,
    system: str = DEFAULT_SYSTEM,
    backend: PathLike | None = None,
    config: PathLike | None = None,
    device: str = "cpu",
    threads: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Diarization:
    """Find who spoke when. Bad input raises `SscdiarError`.

    audio: an audio or video file, or an array of samples with its `sample_rate`.
    model: "campplus", "wespeaker", "ge2e", an ONNX file or a Kaldi model folder. None is "campplus",
        or "ge2e" if that cannot be fetched.
    num_speakers, min_speakers, max_speakers: what is known of the number of speakers.
    speech: an RTTM or lab file, a folder of those, or (start, end) pairs in seconds. None detects it.
    channel: the channel to use, from 1. None mixes them.
    system, backend: the clustering, and a folder with the model's whitening and PLDA. None takes the
        one in a Kaldi model's folder, if there is one.
    config, options: a config file, and settings that override it: `--vad-onset 0.3` is `vad_onset=0.3`.
    device, threads: where the model runs ("cpu", "cuda", "cuda:N" or "auto"), and on how many cores.
    progress: show the progress of long work on standard error.
    """
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    settings = override(read_config(Path(config), DiarizeOptions()) if config else DiarizeOptions(), options)
    source: Path | Samples
    if isinstance(audio, str | os.PathLike):
        if sample_rate is not None:
            raise SscdiarError(f"{audio}: a file states its own rate; leave sample_rate out")
        source = path = Path(audio)
        (recording,) = ids_for_files([path])
    else:
        source, recording = _samples(audio, sample_rate), "audio"
    audio_info(source, estimate=True)  # A wrong path should fail before a model is downloaded.
    spans = None if speech is None else given_speech(speech, source if isinstance(source, Path) else None)
    loaded = load_backend(own_backend(model) if backend is None else Path(backend), system)
    with limited_threads(threads):
        pipeline = Pipeline(load_extractor(model, device), system, loaded, settings, count, channel, progress)
        return pipeline.run(source, recording, spans)
