"""What the user gives beside the audio of a batch: speech, words and corrections.

Speech regions take the place of our speech detection, words are a transcript to give speakers to, and corrections
are spans whose speaker the user knows. Each is matched to its recording by id.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.core.errors import SscdiarError, some
from sscdiar.names.labelled_turns import LabelledFiles, is_cleared
from sscdiar.pipeline.given_speech import SpeechFiles, names_of
from sscdiar.words.steps import transcript_names


class GivenFiles:
    """Each of `speech`, `words` and `corrections` is one file or a folder, for the recordings in `files`."""

    def __init__(
        self,
        files: Mapping[str, Path],
        speech: Path | None = None,
        words: Path | None = None,
        corrections: Path | None = None,
    ) -> None:
        several = len(files) > 1
        self._speech = SpeechFiles(speech, several) if speech else None
        self._transcripts = TranscriptFiles(words, several) if words else None
        self._corrections = LabelledFiles(corrections, several, corrections=True) if corrections else None
        # Most recordings of a batch may well have no corrections, but then one at least has.
        if self._corrections and not any(
            self._corrections.has(names_of(audio, recording), audio) for recording, audio in files.items()
        ):
            raise SscdiarError(
                f"{corrections}: corrects {some(self._corrections.recordings) or 'nothing'}, "
                f"but not {some(files)}; give the audio and its corrections the same id"
            )

    def keywords(self, recording: str, audio: Path) -> dict[str, Any]:
        """What was given for one recording, read, as keywords for a call of a Diarizer."""
        given: dict[str, Any] = {}
        if self._speech:
            given["speech"] = self._speech.spans_for(audio, recording)
        if self._transcripts:
            given["words"] = self._transcripts.passages_for(transcript_names(recording, audio))
        if self._corrections and self._corrections.has(names := names_of(audio, recording), audio):
            _, turns = self._corrections.read(names, audio)
            given["corrections"] = [(start, end, name) for start, end, name in turns if not is_cleared(name)]
        return given

    def check_kept(self, recording: str, audio: Path, outputs: Iterable[Path]) -> None:
        """Refuse to write over the speech or the words, even with --overwrite: a result cannot give them back."""
        inputs = {}
        if self._speech:
            inputs["speech"] = [self._speech.file_for(audio, recording)]
        if self._transcripts:
            inputs["words"] = self._transcripts.files_for(transcript_names(recording, audio))
        for path in filter(Path.exists, outputs):
            for what, files in inputs.items():
                if any(map(path.samefile, files)):
                    raise SscdiarError(
                        f"{path}: gives the {what}, and would be overwritten; choose another folder with -o"
                    )
