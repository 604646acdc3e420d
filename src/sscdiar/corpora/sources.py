"""The recordings behind what a user gives as `--audio-dir`, `--dev-dir` or `--train-dir`, in whichever form."""

from pathlib import Path

from sscdiar.audio.files import files_below, recordings_below
from sscdiar.core.errors import SscdiarError
from sscdiar.core.garbage import paused_collector
from sscdiar.core.ids import ids_for_files
from sscdiar.corpora.manifests.entries import Entry, tables_of
from sscdiar.corpora.manifests.lhotse import find_recordings_file, is_recordings_file, read_lhotse
from sscdiar.corpora.manifests.nemo import read_nemo
from sscdiar.corpora.manifests.pyannote import Protocol
from sscdiar.corpora.references import (
    KEY_SUFFIXES,
    existing,
    files_in,
    with_key,
    with_listed_speech,
    with_uem,
)
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir

_WANTED = (
    "give a folder of audio, a Kaldi data folder, NeMo's JSON lines, lhotse's recordings and supervisions, "
    "or database.yml:DB.SpeakerDiarization.NAME"
)


def _read_kaldi_folder(folder: Path) -> DataDir:
    """Kaldi's own name for the references, `rttm`, comes before any `*.rttm`, which may be a system's."""
    rttm = existing(folder, "rttm")
    candidates = rttm + files_in(folder, ".uem") if rttm else files_in(folder, *KEY_SUFFIXES)
    return with_key(read_data_dir(folder, with_references=False), folder, candidates)


def _read_audio_folder(folder: Path, part: str, with_own_key: bool) -> DataDir:
    """The audio files at any depth, with the references that lie among them."""
    files = recordings_below(folder)
    if not files:
        raise SscdiarError(f"{folder}: has no audio files and no wav.scp; {_WANTED}")
    data = DataDir(dict(sorted(ids_for_files(files).items())))
    if not with_own_key:
        return with_uem(data, folder, files_in(folder, ".uem"))
    candidates = files_below(folder, KEY_SUFFIXES)
    if part != "train":
        # RTTMs in other folders may well be a system's output.
        near = {folder.absolute(), *(path.parent for path in files)}
        candidates = [path for path in candidates if path.parent in near]
    return with_listed_speech(with_key(data, folder, candidates), folder)


def _tables(entries: list[Entry], source: Path, part: str, audio_folder: Path) -> DataDir:
    if not entries:
        raise SscdiarError(f"{source}: lists no recordings; {_WANTED}")
    # Training reads only the stretches that a reference gives, so it needs no copy of an excerpt.
    return tables_of(entries, audio_folder, silence_the_rest=part != "train")


@paused_collector()
def read_source(source: Path, part: str, audio_folder: Path, with_own_key: bool = True) -> DataDir:
    """The recordings in a folder or a manifest, with all that it says of them.

    `part` is `train`, `development` or `test`. Audio that a manifest puts together is written into `audio_folder`.
    Without `with_own_key`, the references that lie beside a folder's audio are not read.
    """
    if protocol := Protocol.given(source):
        return _tables(protocol.entries(part), source, part, audio_folder)
    if (source / "wav.scp").is_file():
        return _read_kaldi_folder(source)
    if not source.exists():
        raise SscdiarError(f"{source}: does not exist; {_WANTED}")
    if source.is_dir():
        recordings = find_recordings_file(source)
        if recordings is None:
            return _read_audio_folder(source, part, with_own_key)
        # lhotse has no place for the regions to score, so they are looked for as in any data folder.
        data = _tables(read_lhotse(recordings), source, part, audio_folder)
        return with_uem(data, source, files_in(source, ".uem"))
    if is_recordings_file(source):
        return _tables(read_lhotse(source), source, part, audio_folder)
    if source.suffix.lower() in (".json", ".jsonl", ".manifest", ".txt", ""):
        return _tables(read_nemo(source), source, part, audio_folder)
    raise SscdiarError(f"{source}: is neither a folder nor a manifest; {_WANTED}")
