"""Finding the audio files below a folder.

A folder is searched by suffix, since opening every file would be slow. A file that the user names is read whatever
its suffix. What is passed over is counted in a message, so that no recording goes missing unnoticed.
"""

import logging
import os
from collections.abc import Collection
from pathlib import Path

from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import RECORDS

logger = logging.getLogger(__name__)


def _suffixes(*groups: str) -> frozenset[str]:
    return frozenset(f".{name}" for group in groups for name in group.split())


AUDIO_SUFFIXES = _suffixes(
    "wav wave bwf rf64 w64 flac sph nist aif aiff aifc au snd caf wv ape tta tak shn voc dsf",
    "mp3 mp2 mpa mpga m4a m4b m4r aac adts ac3 eac3 ec3 dts ogg oga opus spx weba wma mka mpc ra oma",
    "amr awb 3ga qcp dss gsm g722 g723 g729 ul ulaw mulaw pcmu al alaw pcma vox",
    "sln sln12 sln16 sln24 sln32 sln44 sln48",
    "mp4 m4v mov qt mkv webm avi wmv asf flv f4v mpg mpeg vob ts mts m2ts m2t 3gp 3g2 ogv mxf dv rm rmvb wtv",
)
# Source code has these too.
_AMBIGUOUS_SUFFIXES = _suffixes("ts mts al dts")
# What commonly lies beside recordings, and is surely no sound.
_COMPANION_SUFFIXES = _suffixes(
    "rttm uem lab txt json csv tsv ctm stm srt vtt textgrid eaf info",
    "xml md html pdf png jpg jpeg scp conf log",
)
_COMPANION_NAMES = {"rttm", "uem", "segments", "reco2num_spk", "reco2num", "readme", "license"}


def _walk(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files at any depth, and what is not looked into: hidden things, and folders that cannot be read."""
    if not folder.is_dir():
        raise SscdiarError(f"{folder}: is not a folder; check the path")
    found: list[Path] = []
    closed: list[Path] = []
    visited = set()
    walk = os.walk(
        folder.absolute(), onerror=lambda error: closed.append(Path(error.filename)), followlinks=True
    )
    for parent, folders, names in walk:
        # Corpora are often put together from links, which may form a loop.
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        closed += [Path(parent, name) for name in folders + names if name.startswith(".") and name != RECORDS]
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found), closed


def files_below(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files with one of `suffixes`, in any case and at any depth. Hidden ones are left out."""
    return [path for path in _walk(folder)[0] if path.suffix.lower() in suffixes]


def _is_recording(path: Path) -> bool:
    """Whether a file has the suffix of audio or video, and is not text that happens to have it."""
    if path.suffix.lower() in _AMBIGUOUS_SUFFIXES and path.is_file() and os.access(path, os.R_OK):
        with path.open("rb") as file:
            head = file.read(1 << 12)
        # A-law's silence reads as a row of U, but has no line ends.
        text = head.decode(errors="replace")
        return not ("\n" in text and text.count("\ufffd") < 4 and "".join(text.split()).isprintable())
    return path.suffix.lower() in AUDIO_SUFFIXES


def _may_be_sound(path: Path) -> bool:
    """Whether a file that is passed over deserves a warning, since the user may have meant it."""
    if path.name.startswith("."):  # macOS puts a `._name` beside each file that it copies.
        return path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith("._")
    return path.suffix.lower() not in _COMPANION_SUFFIXES and path.name.lower() not in _COMPANION_NAMES


def recordings_below(folder: Path) -> list[Path]:
    """The audio and video files at any depth. What is passed over is counted in a note."""
    files, closed = _walk(folder)
    recordings = list(filter(_is_recording, files))
    if others := {*files, *closed}.difference(recordings):
        doubtful = list(filter(_may_be_sound, others))
        logger.log(
            logging.WARNING if doubtful else logging.INFO,
            "%s: passing over %d file%s hidden, unreadable or not named like audio or video, such as %s",
            folder,
            len(others),
            " that is" if len(others) == 1 else "s that are",
            some(os.path.relpath(path, folder) for path in doubtful or others),
        )
    return recordings
