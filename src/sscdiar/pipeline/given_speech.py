"""Speech regions that the user gives: an RTTM, a lab file, a folder of those, or pairs of seconds."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from sscdiar.annotations.rttm import read_lab, read_rttm
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.text import MAX_SECONDS, canonical_id, read_lines
from sscdiar.core.timeline import Span, Turn, merge_spans, spans_of

_SUFFIXES = (".rttm", ".lab")


def names_of(audio: Path, recording: str) -> list[str]:
    """What the user's files may call a recording: its id, and its file's name unless other files share that."""
    if recording != id_for_file(audio):
        return [recording]
    return [recording, canonical_id(audio.stem), audio.stem]


class SpeechFiles:
    """The speech of each audio file, from one file or a folder.

    With `several` recordings to come, a single file has to say which regions are whose.
    """

    def __init__(self, path: Path, several: bool = False) -> None:
        if not path.exists():
            raise SscdiarError(f"{path}: no such file or folder of speech regions; check the path")
        self.path = path
        if several and self.is_lab:
            raise SscdiarError(f"{path}: a lab file is for one recording; give a folder of <id>.lab files")

    @cached_property
    def is_lab(self) -> bool:
        """Whether this is a file that starts with a time. Kaldi's RTTMs have no suffix to go by."""
        first = None if self.path.is_dir() else next(read_lines(self.path), None)
        return first is not None and not first.text[0].isalpha()

    @cached_property
    def _recordings(self) -> dict[str, list[Turn]]:
        return read_rttm(self.path)

    def _first_file(self, names: Iterable[str]) -> Path | None:
        files = (self.path / (name + suffix) for name in names for suffix in _SUFFIXES)
        return next(filter(Path.is_file, files), None)

    def has(self, recording: str) -> bool:
        """Whether there are regions under exactly this id."""
        if self.path.is_dir():
            return self._first_file([recording]) is not None
        return not self.is_lab and recording in self._recordings

    def file_for(self, audio: Path, recording: str) -> Path:
        """The file that has the regions of one recording."""
        if not self.path.is_dir():
            return self.path
        if file := self._first_file(names_of(audio, recording)):
            return file
        raise SscdiarError(f"{self.path}: has no {recording}.rttm or {recording}.lab for {audio}; add one")

    def spans(self, names: list[str] | None) -> list[Span]:
        """The speech of the recording with one of `names`. None stands for the file's only recording.

        Speakers and their changes are dropped, so a reference gives nothing away.
        """
        if self.is_lab:
            return read_lab(self.path)
        recordings = self._recordings
        for name in names or ():
            if name in recordings:
                return spans_of(recordings[name])
        if not recordings or (len(recordings) == 1 and names is None):
            return spans_of(next(iter(recordings.values()), []))
        if names is None:
            raise SscdiarError(f"{self.path}: has several recordings ({some(recordings)}); keep one")
        raise SscdiarError(
            f"{self.path}: has lines for {some(recordings)} but none for {names[0]}; "
            "give the audio file and its lines the same name"
        )

    def spans_for(self, audio: Path, recording: str) -> list[Span]:
        """The speech of one recording, merged and in time order."""
        file = self.file_for(audio, recording)
        if file == self.path:
            return self.spans(names_of(audio, recording))
        own = SpeechFiles(file)  # Named after the audio, so the id inside it matters only among several.
        return own.spans(None if own.is_lab or len(own._recordings) < 2 else names_of(audio, recording))


def given_speech(
    speech: str | os.PathLike[str] | Iterable[Span], audio: Path | None, recording: str | None = None
) -> list[Span]:
    """The `speech` argument of `diarize` as merged spans. `audio` is None for an array.

    A caller's own id, `recording`, is looked for before the file's name.
    """
    if isinstance(speech, str | os.PathLike):
        files = SpeechFiles(Path(speech))
        if recording and files.has(recording):
            return files.spans_for(audio or Path(recording), recording)
        if audio is not None:
            return files.spans_for(audio, id_for_file(audio))
        if files.path.is_dir():
            raise SscdiarError(f"{speech}: is a folder, and an array has no name to look for; give one file")
        return files.spans(None)
    try:
        spans = [(float(start), float(end)) for start, end in speech]
    except (TypeError, ValueError):
        raise SscdiarError("speech must be a path, or (start, end) pairs in seconds") from None
    for start, end in spans:
        if not 0 <= start <= end <= MAX_SECONDS:
            raise SscdiarError(
                f"speech from {start:g} to {end:g} s is negative or reversed; correct the times"
            )
    return merge_spans(spans)
