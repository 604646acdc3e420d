import os
import shutil

import pytest

from sscdiar import SscdiarError
from sscdiar.core.ownership import RECORDS, Origin, Record, is_own_output, write_own

LINE = "SPEAKER a 1 0.000 1.000 <NA> <NA> {} <NA> <NA>\n"


@pytest.fixture
def audio(tmp_path):
    (tmp_path / "a.wav").write_text("sound")
    return tmp_path / "a.wav"


def test_only_our_unedited_file_for_the_same_input_is_replaced(tmp_path, audio):
    path = tmp_path / "out/a.rttm"
    write_own(path, "first", Origin.of(audio))
    audio.write_text("changed where it lies")
    write_own(path, "second", Origin.of(audio))
    moved = audio.rename(tmp_path / "moved.wav")
    write_own(path, "third", Origin.of(moved))
    assert is_own_output(path) and str(tmp_path) not in (tmp_path / "out" / RECORDS / "a.json").read_text()

    audio.write_text("another sound")
    with pytest.raises(SscdiarError, match=r"another input.*--overwrite"):
        write_own(path, "fourth", Origin.of(audio))
    path.write_text("corrected")
    with pytest.raises(SscdiarError, match="has been changed"):
        write_own(path, "fourth", Origin.of(moved))
    assert path.read_text() == "corrected" and not is_own_output(path)
    write_own(path, "fourth", overwrite=True)
    assert is_own_output(path)


def test_one_foreign_file_stops_all_of_a_stem_and_so_does_a_damaged_record(tmp_path):
    (tmp_path / "a.txt").write_text("mine")
    with pytest.raises(SscdiarError, match=r"a\.txt: was not written by sscdiar"):
        Record(tmp_path, "a").write({tmp_path / "a.rttm": "new", tmp_path / "a.txt": "new"})
    assert [path.name for path in tmp_path.iterdir()] == ["a.txt"]
    write_own(tmp_path / "a.rttm", "new")
    (tmp_path / RECORDS / "a.json").write_text("[")
    with pytest.raises(SscdiarError):
        write_own(tmp_path / "a.rttm", "newer")


def test_a_write_that_stops_half_way_leaves_our_own_files_and_no_notes(tmp_path):
    first = tmp_path / "a.txt"
    second = tmp_path / "a.rttm"
    Record(tmp_path, "a").write({first: "old", second: "old"}, notes={"done": 1})
    (tmp_path / "a.srt").mkdir()
    with pytest.raises(SscdiarError, match="cannot write"):
        Record(tmp_path, "a").write({first: "new", tmp_path / "a.srt": "", second: "new"}, overwrite=True)
    assert (first.read_text(), second.read_text()) == ("new", "old")
    assert is_own_output(first) and is_own_output(second) and Record(tmp_path, "a").notes == {}


def test_an_earlier_releases_rttm_is_no_reference_until_edited_and_is_never_replaced(tmp_path):
    path = tmp_path / "a.rttm"
    (tmp_path / "a.info").write_text("recording a\nsscdiar 0.1.0\n")
    path.write_text(LINE.format(1))
    assert is_own_output(path) and not is_own_output(shutil.copy(path, tmp_path / "b.rttm"))
    with pytest.raises(SscdiarError, match="earlier release"):
        write_own(path, "new")
    os.utime(path, (0, path.stat().st_mtime + 60))
    assert not is_own_output(path)
    path.write_text(LINE.format("Host"))
    assert not is_own_output(path)
