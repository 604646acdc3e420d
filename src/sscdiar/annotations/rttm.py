"""Files of labelled time: RTTM, UEM and lab. Channels are ignored, so 0 and 1 compare equal."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.unscored import Unscored, around_noises
from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import Line, data_lines, plain_rows, read_lines, read_text
from sscdiar.core.timeline import Span, Turn, merge_spans

_RTTM_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
_OTHER_RECORDS = {
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
}
_SILENCE_LABELS = {"sil", "silence", "ns", "nonspeech", "non-speech", "non_speech", "nospeech"}
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?\*?")
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?\*?")
_MAX_FIELDS = 20
_TIME = r"(\d{1,5}(?:\.\d+)?)"
_PLAIN_RTTM = re.compile(rf"^SPEAKER (\S+) \d {_TIME} {_TIME} <NA> <NA> (\S+) <NA>(?: <NA>)?$", re.MULTILINE)
_PLAIN_UEM = re.compile(rf"^([^\s#;]\S*) \d {_TIME} {_TIME}$", re.MULTILINE)


class Key(NamedTuple):
    """What reference RTTMs say of each recording: its turns in time order, and what is not to be scored."""

    turns: dict[str, list[Turn]]
    unscored: dict[str, Unscored]


def _is_blank(field: str) -> bool:
    if field in ("Na", "Nan"):  # These are names.
        return False
    return field.upper().strip("<>") in ("NA", "N/A", "NAN", "NONE", "-")


def _speaker(line: Line, fields: list[str], numbers: dict[str, str]) -> str:
    """The name before the confidence and look-ahead fields. Spaces in it become underscores.

    `numbers` has the whole number that has followed each name so far.
    """
    words = fields[7:]
    if len(words) <= 3 and all(_is_blank(word) or _NUMBER.fullmatch(word) for word in words[1:]):
        if words[1:] and words[1].isdigit() and numbers.setdefault(words[0], words[1]) != words[1]:
            raise line.error(
                f"'{words[0]} {words[1]}' may be a name with a space, or a name and a confidence; "
                f"write {words[0]}_{words[1]}, or give confidences a decimal point"
            )
        words = words[:1]
    for _ in ("look-ahead", "confidence"):
        if words[1:] and (_is_blank(words[-1]) or _DECIMAL.fullmatch(words[-1])):
            words.pop()
    # A space in a recording's id shifts the later fields.
    shifted = words == ["<NA>"] and _NUMBER.fullmatch(fields[5])
    if shifted or (words[1:] and any(word.upper() == "<NA>" or _DECIMAL.fullmatch(word) for word in words)):
        raise line.error(f"the fields are out of place; write '{_RTTM_LAYOUT}', with no space in an id")
    return "_".join(words)


def _span(line: Line, fields: list[str]) -> Span:
    """NIST marks an estimated time with a star."""
    start = line.seconds(fields[3].removesuffix("*"))
    is_instant = fields[4].upper() == "<NA>" and fields[0].upper() != "SPEAKER"
    return start, start + (0.0 if is_instant else line.seconds(fields[4].removesuffix("*")))


def _add_records(
    path: Path, turns: dict[str, list[Turn]], marks: dict[tuple[str, str], list[Span]] | None
) -> None:
    """Add a file's turns by recording, and its other records that bear on scoring by recording and type."""
    text = read_text(path)
    if rows := plain_rows(text, _PLAIN_RTTM):
        for recording, start, duration, speaker in rows:
            begin = float(start)
            # This skips Turn's own constructor, which is Python code and slow on long files.
            turns[recording].append(tuple.__new__(Turn, (begin, begin + float(duration), speaker)))
        return
    numbers: dict[str, dict[str, str]] = defaultdict(dict)
    for line in data_lines(text, path):
        record = line.text.split(None, 1)[0].upper()
        if record == "SPEAKER":
            fields = line.fields(8, _MAX_FIELDS, _RTTM_LAYOUT)
            speaker = _speaker(line, fields, numbers[fields[1]])
            turns[fields[1]].append(Turn(*_span(line, fields), speaker))
        elif record not in _OTHER_RECORDS:
            raise line.error(f"{record[:40]!r} is not an RTTM record type; write '{_RTTM_LAYOUT}'")
        elif marks is not None and record in ("NOSCORE", "NON-LEX", "LEXEME"):
            fields = line.fields(5, _MAX_FIELDS, f"{record} recording channel start duration ...")
            if record != "LEXEME" or not _is_blank(fields[3]):
                marks[fields[1], record].append(_span(line, fields))


def _rttm_files(path: Path) -> list[Path]:
    # Hidden files are left out: macOS puts a binary `._name` beside each file that it copies.
    files = sorted(path.glob("[!.]*.[rR][tT][tT][mM]")) if path.is_dir() else [path]
    if path.is_dir() and (path / "rttm").is_file() and (not files or (path / "labels").is_file()):
        files = [path / "rttm"]
    if not files:
        raise SscdiarError(f"{path}: has no *.rttm files; give the RTTM files themselves")
    return files


def _read_turns(
    files: Iterable[Path], marks: dict[tuple[str, str], list[Span]] | None = None
) -> dict[str, list[Turn]]:
    turns: dict[str, list[Turn]] = defaultdict(list)
    for file in files:
        _add_records(file, turns, marks)
    return {recording: sorted(turns[recording]) for recording in sorted(turns)}


def read_rttm(path: Path) -> dict[str, list[Turn]]:
    """Each recording's turns, in time order. Records other than SPEAKER are passed over."""
    return _read_turns([path])


def read_rttms(paths: Iterable[Path]) -> dict[str, list[Turn]]:
    """The turns of several RTTM files together. A folder stands for the `*.rttm` files in it, or for its `rttm`."""
    return _read_turns(file for path in paths for file in _rttm_files(path))


def read_key(paths: Iterable[Path]) -> Key:
    """`read_rttms` for references, whose NOSCORE and NON-LEX records count too."""
    marks: dict[tuple[str, str], list[Span]] = defaultdict(list)
    turns, unscored = _read_turns((file for path in paths for file in _rttm_files(path)), marks), {}
    for name, own in turns.items():
        ignored, noises = marks[name, "NOSCORE"], marks[name, "NON-LEX"]
        if ignored or noises:
            forgiven = around_noises(noises, marks[name, "LEXEME"], (turn[:2] for turn in own))
            unscored[name] = Unscored(merge_spans(ignored), forgiven)
    return Key(turns, unscored)


def read_channels(path: Path) -> dict[str, dict[str, int]]:
    """Each speaker's channel, from 1, in those recordings of an RTTM that use another channel than the first."""
    channels: dict[str, dict[str, int]] = defaultdict(dict)
    for line in read_lines(path):
        fields = line.text.split()
        if fields[0] == "SPEAKER" and len(fields) >= 8 and fields[2].isdecimal() and int(fields[2]):
            channels[fields[1]].setdefault(fields[7], int(fields[2]))
    return {recording: own for recording, own in channels.items() if max(own.values()) > 1}


def format_rttm(turns: Mapping[str, Sequence[Turn]], channels: Mapping[str, int] | None = None) -> str:
    """The text of an RTTM. A speaker who is not in `channels` is on channel 1."""
    lines = []
    for recording in sorted(turns):
        for turn in sorted(turns[recording]):
            # Rounding both ends, not the duration, keeps touching turns from overlapping.
            start, end = round(turn.start, 3), round(turn.end, 3)
            name = "_".join(turn.speaker.split())
            channel = channels.get(turn.speaker, 1) if channels else 1
            times = f"{start:.3f} {end - start:.3f}"
            lines.append(f"SPEAKER {recording} {channel} {times} <NA> <NA> {name} <NA> <NA>\n")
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
