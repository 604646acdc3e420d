"""Many files into one folder of results. A file that fails does not stop the others."""

import logging
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import format_names, output_files, write_outputs
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.audio.files import recordings_below
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import ids_for_files
from sscdiar.core.threads import stream_in_threads
from sscdiar.names.linking import link
from sscdiar.pipeline.given_speech import SpeechFiles
from sscdiar.words.steps import transcript_names

logger = logging.getLogger(__name__)

# A shorter file cannot keep the cores busy, so such files run side by side, on one core each.
_SHORT_SECONDS = 180


def audio_files(given: Iterable[Path]) -> dict[str, Path]:
    """The files, and those below the folders, by their ids. A folder without audio stays, to fail in its turn."""
    files = ids_for_files(
        file for path in given for file in (path.is_dir() and recordings_below(path)) or [path]
    )
    if not any(path.exists() for path in files.values()):
        raise SscdiarError(f"{some(map(str, files.values()))}: no such file; check the path")
    return files


def _is_short(audio: Path) -> bool:
    with suppress(Exception):  # A bad file fails in its turn.
        return (
            audio.is_file()
            and 0 < audio_info(Audio(audio, quiet=True), estimate=True).duration < _SHORT_SECONDS
        )
    return False


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SscdiarError(f"cannot write into {folder}: {error.strerror}; choose another with -o") from None


def _check_kept(given: list[Path], outputs: dict[str, Path], what: str) -> None:
    for path in outputs.values():
        if path.exists() and any(map(path.samefile, given)):
            raise SscdiarError(
                f"{path}: gives the {what}, and would be overwritten; choose another folder with -o"
            )


class Batch:
    """Checks what it can before any model is loaded, and then runs."""

    def __init__(
        self,
        files: dict[str, Path],
        out_dir: Path,
        formats: str | Iterable[str] = (),
        speech: Path | None = None,
        words: Path | None = None,
    ) -> None:
        self._files, self._out_dir, self._formats = files, out_dir, format_names(formats)
        self._speech = SpeechFiles(speech, several=len(files) > 1) if speech else None
        self._transcripts = TranscriptFiles(words, several=len(files) > 1) if words else None
        self._failed: list[str] = []
        _check_writable(out_dir)

    def _given(self, recording: str) -> dict[str, Any]:
        """What the user gave for one recording, as keywords of a Diarizer."""
        audio, given = self._files[recording], dict[str, Any](recording=recording)
        if audio.is_dir():
            raise SscdiarError(f"{audio}: has no audio or video files; name the files themselves")
        outputs = output_files(self._out_dir, recording, self._formats)
        if self._speech:
            _check_kept([self._speech.file_for(audio, recording)], outputs, "speech")
            given["speech"] = self._speech.spans_for(audio, recording)
        if self._transcripts:
            names = transcript_names(recording, audio)
            _check_kept(self._transcripts.files_for(names), outputs, "words")
            given["words"] = self._transcripts.passages_for(names)
        return given

    @contextmanager
    def _going_on(self, audio: Path) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Whatever one file does to a decoder, the others still run.
            cause = str(error) if isinstance(error, SscdiarError | OSError) else repr(error)
            logger.error("%s", cause if str(audio) in cause else f"{audio}: {cause}")
            self._failed.append(str(audio))

    def _write(self, result: Diarization, keywords: Mapping[str, Any]) -> None:
        audio, channel = self._files[result.recording], keywords.get("channel")
        sound = Audio(audio, keywords.get("track"), quiet=True)
        source = Source(audio, sound, None if isinstance(channel, str) else channel)
        write_outputs(self._out_dir, result, self._formats, source)

    def _outcomes(
        self, diarizer: Callable[..., Diarization], side_by_side: bool, keywords: Mapping[str, Any]
    ) -> Generator[Diarization | Exception, None, None]:
        """Each file's result or failure, in order."""

        def outcome(recording: str) -> Diarization | Exception:
            try:
                return diarizer(self._files[recording], **self._given(recording), **keywords)
            except Exception as error:
                return error

        for short, run in groupby(self._files, lambda name: side_by_side and _is_short(self._files[name])):
            names = list(run)
            yield from stream_in_threads(outcome, names) if short and len(names) > 1 else map(outcome, names)

    def run(
        self,
        diarizer: Callable[..., Diarization],
        linked: bool = False,
        threshold: float | None = None,
        side_by_side: bool = False,
        **keywords: Any,
    ) -> bool:
        """Whether every file has its results. `linked` ones are written at the end, also after an interruption."""
        waiting, outcomes = [], self._outcomes(diarizer, side_by_side and len(self._files) > 1, keywords)
        try:
            for number, (recording, audio) in enumerate(self._files.items(), start=1):
                with self._going_on(audio):
                    if isinstance(result := next(outcomes), Exception):
                        raise result
                    if linked:
                        waiting.append(result)
                    else:
                        self._write(result, keywords)
                    speakers = f"{len(result.speakers)} speaker{'s' * (len(result.speakers) != 1)}"
                    place = f"[{number}/{len(self._files)}] {self._out_dir / recording}.rttm"
                    logger.info("%s: %s in %.0f s", place, speakers, result.duration)
        finally:
            outcomes.close()
            for result in (waiting := link(waiting, threshold)):
                with self._going_on(self._files[result.recording]):
                    self._write(result, keywords)
        if linked:
            logger.info("%d people in all", len({name for result in waiting for name in result.speakers}))
        if self._failed and len(self._files) > 1:
            logger.error("%d of %d files failed: %s", len(self._failed), len(self._files), some(self._failed))
        return not self._failed
