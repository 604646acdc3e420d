"""One recording's files in an output folder: whether they are up to date, and writing them without loss."""

import logging
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import FORMATS, file_mode, output_files, render
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import Origin, Record, has_our_info

logger = logging.getLogger(__name__)


def check_writable(folder: Path) -> None:
    """Make the output folder, and refuse one that cannot be written into."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SscdiarError(f"cannot write into {folder}: {error.strerror}; choose another with -o") from None


class ResultFiles:
    """The files `<recording>.<format>` in a folder, which must all tell of the same result.

    They are the formats that are asked for, those that are always written, and any that we wrote before, which
    would otherwise go stale. Unless `overwrite` is set, none is replaced that is somebody else's.
    """

    def __init__(
        self, folder: Path, recording: str, formats: Iterable[str] = (), overwrite: bool = False
    ) -> None:
        self._folder = folder
        self._recording = recording
        self._overwrite = overwrite
        self.record = Record(folder, recording)
        earlier = [path.suffix[1:] for path in self.record.files() if path.suffix[1:] in FORMATS]
        self.paths = output_files(folder, recording, [*formats, *earlier])

    @property
    def origin(self) -> Origin | None:
        """The audio that the files were made from, if we wrote them."""
        return self.record.audio_origin()

    def are_complete(self) -> bool:
        """Whether we wrote each of them, and it is still there. It may have been corrected since."""
        return set(self.paths.values()) <= set(self.record.files())

    def check(self, origin: Origin | None) -> None:
        """Refuse if writing would replace somebody else's file. Call this before the long work."""
        if not self._overwrite:
            # The RTTM comes first, since it is the file that users know.
            self.record.check(reversed(self.paths.values()), origin)

    def write(
        self,
        result: Diarization,
        source: Source,
        origin: Origin | None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        """Write all of the files or none. `notes` are kept in the record, for a later run."""
        if self.origin is None and has_our_info(self.paths["rttm"]):
            self._warn_of_unrecorded()
        source = source._replace(folder=self._folder)
        contents = {path: render(name, result, source) for name, path in self.paths.items()}
        private = [path for name, path in self.paths.items() if file_mode(name, source) == 0o600]
        self.record.write(contents, origin, self._overwrite, private=private, notes=notes or {})

    def _warn_of_unrecorded(self) -> None:
        """An earlier release kept no record, so its other formats cannot be told from the user's own files."""
        others = (f"{self._recording}.{name}" for name in FORMATS if name not in self.paths)
        if left := [name for name in others if (self._folder / name).exists()]:
            logger.warning(
                "%s: leaving %s, which may be of the earlier result; give --format to renew it",
                self._folder,
                some(left),
            )
