"""Audio files for the recordings that a manifest puts together: several files' channels, or an excerpt of one.

The rest of the package expects one file for each recording, so such a recording is written out once. The audio
passes through in blocks of frames x channels, which keeps the memory small at any length.
"""

import hashlib
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from sscdiar.audio.reading import AudioSource, audio_info, stream_channels
from sscdiar.audio.track import regrouped
from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Span
from sscdiar.corpora.audio_files import audio_identity

_BLOCK_FRAMES = 1 << 16
_MOST_FLAC_CHANNELS = 8


def _side_by_side(sources: Sequence[AudioSource], widths: Sequence[int], rate: int) -> Iterator[np.ndarray]:
    """Blocks that have the channels of all sources. One that ends early goes on in silence."""
    first_columns = np.cumsum([0, *widths])
    streams = (regrouped(stream_channels(source, rate), _BLOCK_FRAMES) for source in sources)
    for blocks in zip_longest(*streams, fillvalue=()):
        joined = np.zeros((max(map(len, blocks)), sum(widths)), np.float32)
        for block, first, width in zip(blocks, first_columns, widths, strict=False):
            if len(block):
                joined[: len(block), first : first + width] = block
        yield joined


def _silent_before(blocks: Iterator[np.ndarray], excerpt: Span, rate: int) -> Iterator[np.ndarray]:
    """The blocks up to the excerpt's end, with silence up to its start."""
    start, end = (round(time * rate) for time in excerpt)
    position = 0
    for block in blocks:
        block[: max(0, start - position)] = 0
        yield block[: end - position]
        position += len(block)
        if position >= end:
            return


def make_audio(
    folder: Path,
    name: str,
    sources: Sequence[AudioSource],
    channels: Sequence[int] | None,
    excerpt: Span | None,
) -> Path:
    """A 16-bit file of the sources' `channels`, which are counted in a row from 0.

    It keeps the sources' times, so that references and other toolkits' results still apply. Its name holds a
    digest of what it is made from, so it is written once, and again only when a source changes.
    """
    import soundfile

    made_from = [(str(source), audio_identity(source)) for source in sources], channels, excerpt
    stem = f"{name}-{hashlib.sha256(ascii(made_from).encode()).hexdigest()[:12]}"
    flac = folder.absolute() / f"{stem}.flac"
    wav = folder.absolute() / f"{stem}.wav"
    for path in (flac, wav):
        if path.exists():
            return path
    infos = [audio_info(source, estimate=True) for source in sources]
    rate = max(info.sample_rate for info in infos)
    widths = [info.channels for info in infos]
    columns = list(range(sum(widths)) if channels is None else channels)
    if max(columns) >= sum(widths):
        raise SscdiarError(
            f"{name}: its audio has {sum(widths)} channels, fewer than are listed; correct the manifest"
        )
    blocks = _side_by_side(sources, widths, rate)
    path, kind = (flac, "FLAC") if len(columns) <= _MOST_FLAC_CHANNELS else (wav, "RF64")
    with (
        atomic_file(path) as file,
        soundfile.SoundFile(file, "w", rate, len(columns), "PCM_16", format=kind) as sound,
    ):
        for block in _silent_before(blocks, excerpt, rate) if excerpt else blocks:
            sound.write(np.rint(block[:, columns] * 32768).clip(-32768, 32767).astype(np.int16))
    return path
