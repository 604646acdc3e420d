"""The files other than audio that preparing a corpus reads, by which a later stage sees that a key was corrected.

A key is the ground truth of a corpus: its references, its regions to score and its speaker counts.
"""

from pathlib import Path

from sscdiar.audio.files import files_below
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import is_own_output
from sscdiar.corpora.manifests.entries import Entry
from sscdiar.corpora.manifests.lhotse import find_recordings_file, is_recordings_file, supervisions_file
from sscdiar.corpora.manifests.nemo import read_nemo
from sscdiar.corpora.manifests.pyannote import Protocol
from sscdiar.corpora.references import KEY_SUFFIXES

_TABLES = ("wav.scp", "segments", "rttm", "uem", "reco2num_spk", "reco2num", "reco2dur")
# CALLHOME's key may lie one folder down, and AMI's has its lists there.
_PATTERNS = (*_TABLES, "sre2000-key/segments", "sre2000-key/reco2num", "lists/*.meetings.txt")


def _named_by(entries: list[Entry]) -> list[Path | None]:
    return [path for entry in entries for path in (entry.line.path, entry.reference_file, entry.uem_file)]


def _candidates(location: Path) -> list[Path | None]:
    """The files that may matter, whether or not they exist."""
    if protocol := Protocol.given(location):
        parts = filter(protocol.has, ("development", "test"))
        return [protocol.path, *_named_by([entry for part in parts for entry in protocol.entries(part)])]
    if location.is_dir():
        recordings = find_recordings_file(location)
        tables = [path for pattern in _PATTERNS for path in location.glob(pattern)]
        return [
            *tables,
            *files_below(location, KEY_SUFFIXES),
            *(_candidates(recordings) if recordings else ()),
        ]
    if is_recordings_file(location):
        return [location, supervisions_file(location)]
    return [location, *_named_by(read_nemo(location))]


def key_files(location: Path) -> list[Path]:
    """The references, tables and manifests behind a folder or a manifest. One that cannot be read has none."""
    try:
        files = {path.absolute() for path in _candidates(location) if path and path.is_file()}
    except SscdiarError:
        return []
    return sorted(path for path in files if not is_own_output(path))
