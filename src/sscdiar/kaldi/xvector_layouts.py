"""How Kaldi, VBx and WeSpeaker keep embeddings and the times of their windows.

All three write Kaldi archives. Kaldi has one `segments` file for the folder, VBx has one for each
archive, and WeSpeaker puts the times into the ids.
"""

import re
from collections.abc import Iterable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.ark import ScpReader, read_ark
from sscdiar.kaldi.tables import read_segments

_WANTED = """give a folder that has one of these:
  Kaldi's segments, with xvector.scp or xvector*.ark
  VBx's NAME.seg with NAME.ark, or its segments/NAME with xvectors/NAME.ark
  WeSpeaker's emb.scp or *.ark, with ids such as call-00000400-00006600-00000000-00000150"""

# The recording, a speech region's start and end in milliseconds, and the window's in frames of that region.
_WESPEAKER_ID = re.compile(r"(.+)-([0-9]{8,9})-([0-9]{8,9})-([0-9]{8})-([0-9]{8})")
_WESPEAKER_FRAME_MS = 10


class StoredWindows(NamedTuple):
    """A folder's windows by recording and time, its embeddings by id, and the place that errors should name."""

    windows: list[Segment]
    vectors: Mapping[str, np.ndarray]
    times_path: Path


def _visible(folder: Path, pattern: str) -> list[Path]:
    """macOS puts a binary `._name` beside each file that it copies."""
    return sorted(path for path in folder.glob(pattern) if path.is_file() and not path.name.startswith("."))


def _joined(archives: Iterable[Path]) -> dict[str, np.ndarray]:
    """The entries of several archives, none of which may repeat an id."""
    vectors: dict[str, np.ndarray] = {}
    for archive in archives:
        for key, values in read_ark(archive):
            if vectors.setdefault(key, values) is not values:
                raise SscdiarError(
                    f"{archive}: duplicate id {key}; remove the archive or entry that is stale"
                )
    return vectors


def read_archives(folder: Path, stem: str) -> Mapping[str, np.ndarray]:
    """The embeddings by id that `<stem>.scp` lists, or without it those in `<stem>*.ark`."""
    if (folder / f"{stem}.scp").exists():
        return ScpReader(folder / f"{stem}.scp")
    archives = _visible(folder, f"{stem}*.ark")
    if not archives:
        raise SscdiarError(f"{folder}: has no {stem}.scp or {stem}*.ark; {_WANTED}")
    return _joined(archives)


def _vbx_pairs(folder: Path) -> dict[Path, Path]:
    """Each archive's file of times, as VBx's example or else its corpus recipes place them."""
    if times := _visible(folder, "*.seg"):
        pairs = {path.with_suffix(".ark"): path for path in times}
        archives = _visible(folder, "*.ark")
    else:
        top = folder / "segments"
        pairs = {folder / "xvectors" / f"{path.relative_to(top)}.ark": path for path in _visible(top, "**/*")}
        archives = _visible(folder, "xvectors/**/*.ark")
    if pairs and (untimed := [path for path in archives if path not in pairs]):
        raise SscdiarError(
            f"{untimed[0]}: has no file of times, unlike the other archives; add it, or move this away"
        )
    return pairs


def _wespeaker_windows(keys: Iterable[str], folder: Path) -> list[Segment]:
    """The windows that WeSpeaker's ids describe, with the times that its `make_rttm.py` gives them."""
    windows = []
    fills_a_region = False
    for key in keys:
        parts = _WESPEAKER_ID.fullmatch(key)
        if parts is None:
            raise SscdiarError(f"{folder}: has no file of times, and the id {key[:80]} holds none; {_WANTED}")
        region_start, region_end, first_frame, end_frame = map(int, parts.groups()[1:])
        start = region_start + first_frame * _WESPEAKER_FRAME_MS
        end = region_start + end_frame * _WESPEAKER_FRAME_MS
        if not start <= end <= region_end:
            raise SscdiarError(f"{folder}: the window {key} does not fit its region; add a segments file")
        fills_a_region |= region_end - end < _WESPEAKER_FRAME_MS
        windows.append(Segment(key, parts[1], start / 1000, end / 1000))
    # A region's last window ends with it, so this finds frames of another length.
    if windows and not fills_a_region:
        raise SscdiarError(f"{folder}: its ids do not count frames of 10 ms; extract with --frame_shift 10")
    return windows


def read_windows(folder: Path) -> StoredWindows:
    """What a folder in any of the layouts holds."""
    if not folder.is_dir():
        raise SscdiarError(f"{folder}: is not a folder; {_WANTED}")
    segments = folder / "segments"
    if segments.exists() and not segments.is_dir():
        stem = "emb" if _visible(folder, "emb*") and not _visible(folder, "xvector*") else "xvector"
        return StoredWindows(read_segments(segments), read_archives(folder, stem), segments)
    vectors: Mapping[str, np.ndarray]
    if pairs := _vbx_pairs(folder):
        vectors = _joined(pairs)
        windows = [row for path in pairs.values() for row in read_segments(path)]
    else:
        listed = folder / "emb.scp"
        vectors = ScpReader(listed) if listed.exists() else _joined(_visible(folder, "*.ark"))
        if not vectors:
            raise SscdiarError(f"{folder}: has no x-vectors with their times; {_WANTED}")
        windows = _wespeaker_windows(vectors, folder)
    return StoredWindows(sorted(windows, key=itemgetter(1, 2, 3, 0)), vectors, folder)
