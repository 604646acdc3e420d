import os
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from sscdiar.core.ids import ids_for_files
from sscdiar.kaldi.tables import read_pairs, write_table


def test_plain_names_are_kept_and_others_made_valid():
    names = ["a.b-c.wav", "cafe\u0301.mp3", "会議.m4a", "my 'talk' $(x);.wav", "#1.wav", "-v.wav", "???.wav"]
    assert list(ids_for_files(map(Path, names))) == ["a.b-c", "café", "会議", "my_talk_x", "1", "v", "audio"]


def test_shared_names_are_told_apart_by_their_paths_and_a_repeated_file_counts_once():
    expected = {
        "x-b": "b/x.wav",
        "x-p-a": "p/a/x.wav",
        "x-q-a": "q/a/x.wav",
        "X-c": "c/X.mp3",
        "y-wav": "y.wav",
        "y-mp3": "y.mp3",
    }
    paths = [*expected.values(), "c/../b/x.wav", "b/x.wav"]
    assert ids_for_files(map(Path, paths)) == {name: Path(path) for name, path in expected.items()}


def test_an_id_does_not_depend_on_a_files_position_and_a_settled_one_stays():
    mon, tue, wed = (Path(day, "audio.flac") for day in ("mon", "tue", "wed"))
    assert ids_for_files([tue, wed])["audio-tue"] == ids_for_files([mon, tue])["audio-tue"] == tue
    assert ids_for_files([mon, tue], {tue: "audio"}) == {"audio-mon": mon, "audio": tue}


@given(
    st.sets(
        st.text("aA1-. _#;/é\u0301\n\u3000\udcff", min_size=1, max_size=4) | st.text(min_size=70), max_size=8
    )
)
def test_ids_are_unique_file_names_that_survive_a_table(tmp_path_factory, names):
    paths = sorted({Path(os.path.normpath(f"/in/{name}.wav")) for name in names})
    ids = ids_for_files(paths)
    assert list(ids.values()) == paths and ids == ids_for_files(paths[::-1])
    assert len({name.casefold() for name in ids}) == len(paths)
    folder = tmp_path_factory.mktemp("ids")
    write_table(folder / "table", {name: name for name in ids})
    assert read_pairs(folder / "table") == {name: name for name in ids}
    for name in ids:
        (folder / f"{name}.rttm").touch(exist_ok=False)
