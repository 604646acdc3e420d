"""Training data from conversations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.corpus_files import silence, two_speakers, write

from sscdiar.cli.main import run_command
from sscdiar.core.timeline import Turn
from sscdiar.corpora.conversations import single_speaker_stretches
from sscdiar.kaldi.data_files import read_data_dir


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 6), st.sampled_from("ABC")), max_size=10))
def test_stretches_are_the_seconds_with_one_speaker(rows):
    turns = [Turn(start, start + length, speaker) for start, length, speaker in rows]
    speaking = [{turn.speaker for turn in turns if turn.start <= second < turn.end} for second in range(30)]
    found = [
        (second, speaker)
        for start, end, speaker in single_speaker_stretches(turns)
        for second in range(start, end)
    ]
    assert found == [(second, *people) for second, people in enumerate(speaking) if len(people) == 1]


@pytest.fixture
def calls(tmp_path):
    for name in ("x-1", "x-2"):
        write(tmp_path / f"calls/audio/{name}.wav", silence(3.75))
        write(tmp_path / f"calls/rttm/{name}.rttm", two_speakers(name))
    return tmp_path / "calls"


def prepare(source, *flags):
    return run_command(
        "recipe.prepare_training", [*flags, str(source), str(source.with_name("out"))], "prepare"
    )


@pytest.mark.parametrize(("flags", "people"), [((), 4), (("--labels", "global"), 2)])
def test_labels_hold_within_a_recording_unless_told_otherwise(calls, capsys, flags, people):
    write(calls / "all.uem", "x-2 1 0 2")
    assert not prepare(calls, *flags)
    data = read_data_dir(calls.with_name("out"))
    assert capsys.readouterr().out == f"{calls.with_name('out')}\n"
    assert [(*row[1:], data.speakers[row.id][-1]) for row in data.segments] == [
        ("x-1", 0, 1, "A"),
        ("x-1", 1.5, 2, "B"),
        ("x-1", 3, 3.75, "A"),
        ("x-2", 0, 1, "A"),
        ("x-2", 1.5, 2, "B"),
    ]
    in_order = [data.speakers[key] for key in sorted(data.speakers)]
    assert len(set(in_order)) == people and in_order == sorted(in_order)


def test_a_kaldi_folder_is_used_as_it_is_only_if_it_names_people(calls, tmp_path, capsys):
    kaldi = tmp_path / "kaldi"
    write(kaldi / "wav.scp", "".join(f"{path.stem} {path}\n" for path in calls.glob("audio/*")))
    write(kaldi / "rttm", two_speakers("x-1") + two_speakers("x-2"))
    for utt2spk, used in (("x-1 ann\nx-2 bob", kaldi), ("x-1 x-1\nx-2 x-2", tmp_path / "out")):
        write(kaldi / "utt2spk", utt2spk)
        assert not prepare(kaldi)
        assert capsys.readouterr().out == f"{used}\n"


def test_a_users_folder_is_not_replaced(calls):
    write(calls.with_name("out") / "wav.scp", "mine")
    assert prepare(calls)
    assert (calls.with_name("out") / "wav.scp").read_text() == "mine"
