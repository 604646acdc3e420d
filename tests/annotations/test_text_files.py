"""RTTM, UEM, lab, Kaldi's tables and config files, as people and their editors write them."""

import gzip
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.damage import corrupted, refusals

from sscdiar.annotations.rttm import read_lab, read_rttm, read_rttms, read_uem, write_rttm, write_uem
from sscdiar.core import text
from sscdiar.core.atomic import atomic_file
from sscdiar.core.config import read_config, write_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten, option
from sscdiar.core.timeline import Segment, Turn, merge_spans
from sscdiar.kaldi.tables import read_counts, read_pairs, read_segments, write_segments, write_table


@dataclass(frozen=True)
class Settings:
    neighbours: int = option(30, "", low=1)
    path_weight: float = option(0.1, "")
    temporal: bool = option(False, "")


def read_settings(path):
    return read_config(path, Settings())


CLEAN = {
    "rttm": (
        read_rttm,
        [
            "SPEAKER ré.1-a 1 0.50 1.25 <NA> <NA> Zoë <NA> <NA>",
            "SPEAKER ré.1-a 1 2.00 1.00 <NA> <NA> B <NA> <NA>",
        ],
        {"ré.1-a": [Turn(0.5, 1.75, "Zoë"), Turn(2, 3, "B")]},
    ),
    "uem": (read_uem, ["ré.1-a 1 0.50 1.25", "ré.1-a 1 2.00 3.00"], {"ré.1-a": [(0.5, 1.25), (2, 3)]}),
    "lab": (read_lab, ["0.50 1.25 sp", "1.25 2.00 sil", "2.00 3.00"], [(0.5, 1.25), (2, 3)]),
    "segments": (
        read_segments,
        ["z ré.1-a 0.50 1.25", "y ré.1-a 2.00 3.00"],
        [Segment("z", "ré.1-a", 0.5, 1.25), Segment("y", "ré.1-a", 2, 3)],
    ),
    "ascii segments": (
        read_segments,
        ["z a.b 0.50 1.25", "y a.b 2 3."],
        [Segment("z", "a.b", 0.5, 1.25), Segment("y", "a.b", 2, 3)],
    ),
    "reco2num_spk": (read_counts, ["ré.1-a 2", "b 12"], {"ré.1-a": 2, "b": 12}),
    "utt2spk": (read_pairs, ["ré-1 ré", "b-1 b"], {"ré-1": "ré", "b-1": "b"}),
    "config": (
        read_settings,
        ["--neighbours=8", "--path-weight=0.5 # sigma", "--temporal"],
        Settings(8, 0.5, True),
    ),
}


def joined(lines, end="\n"):
    return "".join(line + end for line in lines)


SAVED_AS = {
    "clean": lambda lines: joined(lines).encode(),
    "byte-order mark": lambda lines: joined(lines).encode("utf-8-sig"),
    "marked files joined": lambda lines: b"".join(f"{line}\n".encode("utf-8-sig") for line in lines),
    "UTF-16": lambda lines: joined(lines, "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda lines: joined(lines).encode("utf-16-be"),
    "UTF-32": lambda lines: joined(lines).encode("utf-32"),
    "CRLF": lambda lines: joined(lines, "\r\n").encode(),
    "CR": lambda lines: joined(lines, "\r").encode(),
    "tabs": lambda lines: joined(lines, " \t\n").replace(" ", "\t").encode(),
    "blanks and comments": lambda lines: ("# a b 1 2\n" + joined(lines, "\n\n;; note\n  \n")).encode(),
    "unsorted": lambda lines: joined(reversed(lines)).encode(),
    "no final newline": lambda lines: "\n".join(lines).encode(),
    "decomposed accents": lambda lines: unicodedata.normalize("NFD", joined(lines)).encode(),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("kind", CLEAN)
def test_every_way_of_saving_gives_the_same_values(file, kind):
    read, lines, expected = CLEAN[kind]
    for way, save in SAVED_AS.items():
        assert read(file(save(lines))) == expected, way


@pytest.mark.parametrize(
    "content",
    [
        "SPEAKER a 1 0.5 1.25 <NA> <NA> A <NA>",
        "SPEAKER a 0 0.5 1.25 <NA> <NA> A <NA> <NA>",
        "SPEAKER a 1 0.5 1.25 <NA> <NA> A 0.93 <NA>",
        "SPEAKER a 1 5e-1 1.25 <NA> <NA> A",
        "SPEAKER a 1 0,500 1,25 <NA> <NA> A <NA> <NA>",
        "SPKR-INFO a 1 <NA> <NA> <NA> unknown A <NA>\nLEXEME a 1 0.5 0.2 hi lex A <NA>\n"
        "SPEAKER a 1 0.5 1.25 <NA> <NA> A <NA>",
    ],
)
def test_rttm_dialects(file, content):
    assert read_rttm(file(content)) == {"a": [Turn(0.5, 1.75, "A")]}


def test_config_values_may_be_quoted_or_spaced(file):
    content = "--neighbours=\"8\"\npath_weight = '0.5'\n--temporal true\n"
    assert read_settings(file(content)) == Settings(8, 0.5, True)


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_rttm, "\nSPEAKER a 1 -1 2 <NA> <NA> A <NA>", ":2: time -1 is negative"),
        (read_rttm, "SPEAKER a 1 1 -2 <NA> <NA> A <NA>", ":1: time -2 is negative"),
        (read_rttm, "SPEAKER a 1 nan 2 <NA> <NA> A <NA>", ":1: time nan is out of range"),
        (read_rttm, "SPEAKER a 1 1,250 2 <NA> <NA> A <NA>", ":1: the comma in '1,250'.*decimal point"),
        (read_rttm, "SPEAKER a 1 1 2 <NA>", ":1: found 6 fields"),
        (read_rttm, "SPEAKER a 1 1 2 <NA> <NA> Ann <NA> <NA> Lee", ":1: .*out of place"),
        (
            read_rttm,
            "SPEAKER a 1 1 2 <NA> <NA> G 1 <NA>\nSPEAKER a 1 4 2 <NA> <NA> G 2 <NA>",
            ":2: 'G 2' may be",
        ),
        (read_rttm, "SPEAKER my call 1 1 2 <NA> <NA> 7 <NA>", ":1: .*no space in an id"),
        (read_rttm, "a 1 0 5", ":1: 'A' is not an RTTM record type"),
        (read_rttm, "\nSPEAKER é 1 1 2 <NA> <NA> A <NA>".encode("cp1252"), ":2: not valid UTF-8"),
        (read_rttm, gzip.compress(b"SPEAKER", mtime=0), ": is compressed with gzip"),
        (read_uem, "a 1 5 2", ":1: ends at 2, before its start at 5"),
        (read_lab, "0 12000000 speech", ":1: time 12000000 is out of range"),
        (read_segments, "s a 0 1\nt a 1 2\ns a 2 3\n", ":3: duplicate id s, first on line 1"),
        (read_segments, "s a 0 1\nt a 3 2\n", ":2: ends at 2, before its start at 3"),
        (read_segments, "s a 0 2000000\n", ":1: time 2000000 is out of range"),
        (read_segments, "s a 0 1_0\n", ":1: '1_0' is not a time"),
        (read_counts, "a 0", ":1: '0' is not a number of speakers"),
        (read_counts, "a 2.5", ":1: '2.5' is not a number of speakers"),
        (read_counts, "a", ":1: nothing follows the id 'a'"),
        (read_settings, "--neighbors=3", ":1: unknown option --neighbors; did you mean --neighbours"),
        (read_settings, "\n--path-weight=0,5", ":2: --path-weight must be a number with a decimal point"),
        (read_settings, "--neighbours=0", ":1: --neighbours must be from 1"),
    ],
)
def test_errors_name_the_line_and_the_fault(file, read, content, message):
    with pytest.raises(SscdiarError, match=f"input{message}"):
        read(file(content))


def test_files_and_streams_past_the_limit_are_refused(file):
    path = file("")
    os.truncate(path, text.MAX_TEXT_BYTES + 1)
    with pytest.raises(SscdiarError, match="limit of 1024 MiB"):
        read_rttm(path)
    with pytest.raises(SscdiarError, match="limit of 2 MiB"):
        text.read_bytes(Path("/dev/zero"), 2 << 20)


def test_a_folder_stands_for_its_rttms(tmp_path):
    with pytest.raises(SscdiarError, match=r"has no \*\.rttm"):
        read_rttms([tmp_path])
    write_rttm(tmp_path / "a.rttm", {"a": [Turn(0, 1, "A")]})
    write_rttm(tmp_path / "B.RTTM", {"b": [Turn(1, 2, "B")]})
    (tmp_path / "._a.rttm").write_bytes(b"\0\5\26\7\0\2")
    assert read_rttms([tmp_path]) == {"a": [Turn(0, 1, "A")], "b": [Turn(1, 2, "B")]}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(file):
    path = file("old")
    with pytest.raises(SscdiarError, match=r"cannot write .*No space"), atomic_file(path) as output:
        output.write(b"new")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


ids = st.text("abZ09._-é日", min_size=1, max_size=6)
spans = st.tuples(st.integers(0, 10**8), st.integers(1, 10**5)).map(lambda ms: (ms[0] / 1000, sum(ms) / 1000))


@given(st.dictionaries(ids, st.lists(st.tuples(spans, ids), min_size=1, max_size=4), max_size=3))
def test_rttm_and_uem_round_trip(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round_trip"
    turns = {name: sorted(Turn(*span, speaker) for span, speaker in rows[name]) for name in rows}
    write_rttm(path, turns)
    found = read_rttm(path)
    assert {name: [turn._replace(end=round(turn.end, 3)) for turn in found[name]] for name in found} == turns
    regions = {name: merge_spans(span for span, _ in rows[name]) for name in rows}
    write_uem(path, regions)
    assert read_uem(path) == regions


@given(st.dictionaries(ids, st.tuples(ids, spans, st.integers(1, 99)), max_size=6))
def test_tables_round_trip_in_byte_order(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round_trip"
    segments = [Segment(name, recording, *span) for name, (recording, span, _) in rows.items()]
    write_segments(path, segments)
    assert sorted(read_segments(path)) == sorted(segments)
    assert path.read_bytes().splitlines() == sorted(path.read_bytes().splitlines())
    counts = {name: row[2] for name, row in rows.items()}
    write_table(path, counts)
    assert read_counts(path) == counts


@given(st.builds(Settings, st.integers(1, 10**6), st.floats(allow_nan=False), st.booleans()))
def test_config_round_trip(tmp_path_factory, settings):
    path = tmp_path_factory.getbasetemp() / "round_trip"
    write_config(path, flatten(settings), "two\nlines")
    assert read_settings(path) == settings


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_damaged_files_are_read_or_refused(tmp_path, kind, encoding):
    read, lines, _ = CLEAN[kind]
    data = joined(lines).encode(encoding)
    assert refusals(read, tmp_path / "input", (data[:size] for size in range(len(data)))) > 0
    assert refusals(read, tmp_path / "input", corrupted(data)) > 0


@pytest.mark.parametrize("ending", ["", " <NA>", " <NA> <NA>", " nan None"])
def test_na_and_nan_can_end_a_name(tmp_path, ending):
    path = tmp_path / "a.rttm"
    path.write_text("".join(f"SPEAKER a 1 0 1 <NA> <NA> Li {name}{ending}\n" for name in ("Na", "Nan")))
    assert [turn.speaker for turn in read_rttm(path)["a"]] == ["Li_Na", "Li_Nan"]
