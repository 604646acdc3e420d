"""A folder of single-speaker recordings whose paths name their speakers, as LibriSpeech's and VoxCeleb's do."""

import os
import re
from pathlib import Path

from sscdiar.audio.files import AUDIO_SUFFIXES, files_below
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import ids_for_files
from sscdiar.kaldi.data_dir import DataDir


def _speaker(path: Path) -> str:
    return path.parts[0] if len(path.parts) > 1 else re.split(r"(?<=.)[-_]", path.stem)[0]


def read_speaker_folder(folder: Path) -> DataDir:
    """Each file as one utterance, below the deepest folder that holds them all.

    Its speaker is the folder at the top of its path, or without one its name up to the first `-` or `_`.
    """
    files = files_below(folder, AUDIO_SUFFIXES)
    if not files:
        raise SscdiarError(f"{folder}: has no wav.scp and no audio files; give a folder of training data")
    top = Path(os.path.commonpath([file.parent for file in files]))
    owners = {file: _speaker(file.relative_to(top)) for file in files}
    names = ids_for_files(Path(f"{name}.speaker") for name in set(owners.values()))
    speaker_ids = {path.stem: speaker for speaker, path in names.items()}
    if len(speaker_ids) < 2:
        raise SscdiarError(
            f"{top}: all its files seem to be of the speaker {next(iter(speaker_ids))}; "
            "give each speaker a folder, or start each file's name with its speaker and a hyphen"
        )
    # Kaldi needs utterances to sort as their speakers do, so an id starts with its speaker.
    renamed = {}
    for number, (file, owner) in enumerate(owners.items()):
        rest = "-".join(file.relative_to(top).with_suffix("").parts[1:]) or file.stem[len(owner) + 1 :]
        renamed[Path(str(number), f"{speaker_ids[owner]}-{rest}.utterance")] = file
    audio = {utterance: renamed[path] for utterance, path in sorted(ids_for_files(renamed).items())}
    speakers = {utterance: speaker_ids[owners[file]] for utterance, file in audio.items()}
    return DataDir(dict(audio), speakers=speakers)
