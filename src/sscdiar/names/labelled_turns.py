"""Turns that somebody has labelled, for enrolling and for corrections: RTTMs, or any result that can be read."""

from collections.abc import Sequence
from pathlib import Path

from sscdiar.annotations.reading import read_results
from sscdiar.annotations.result_files import READABLE, result_files
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file, ids_from_path
from sscdiar.core.ownership import Origin, Record, is_own_output
from sscdiar.core.timeline import Turn

# What stands in a file where a speaker's name was cleared, or where nobody was found for a word.
_NO_NAMES = ("", "?", "<NA>")
# These formats need not say which recording they are of.
_WITHOUT_ID = (".csv", ".eaf", ".textgrid")
# Two copies of one recording, in different formats, differ by less than this many seconds.
_OTHER_LENGTH = 1.0


def is_cleared(name: str) -> bool:
    """Whether a speaker's label names nobody. An RTTM has `_` for a space."""
    return name.replace("_", " ").strip() in _NO_NAMES


def _read(path: Path) -> tuple[dict[str, list[Turn]], float | None]:
    """Each recording's turns, and the seconds of the audio if the file is a result of ours that states them."""
    if path.suffix.lower() not in READABLE:  # Kaldi's RTTMs have no suffix.
        return read_rttm(path), None
    results = read_results(path)
    duration = results[0].duration if len(results) == 1 and results[0].model else None
    return {result.recording: list(result.all_turns) for result in results}, duration


def _is_of(labels: Path, duration: float | None, audio: Path) -> bool:
    """Whether a file of labels can be of `audio`. One that `diarize` made from a namesake has the same id.

    Our record of the file tells for certain. Where it has none, as after a download, the `duration` may.
    """
    record = Record(labels.parent, labels.stem)
    origin = record.audio_origin()
    if origin is not None and "fingerprint" in record.notes:
        return Origin.of(audio, origin).content == origin.content
    if duration is None:
        return True
    # The estimate is quick, and the count that decodes the file is needed only where that disagrees.
    lengths = (audio_info(Audio(audio, quiet=True), estimate).duration for estimate in (True, False))
    return any(abs(length - duration) <= _OTHER_LENGTH for length in lengths)


class LabelledFiles:
    """One file or a folder of them. With `several` recordings to come, each file must say which it is of.

    For `corrections`, a folder in which somebody has corrected some of our results stands for those alone.
    """

    def __init__(self, path: Path, several: bool = False, corrections: bool = False) -> None:
        if not path.exists():
            raise SscdiarError(f"{path}: no such file or folder; check the path")
        self.path = path
        self._several = several
        files = [path]
        if path.is_dir():
            files = result_files(path) or [file for file in [path / "rttm"] if file.is_file()]
            if corrections:
                files = [file for file in files if not is_own_output(file)] or files
        # For each recording, the files that have it, and its turns there.
        self.recordings: dict[str, dict[Path, list[Turn]]] = {}
        # The same by each file's place without its suffix, for labels that lie beside their audio.
        self._beside: dict[Path, dict[Path, list[Turn]]] = {}
        self._durations: dict[Path, float | None] = {}
        for file in files:
            content, self._durations[file] = _read(file)
            for recording, turns in content.items():
                self.recordings.setdefault(recording, {})[file] = turns
                if len(content) == 1 and recording == id_for_file(file):
                    self._beside[file.absolute().with_suffix("")] = {file: turns}

    def _found(self, names: Sequence[str], audio: Path | None) -> dict[Path, list[Turn]]:
        if audio is not None:
            if beside := self._beside.get(audio.absolute().with_suffix("")):
                return beside
            # A file that is given alone may have been diarized beside others of its name.
            names = [*ids_from_path(audio), *names] if not self._several else names
        for name in names:
            if name in self.recordings:
                return self.recordings[name]
        is_anonymous = audio is None or self.path.suffix.lower() in _WITHOUT_ID
        if is_anonymous and len(self.recordings) == 1 and not self._several:
            return next(iter(self.recordings.values()))
        return {}

    def has(self, names: Sequence[str], audio: Path | None) -> bool:
        """Whether there are labels for the recording with these names. `audio` is None if it has no file."""
        return bool(self._found(names, audio))

    def read(self, names: Sequence[str], audio: Path | None) -> tuple[Path, list[Turn]]:
        """The file that labels the recording, and the turns in it."""
        found = self._found(names, audio)
        if not found:
            raise SscdiarError(
                f"{self.path}: has lines for {some(self.recordings) or 'nothing'} but none for {names[0]}; "
                "give the audio file and its lines the same name"
            )
        if len(found) > 1:
            raise SscdiarError(f"{some(map(str, found))}: all label {names[0]}; give the one to use")
        ((file, turns),) = found.items()
        if audio is not None and audio.is_file() and not _is_of(file, self._durations[file], audio):
            raise SscdiarError(
                f"{file}: is the result of other audio than {audio}; give that audio, "
                "or if the turns do fit, copy them as an RTTM into another folder"
            )
        return file, turns
