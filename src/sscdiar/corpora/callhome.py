"""CALLHOME: the 500 calls of NIST SRE 2000 (LDC2001S97), in Kaldi's two folds.

LDC's release has the audio only. The references, speaker counts and speech segments are in the
`sre2000-key` archive at OpenSLR. The key lists 500 calls and has references for 499: `iaeu` takes part
in the split and is diarized, but is neither scored nor tuned on, as in Kaldi.
"""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sscdiar.annotations.rttm import read_rttm
from sscdiar.core.errors import SscdiarError, some
from sscdiar.corpora.audio_files import audio_by_stem, cut_to_audio, with_durations
from sscdiar.corpora.corpus import Corpus, Inputs, check_download, cross_folds, is_real, reconciled_counts
from sscdiar.download.archives import download_archive
from sscdiar.kaldi.data_dir import DataDir, check_ids
from sscdiar.kaldi.tables import read_counts, read_segments
from sscdiar.kaldi.xvector_dir import xvector_dirs

logger = logging.getLogger(__name__)

KEY_URL = "https://www.openslr.org/resources/10/sre2000-key.tar.gz"
KEY_URL_VARIABLE = "SSCDIAR_CALLHOME_KEY_URL"
# Of the references, and of the list of calls, which decides the folds.
KEY_DIGEST = "3b1caaa8fb831441ec58601dbb941cc687a5a76d5407fb728057dad56f4569db"

_KEY_FILES = ("fullref.rttm", "reco2num", "segments")
_UNLABELLED = {"iaeu"}
_REAL_IDS_DIGEST = "fd93a8fc1340c780bd18ea3cc552957b8f56e02719fecbb5add9cf3431057956"


def kaldi_halves(recordings: Iterable[str]) -> tuple[list[str], list[str]]:
    """CH1 and CH2: the halves of the sorted ids after Kaldi's `shuffle_list.pl`.

    That script gives each line a number from Perl's `rand` (drand48, seed 0), and sorts the
    numbers as strings.
    """
    state = 0x330E
    keys = {}
    for recording in sorted(recordings):
        state = (state * 0x5DEECE66D + 0xB) % 2**48
        keys[recording] = f"{state / 2**48:.15g}"
    shuffled = sorted(keys, key=keys.__getitem__)
    half = len(shuffled) // 2
    return sorted(shuffled[:half]), sorted(shuffled[half:])


def _read_key(folder: Path | None, download_dir: Path) -> DataDir:
    """The key in `folder`, or else the published one."""
    is_downloaded = folder is None
    if folder is None:
        url = os.environ.get(KEY_URL_VARIABLE, KEY_URL)
        folder = download_archive(url, download_dir / "sre2000-key", "unpack it yourself and give --key-dir")
    if (folder / "sre2000-key").is_dir():
        folder /= "sre2000-key"
    if missing := [name for name in _KEY_FILES if not (folder / name).is_file()]:
        raise SscdiarError(f"{folder}: has no {some(missing)}; give the unpacked sre2000-key as --key-dir")
    rttm_path, counts_path, segments_path = (folder / name for name in _KEY_FILES)
    counts = read_counts(counts_path)
    references = read_rttm(rttm_path)
    if is_downloaded:
        check_download(folder, [references, dict.fromkeys(counts, ())], KEY_DIGEST)
    key = DataDir({}, references=references).with_segments(read_segments(segments_path))
    check_ids(rttm_path, references, counts, counts_path.name)
    check_ids(segments_path, key.recordings, counts, counts_path.name)
    if silent := set(counts) - set(key.recordings):
        # Removing a call from reco2num would move others to the wrong fold, so that is not the advice.
        raise SscdiarError(f"{segments_path}: has no speech for {some(silent)}; unpack the key again")
    return replace(key, counts=reconciled_counts(counts, references))


def _corpus(data: DataDir, calls: list[str], source: Path, what: str) -> Corpus:
    """`data` has those of the key's `calls` that `source` has `what` for."""
    notes = []
    present = set(data.recordings)
    if missing := set(calls) - present:
        notes.append(
            f"{len(missing)} of {len(calls)} calls have no {what} and are left out: {some(missing)}."
        )
        logger.warning("%s: %s", source, notes[0])
    if unlabelled := present - set(data.references):
        notes.append(
            f"{len(present) - len(unlabelled)} of {len(present)} calls are scored and tuned on; "
            f"the key has no reference for {some(unlabelled)}."
        )
    # The whole key is split, so that a missing call moves no other into the wrong fold.
    first, second = ([call for call in half if call in present] for half in kaldi_halves(calls))
    folds = cross_folds("callhome", first, second)
    sets = {"callhome": data.recordings, **{fold.name: fold.recordings for fold in folds}}
    real = is_real(data, _REAL_IDS_DIGEST) and set(data.recordings) - set(data.references) <= _UNLABELLED
    return Corpus("callhome", data, folds, sets, "callhome" if real else "", " ".join(notes))


def prepare(audio_dir: Path, key_dir: Path | None, download_dir: Path) -> Corpus:
    """The calls of the key that have audio, as `<id>.sph` anywhere below `audio_dir`."""
    if not audio_dir.is_dir():
        raise SscdiarError(f"{audio_dir}: is not a folder; give the folder of LDC2001S97 as --audio-dir")
    key = _read_key(key_dir, download_dir)
    calls = key.recordings
    audio = audio_by_stem(audio_dir, ".sph", calls)
    if not audio:
        raise SscdiarError(
            f"{audio_dir}: has none of the key's calls ({some(f'{call}.sph' for call in calls)}); "
            "give the folder of LDC2001S97 as --audio-dir"
        )
    data = cut_to_audio(with_durations(replace(key.subset(audio), audio={**audio})))
    return _corpus(data, calls, audio_dir, "audio")


def from_xvectors(xvector_dir: Path, key_dir: Path | None, download_dir: Path) -> Corpus:
    """The calls of the key that have x-vectors. There is no audio, so each ends with its last window."""
    ends = {
        call: max(row.end for row in rows)
        for folder in xvector_dirs(xvector_dir, ("callhome1", "callhome2"))
        for call, rows in folder.segments.items()
    }
    if not ends:
        raise SscdiarError(f"{xvector_dir}: has no windows; give a folder that has x-vectors")
    key = _read_key(key_dir, download_dir)
    check_ids(xvector_dir, ends, key.recordings, "the key")
    return _corpus(replace(key.subset(ends), durations=ends), key.recordings, xvector_dir, "x-vectors")


def load(inputs: Inputs) -> Corpus:
    """The corpus from the user's audio, or from their x-vectors if they gave no audio."""
    if inputs.xvector_dir and not inputs.audio_dir:
        return from_xvectors(inputs.xvector_dir, inputs.key_dir, inputs.downloads)
    return prepare(inputs.audio("callhome"), inputs.key_dir, inputs.downloads)
