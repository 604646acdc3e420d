"""Finding and reading each recording's transcript.

A transcript may be JSON, CTM, SRT or WebVTT. Each format's reader returns the same passages, so nothing after this
module knows which it was.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from sscdiar.annotations.transcripts.ctm import parse_ctm
from sscdiar.annotations.transcripts.cues.blocks import TIMING
from sscdiar.annotations.transcripts.cues.reading import parse_cues
from sscdiar.annotations.transcripts.json_file import parse_json
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import MAX_TEXT_BYTES, canonical_id, decode_any_text, read_bytes

# Whisper writes several at once. Those that can have word times come first.
SUFFIXES = (".json", ".json3", ".ctm", ".srt", ".vtt")
_LANGUAGE = re.compile(r"\.[a-z]{2}(?:-[A-Za-z]{2,4})?$")
_OUR_JSON = re.compile(rb'\{\s+"recording": .*\n "sscdiar": ', re.DOTALL)


def _text(path: Path) -> str:
    data = read_bytes(path, MAX_TEXT_BYTES)
    if data.lstrip().startswith(b"{") and b'"transcription"' in data and b'"tokens"' in data:
        data = data.decode(errors="replace").encode()  # whisper.cpp cuts characters in two between tokens.
    return decode_any_text(data, path)


def _read(path: Path) -> list[Passage] | dict[str, list[Passage]]:
    """The content decides the format, since downloads and editors change suffixes."""
    text = _text(path)
    suffix = path.suffix.lower()
    if suffix in (".json", ".json3") or (suffix not in SUFFIXES and text.lstrip()[:1] in ("{", "[")):
        return parse_json(text, str(path))
    if suffix in (".srt", ".vtt") or (suffix != ".ctm" and TIMING.search(text)):
        return parse_cues(text, path)
    try:
        return parse_ctm(text, path) or []
    except SscdiarError as error:
        if suffix == ".ctm":
            raise
        raise SscdiarError(
            f"{path}: is not JSON, CTM, SRT or WebVTT; give a transcript with times"
        ) from error


def _is_our_json(path: Path) -> bool:
    """Whether this is a result of ours, which may lie beside the transcript that it was made from."""
    with path.open("rb") as file:
        return bool(_OUR_JSON.match(file.read(1 << 13)))


class TranscriptFiles:
    """One transcript, a CTM of many recordings, or a folder with a transcript for each recording."""

    def __init__(self, path: Path, several: bool = False) -> None:
        """With `several` recordings to come, a single file has to say which words are whose."""
        self.path = path
        self._several = several
        self._content = None if path.is_dir() else _read(path)
        if several and isinstance(self._content, list):
            raise SscdiarError(f"{path}: is for one recording; give a folder with a transcript for each")
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        for file in sorted(path.iterdir()) if path.is_dir() else ():
            if file.suffix.lower() in SUFFIXES and file.is_file():
                stem = canonical_id(file.stem)
                self._by_name[stem].append(file)
                if _LANGUAGE.search(stem):  # As video sites name them: talk.en.vtt.
                    self._by_name[_LANGUAGE.sub(".*", stem)].append(file)

    def files_for(self, names: Sequence[str]) -> list[Path]:
        """The transcripts of the recording with these names, the one to read first."""
        if self._content is not None:
            return [self.path]
        keys = [canonical_id(name) + tail for tail in ("", ".*") for name in names]
        found = list(dict.fromkeys(file for key in keys for file in self._by_name.get(key, ())))
        if not found:
            wanted = f"{names[0]}.json, .ctm, .srt or .vtt"
            raise SscdiarError(f"{self.path}: has no {wanted}; name each transcript after its recording")
        found = [file for file in found if not _is_our_json(file)] or found
        if len({file.stem for file in found}) > 1 and all(_LANGUAGE.search(file.stem) for file in found):
            raise SscdiarError(f"{self.path}: has {some(file.name for file in found)}; keep one language")
        return sorted(found, key=lambda f: (bool(_LANGUAGE.search(f.stem)), SUFFIXES.index(f.suffix.lower())))

    def passages_for(self, names: Sequence[str]) -> list[Passage]:
        """The words of the recording that has these names: its id, and those of its audio file."""
        path = self.files_for(names)[0]
        content = _read(path) if self._content is None else self._content
        if isinstance(content, list):
            return content
        for name in map(canonical_id, names):
            if name in content:
                return content[name]
        if len(content) == 1 and (self._content is None or not self._several):
            return next(iter(content.values()))
        raise SscdiarError(f"{path}: has words for {some(content)}, but none for {names[0]}; check the ids")
