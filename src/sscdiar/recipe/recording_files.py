"""Each recording's own files: its RTTM in `rttm/`, and those of other formats in `diarized/files/`.

People correct these files, and then use them as references. So one is replaced only while it is as we wrote it.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import Record, is_own_output, write_own
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.pipeline.batch.outputs import ResultFiles
from sscdiar.recipe.recordings import file_stem
from sscdiar.recipe.runner import may_overwrite

log = logging.getLogger(__name__)

RTTM_FOLDER = "rttm"
FILES_FOLDER = "diarized/files"


def _write_each(folder: Path, data: DataDir, write: Callable[[str, Path], None]) -> list[str]:
    """Call `write` with each recording and the path of its RTTM. Returns the messages of the calls that failed."""
    refusals = []
    for recording in data.recordings:
        rttm = folder / f"{file_stem(recording)}.rttm"
        if recording in data.references and rttm.exists() and not is_own_output(rttm):
            # It may well be that reference, so not even --overwrite replaces it.
            log.info("%s: was corrected, so it stays", rttm)
            continue
        try:
            write(recording, rttm)
        except SscdiarError as error:
            refusals.append(str(error))
    return refusals


def write_rttms(exp_dir: Path, texts: Mapping[str, str], data: DataDir) -> list[str]:
    """Write each recording's RTTM. Returns a message for each file that was not ours to replace."""

    def write(recording: str, rttm: Path) -> None:
        write_own(rttm, texts[recording], overwrite=may_overwrite())

    return _write_each(exp_dir / RTTM_FOLDER, data, write)


def write_formats(
    exp_dir: Path,
    results: Mapping[str, Diarization],
    formats: Sequence[str],
    data: DataDir,
    channel: int | None,
) -> list[str]:
    """Write what `sscdiar diarize --format` writes. Returns a message for each file that was not ours to replace."""

    def write(recording: str, rttm: Path) -> None:
        audio = data.audio.get(recording)
        sound = data.sound(recording) if audio else None
        source = Source(audio if isinstance(audio, Path) else None, sound, data.channel(recording, channel))
        ResultFiles(rttm.parent, rttm.stem, formats, may_overwrite()).write(results[recording], source, None)

    return _write_each(exp_dir / FILES_FOLDER, data, write)


def remove_stale_formats(exp_dir: Path, texts: Mapping[str, str]) -> None:
    """In a run that makes no formats, remove our unedited ones that tell of other turns than the RTTMs `texts`."""
    folder = exp_dir / FILES_FOLDER
    removed = []
    for recording, text in texts.items():
        stem = file_stem(recording)
        record = Record(folder, stem)
        rttm = folder / f"{stem}.rttm"
        if record.is_unedited(rttm) and rttm.read_text("utf-8") != text:
            for path in filter(record.is_unedited, record.files()):
                path.unlink()
            removed.append(recording)
    if removed:
        log.info("%s: removed the outdated files of %s; --format makes them again", folder, some(removed))
