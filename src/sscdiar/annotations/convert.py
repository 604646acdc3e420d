"""Writing stored results in other formats, which is what `sscdiar convert` does. No model is loaded.

The usual use is a round trip: a user corrects one file, such as the TextGrid, and brings the others up to date from
it. So a file in the output folder may be replaced when it is our own unedited result of the same recording, and any
other only with `--overwrite`.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sscdiar.annotations.formats import info
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import render
from sscdiar.annotations.reading import Stored, read_stored
from sscdiar.audio.files import recordings_below
from sscdiar.audio.multitrack import find_tracks, mix_tracks
from sscdiar.audio.reading import Audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import id_for_file, ids_for_files
from sscdiar.core.ownership import Origin, Record, is_own_output

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Converter:
    """Writes `<id>.<format>` into `out_dir` for each of `formats`, which are checked already.

    `audio` is the recording, or a folder of recordings, for results whose own link to it leads nowhere.
    """

    out_dir: Path
    formats: tuple[str, ...]
    audio: Path | None = None
    voiceprints: bool = False
    overwrite: bool = False

    def run(self, paths: Iterable[Path]) -> bool:
        """Whether every file was converted. One that fails does not stop the others."""
        done: dict[str, Path] = {}
        succeeded = True
        for path in paths:
            try:
                for stored in read_stored(path):
                    # A file may come from anyone, so the id in it must not lead out of the folder.
                    stem = id_for_file(Path(f"{stored.result.recording}.id"))
                    if done.setdefault(stem.casefold(), path) != path:
                        earlier = done[stem.casefold()]
                        raise SscdiarError(
                            f"{path}: is {stem}, as {earlier} is; convert them into two folders"
                        )
                    self._write(path, stem, stored)
            except SscdiarError as error:
                logger.error("%s", error)
                succeeded = False
        return succeeded

    @cached_property
    def _recordings(self) -> dict[str, Path]:
        return ids_for_files(recordings_below(self.audio)) if self.audio and self.audio.is_dir() else {}

    def _source(self, stem: str, stored: Stored) -> Source:
        """Where the result's audio is. The user's `--audio` comes before the link that the result holds."""
        source = Source(folder=self.out_dir, voiceprints=self.voiceprints)
        given = self.audio if self.audio and self.audio.is_file() else self._recordings.get(stem)
        # The audio of a multitrack recording is the folder that it is named after.
        if not given and self.audio and id_for_file(Path(f"{self.audio.resolve().name}.id")) == stem:
            given = self.audio
        file = given or stored.audio
        if file and file.is_file():
            return source._replace(file=file, audio=Audio(file, quiet=True))
        if file and file.is_dir() and stored.result.channels and "html" in self.formats:
            return source._replace(file=file, audio=mix_tracks(find_tracks([file]).files))
        if "html" in self.formats:
            logger.warning(
                "%s: its audio was not found, so the page has no sound; give it with --audio", stem
            )
        # The new files keep the name of audio that is not on this machine.
        return source._replace(file=file and self.out_dir / file.name)

    def _continues_diarize(self, path: Path, stem: str, stored: Stored) -> bool:
        """Whether this is a result that `diarize` wrote into `out_dir`, perhaps corrected elsewhere since."""
        known = info.facts_beside(self.out_dir / f"{stem}.info")
        if not known or stored.audio is None:
            return False
        same_link = path.parent / known.get("audio", "") == stored.audio
        return same_link and known.get("duration") == str(round(stored.result.duration, 3))

    def _write(self, path: Path, stem: str, stored: Stored) -> None:
        """Render every format of one result, and write them all unless one would replace a file of the user's."""
        source = self._source(stem, stored)
        contents = {
            self.out_dir / f"{stem}.{name}": render(name, stored.result, source) for name in self.formats
        }
        json_path = self.out_dir / f"{stem}.json"
        has_voiceprints = any(voice.embedding for voice in stored.result.voices.values())
        if json_path in contents and has_voiceprints and not self.voiceprints:
            if json_path.exists() and json_path.samefile(path.with_suffix(".json")):
                raise SscdiarError(
                    f"{json_path}: would lose its voiceprints; give --voiceprints, or another folder"
                )
            logger.info("%s: its voiceprints are left out; --voiceprints keeps them", path)

        record = Record(self.out_dir, stem)
        is_sibling = path.parent.resolve() == self.out_dir.resolve() and record.origin(path) is not None
        # What follows from an unedited file of ours has the same input as that, and `diarize` may renew it.
        if is_sibling and record.is_unedited(path):
            origin = record.origin(path)
        else:
            origin = Origin.of(path)._replace(is_corrected=not is_own_output(path))
        overwrite = self.overwrite
        if not overwrite and (is_sibling or self._continues_diarize(path, stem, stored)):
            # Our files there have the audio as their input, and not this file, but are of the same recording.
            changing = [
                file for file, data in contents.items() if file.is_file() and file.read_bytes() != data
            ]
            record.check(changing, None)
            overwrite = True
        record.write(contents, origin, overwrite, private=[json_path] if self.voiceprints else [])
        logger.info("%s: wrote %s", path, ", ".join(map(str, contents)))
