"""Files of labelled time: RTTM, UEM and lab.

An RTTM is NIST's format for who speaks when, with a line for each turn that gives its start and its duration. A UEM
lists the regions of each recording that are to be scored. A lab file lists one recording's speech regions. The
channel field does not separate turns, so files that write 0 and files that write 1 compare equal.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.unscored import Unscored, around_noises
from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import Line, read_lines
from sscdiar.core.timeline import Span, Turn, merge_spans, spans_of

_RTTM_LAYOUT = "SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
_OTHER_RECORDS = {
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
}
_SILENCE_LABELS = {"sil", "silence", "ns", "nonspeech", "non-speech", "non_speech", "nospeech"}
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?\*?")
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?\*?")
_MAX_FIELDS = 20
# What programs write in a field that has no value. The case matters, since Na and Nan are names.
_BLANK_FIELDS = {"<NA>", "<na>", "NA", "N/A", "<N/A>", "n/a", "nan", "NaN", "None", "<None>", "-"}

# The spans of the records that bear on scoring, by recording and record type.
_Marks = dict[tuple[str, str], list[Span]]


class Key(NamedTuple):
    """What reference RTTMs say of each recording: its turns in time order, and what is not to be scored."""

    turns: dict[str, list[Turn]]
    unscored: dict[str, Unscored]


def _speaker(line: Line, fields: list[str], numbers: dict[str, str]) -> str:
    """The name before the confidence and look-ahead fields. Spaces in it become underscores.

    `numbers` has the whole number that has followed each name so far.
    """
    words = fields[7:]
    # Nearly every line ends in this way, and the checks below would take much of the time to read it.
    if words[1:] == ["<NA>", "<NA>"] and words[0] != "<NA>":
        return words[0]
    if len(words) <= 3 and all(word in _BLANK_FIELDS or _NUMBER.fullmatch(word) for word in words[1:]):
        if words[1:] and words[1].isdigit() and numbers.setdefault(words[0], words[1]) != words[1]:
            raise line.error(
                f"'{words[0]} {words[1]}' may be a name with a space, or a name and a confidence; "
                f"write {words[0]}_{words[1]}, or give confidences a decimal point"
            )
        words = words[:1]
    for _ in ("look-ahead", "confidence"):
        if words[1:] and (words[-1] in _BLANK_FIELDS or _DECIMAL.fullmatch(words[-1])):
            words.pop()
    # A space in a recording's id shifts the later fields.
    shifted = words == ["<NA>"] and _NUMBER.fullmatch(fields[5])
    if shifted or (words[1:] and any(word.upper() == "<NA>" or _DECIMAL.fullmatch(word) for word in words)):
        raise line.error(f"the fields are out of place; write '{_RTTM_LAYOUT}', with no space in an id")
    return "_".join(words)


def _span(line: Line, fields: list[str]) -> Span:
    """A record's start and end. NIST marks an estimated time with a star."""
    start = line.seconds(fields[3].removesuffix("*"))
    is_instant = fields[4].upper() == "<NA>" and fields[0].upper() != "SPEAKER"
    return start, start + (0.0 if is_instant else line.seconds(fields[4].removesuffix("*")))


def _read_file(path: Path, marks: _Marks | None = None) -> dict[str, list[Turn]]:
    """A file's turns by recording. If `marks` is given, the other records that bear on scoring go into it."""
    turns: dict[str, list[Turn]] = defaultdict(list)
    numbers: dict[str, dict[str, str]] = defaultdict(dict)
    for line in read_lines(path):
        record = line.text.split(None, 1)[0].upper()
        if record == "SPEAKER":
            fields = line.fields(8, _MAX_FIELDS, _RTTM_LAYOUT)
            speaker = _speaker(line, fields, numbers[fields[1]])
            turns[fields[1]].append(Turn(*_span(line, fields), speaker))
        elif record not in _OTHER_RECORDS:
            raise line.error(f"{record[:40]!r} is not an RTTM record type; write '{_RTTM_LAYOUT}'")
        elif marks is not None and record in ("NOSCORE", "NON-LEX", "LEXEME"):
            fields = line.fields(5, _MAX_FIELDS, f"{record} recording channel start duration ...")
            if record != "LEXEME" or fields[3] not in _BLANK_FIELDS:
                marks[fields[1], record].append(_span(line, fields))
    return {recording: sorted(turns[recording]) for recording in sorted(turns)}


def rttm_files(path: Path) -> list[Path]:
    """The RTTMs that a path stands for: a file itself, the `*.rttm` files in a folder, or a folder's `rttm`."""
    if not path.is_dir():
        return [path]
    # Hidden files are left out: macOS puts a binary `._name` beside each file that it copies.
    files = sorted(path.glob("[!.]*.[rR][tT][tT][mM]"))
    if (path / "rttm").is_file() and (not files or (path / "labels").is_file()):
        return [path / "rttm"]
    if not files:
        raise SscdiarError(f"{path}: has no *.rttm files; give the RTTM files themselves")
    return files


def _speech_seconds(turns: Iterable[Turn]) -> float:
    return sum(end - start for start, end in spans_of(turns))


def _label_the_same_speech(first: Sequence[Turn], second: Sequence[Turn]) -> bool:
    """Whether most of one list's speech is in the other too. Files for each speaker or hour share little."""
    apart = [_speech_seconds(first), _speech_seconds(second)]
    shared = sum(apart) - _speech_seconds([*first, *second])
    return 0 < min(apart) < 2 * shared


def _read_files(paths: Iterable[Path], marks: _Marks | None = None) -> dict[str, list[Turn]]:
    """Pool the turns of several files. A copy counts once, and rival accounts of a recording are refused."""
    parts: dict[str, dict[Path, list[Turn]]] = defaultdict(dict)
    for file in (file for path in paths for file in rttm_files(path)):
        for recording, turns in _read_file(file, marks).items():
            if turns in parts[recording].values():
                continue
            for other, earlier in parts[recording].items():
                if _label_the_same_speech(earlier, turns):
                    raise SscdiarError(
                        f"{other} and {file} both label the same speech of {recording}; give one of them at "
                        "a time, or join them into one file if they are parts of one answer"
                    )
            parts[recording][file] = turns
    return {name: sorted(turn for part in parts[name].values() for turn in part) for name in sorted(parts)}


def read_rttm(path: Path) -> dict[str, list[Turn]]:
    """Each recording's turns, in time order. Records other than SPEAKER are passed over."""
    return _read_file(path)


def read_rttms(paths: Iterable[Path]) -> dict[str, list[Turn]]:
    """The turns of one system's RTTM files, or folders of them, together."""
    return _read_files(paths)


def read_key(paths: Iterable[Path]) -> Key:
    """Read references as `read_rttms` does, with the time that their NOSCORE and NON-LEX records exclude."""
    marks: _Marks = defaultdict(list)
    turns = _read_files(paths, marks)
    unscored = {}
    for recording, own in turns.items():
        ignored = marks[recording, "NOSCORE"]
        noises = marks[recording, "NON-LEX"]
        if ignored or noises:
            forgiven = around_noises(noises, marks[recording, "LEXEME"], (turn[:2] for turn in own))
            unscored[recording] = Unscored(merge_spans(ignored), forgiven)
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
            start = round(turn.start, 3)
            end = round(turn.end, 3)
            name = "_".join(turn.speaker.split())
            channel = channels.get(turn.speaker, 1) if channels else 1
            times = f"{start:.3f} {end - start:.3f}"
            lines.append(f"SPEAKER {recording} {channel} {times} <NA> <NA> {name} <NA> <NA>\n")
    return "".join(lines)


def write_rttm(path: Path, turns: Mapping[str, Sequence[Turn]]) -> None:
    """Write each recording's turns, in the order of id and time."""
    write_text(path, format_rttm(turns))


def read_uem(path: Path) -> dict[str, list[Span]]:
    """Each recording's regions to score, merged and in time order."""
    spans = defaultdict(list)
    for line in read_lines(path):
        recording, _, start, end = line.fields(4, 4, "recording channel start end")
        spans[recording].append(line.span(start, end))
    return {recording: merge_spans(spans[recording]) for recording in sorted(spans)}


def write_uem(path: Path, spans: Mapping[str, Sequence[Span]]) -> None:
    """Write each recording's regions to score."""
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
