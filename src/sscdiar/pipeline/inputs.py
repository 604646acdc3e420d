"""From what a Python caller passes as audio to a source."""

import os
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.audio.reading import Archived, AudioSource, OpenFile, Samples
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe

PathLike = str | os.PathLike[str]
AudioLike = PathLike | BinaryIO | ArrayLike | Pipe | Archived


def _is_whole(number: Any) -> bool:
    try:
        return float(number) == int(number)
    except (TypeError, ValueError, OverflowError):
        return False


def _samples(audio: Any, sample_rate: int | None) -> Samples:
    if isinstance(audio, bytes):
        raise SscdiarError("the audio is given as bytes; wrap a file's content in io.BytesIO")
    if sample_rate is None or not _is_whole(sample_rate):
        raise SscdiarError("an audio array needs its rate in whole Hz; pass it as sample_rate")
    if hasattr(audio, "detach"):  # A torch tensor, which may need gradients or be on a GPU.
        audio = audio.detach().cpu()
        audio = audio.float() if audio.is_floating_point() else audio
    try:
        values = np.asarray(audio)
    except (TypeError, ValueError):
        raise SscdiarError("the audio is neither a path, an open file nor an array of samples") from None
    is_pcm = values.dtype.kind == "i" and values.dtype.itemsize in (2, 4)  # In either byte order.
    if values.ndim not in (1, 2) or not (values.dtype.kind == "f" or is_pcm):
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


def audio_source(
    audio: AudioLike, sample_rate: int | None
) -> tuple[AudioSource | OpenFile | Samples, Path | None]:
    """The source, and the path that names it, if it has one."""
    if isinstance(audio, Pipe | Archived):  # An entry of a data folder's wav.scp.
        return audio, None
    if not (isinstance(audio, str | os.PathLike) or hasattr(audio, "read")):
        return _samples(audio, sample_rate), None
    source = Path(audio) if isinstance(audio, str | os.PathLike) else OpenFile(cast(BinaryIO, audio))
    if sample_rate is not None:
        raise SscdiarError(f"{source}: a file states its own rate; leave sample_rate out")
    return source, source if isinstance(source, Path) else source.path
