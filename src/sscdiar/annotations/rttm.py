"""Files of labelled time: RTTM, UEM and lab. Channels are ignored, so 0 and 1 compare equal."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import data_lines, plain_rows, read_lines, read_text
from sscdiar.core.timeline import Span, Turn, merge_spans

_RTTM_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
_OTHER_RECORDS = {
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
}
_SILENCE_LABELS = {"sil", "silence", "ns", "nonspeech", "non-speech", "non_speech", "nospeech"}
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?\*?")
_TIME = r"(\d{1,5}(?:\.\d+)?)"
_PLAIN_RTTM = re.compile(rf"^SPEAKER (\S+) \d {_TIME} {_TIME} <NA> <NA> (\S+) <NA>(?: <NA>)?$", re.MULTILINE)
_PLAIN_UEM = re.compile(rf"^([^\s#;]\S*) \d {_TIME} {_TIME}$", re.MULTILINE)


def _is_number_or_blank(field: str) -> bool:
    return field.upper().strip("<>") in ("NA", "N/A", "NAN", "NONE", "-") or bool(_NUMBER.fullmatch(field))


def _checked_turns(text: str, path: Path) -> Iterator[tuple[str, float, float, str]]:
    for line in data_lines(text, path):
        record = line.text.split(None, 1)[0].upper()
        if record in _OTHER_RECORDS:
            continue
        if record != "SPEAKER":
            raise line.error(f"{record[:40]!r} is not an RTTM record type; write '{_RTTM_LAYOUT}'")
        fields = line.fields(8, 10, _RTTM_LAYOUT)
        # A space in an id shifts the later fields, and may still leave an allowed number of them.
        shifted = fields[7] == "<NA>" and _NUMBER.fullmatch(fields[5])
        if shifted or not all(map(_is_number_or_blank, fields[8:])):
            raise line.error(f"the fields are out of place; write '{_RTTM_LAYOUT}', with no space in an id")
        yield fields[1], line.seconds(fields[3]), line.seconds(fields[4]), fields[7]


def read_rttm(path: Path) -> dict[str, list[Turn]]:
    """Each recording's turns, in time order. Records other than SPEAKER are passed over."""
    text, turns = read_text(path), defaultdict(list)
    for recording, start, duration, speaker in plain_rows(text, _PLAIN_RTTM) or _checked_turns(text, path):
        begin = float(start)
        # This skips Turn's own constructor, which is Python code and slow on long files.
        turns[recording].append(tuple.__new__(Turn, (begin, begin + float(duration), speaker)))
    return {recording: sorted(turns[recording]) for recording in sorted(turns)}


def read_rttms(paths: Iterable[Path]) -> dict[str, list[Turn]]:
    """The turns of several RTTM files together. A folder stands for the `*.rttm` files in it, or for its `rttm`."""
    turns: dict[str, list[Turn]] = {}
    for path in paths:
        # Hidden files are left out: macOS puts a binary `._name` beside each file that it copies.
        files = sorted(path.glob("[!.]*.[rR][tT][tT][mM]")) if path.is_dir() else [path]
        if path.is_dir() and (path / "rttm").is_file() and (not files or (path / "labels").is_file()):
            files = [path / "rttm"]
        if not files:
            raise SscdiarError(f"{path}: has no *.rttm files; give the RTTM files themselves")
        for file in files:
            for recording, found in read_rttm(file).items():
                turns.setdefault(recording, []).extend(found)
    return {recording: sorted(turns[recording]) for recording in sorted(turns)}


def format_rttm(turns: Mapping[str, Sequence[Turn]]) -> str:
    lines = []
    for recording in sorted(turns):
        for turn in sorted(turns[recording]):
            # Rounding both ends, not the duration, keeps touching turns from overlapping.
            start, end = round(turn.start, 3), round(turn.end, 3)
            lines.append(
                f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {turn.speaker} <NA> <NA>\n"
            )
    return "".join(lines)


def write_rttm(path: Path, turns: Mapping[str, Sequence[Turn]]) -> None:
    write_text(path, format_rttm(turns))


def read_uem(path: Path) -> dict[str, list[Span]]:
    """Each recording's regions to score, merged and in time order."""
    text, spans = read_text(path), defaultdict(list)
    for recording, start, end in plain_rows(text, _PLAIN_UEM):
        spans[recording].append((float(start), float(end)))
    if not spans or any(end < start for found in spans.values() for start, end in found):
        spans.clear()
        for line in data_lines(text, path):
            recording, _, start, end = line.fields(4, 4, "recording channel start end")
            spans[recording].append(line.span(start, end))
    return {recording: merge_spans(spans[recording]) for recording in sorted(spans)}


def write_uem(path: Path, spans: Mapping[str, Sequence[Span]]) -> None:
    rows = (f"{name} 1 {start:.3f} {end:.3f}\n" for name in sorted(spans) for start, end in spans[name])
    write_text(path, "".join(rows))


def read_lab(path: Path) -> list[Span]:
    """The speech in a file of `start end [label]` lines. Labels such as `sil` are not speech."""
    spans = []
    for line in read_lines(path):
        start, end, *label = line.fields(2, 100, "start end [label]")
        span = line.span(start, end)
        if " ".join(label).lower() not in _SILENCE_LABELS:
            spans.append(span)
    return merge_spans(spans)
