"""Audio that a Python caller holds in an array or a tensor.

Libraries disagree on how they hold sound. soundfile gives samples x channels as floats, torchaudio and librosa put
the channels first, and SciPy keeps a WAV file's integers. All of them become the same `Samples` here.
"""

from typing import Any

import numpy as np

from sscdiar.audio.reading import Samples
from sscdiar.core.errors import SscdiarError


def _is_whole(number: Any) -> bool:
    try:
        return float(number) == int(number)
    except (TypeError, ValueError, OverflowError):
        return False


def samples_of(audio: Any, sample_rate: int | None) -> Samples:
    """Checked samples x channels, as float32 with a full scale of 1."""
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
