import json
import pickle
import stat
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tiny_onnx import RATE, conversation

import sscdiar
from sscdiar import Analysis, SscdiarError
from sscdiar.clustering.constraints import FREE, changed_by_pins_alone, enforce_pins, keeps_pins
from sscdiar.clustering.count import SpeakerCount

ORDER = [0, 1, 0, 2, 1, 2]
SAMPLES = conversation(ORDER)


@pytest.fixture(scope="module")
def diarizer(models):
    return sscdiar.Diarizer(**models)


@pytest.fixture(scope="module")
def analysis(diarizer):
    return diarizer.analyse(SAMPLES, sample_rate=RATE)


def speaking(turns, time):
    return sorted(turn.speaker for turn in turns if turn.start < time < turn.end)


def middles(result):
    return ["+".join(speaking(result.all_turns, 6 * place + 3)) for place in range(len(ORDER))]


def test_a_saved_analysis_decides_in_a_new_process_as_the_direct_run(models, diarizer, analysis, tmp_path):
    analysis.save(path := tmp_path / "call.npz")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    program = (
        "import sscdiar, sys; diarizer = sscdiar.Diarizer(sys.argv[1], segmentation=sys.argv[2]);"
        "print(diarizer.decide(sscdiar.Analysis.load(sys.argv[3]), num_speakers=2).to_rttm(), end='')"
    )
    command = [sys.executable, "-c", program, models["model"], models["segmentation"], path]
    again = subprocess.run(command, capture_output=True, text=True)
    assert again.stdout == diarizer(SAMPLES, sample_rate=RATE, num_speakers=2).to_rttm() != ""
    assert diarizer.decide(Analysis.load(path)) == diarizer(SAMPLES, sample_rate=RATE)


def test_a_pickled_diarizer_gives_the_same_result(diarizer, analysis):
    assert pickle.loads(pickle.dumps(diarizer))(SAMPLES, sample_rate=RATE) == diarizer.decide(analysis)


def test_a_damaged_or_later_analysis_is_refused(analysis, tmp_path):
    analysis.save(path := tmp_path / "call.npz")
    whole = path.read_bytes()
    for content in (b"", b"text", whole[: len(whole) // 2], whole[:5000] + b"\1\2\3" + whole[5003:]):
        path.write_bytes(content)
        with pytest.raises(SscdiarError, match="not an analysis, or is damaged"):
            Analysis.load(path)
    np.savez(path, analysis=json.dumps({"format": 99}))
    with pytest.raises(SscdiarError, match="later sscdiar"):
        Analysis.load(path)


def test_progress_is_called_and_cancels_by_raising(diarizer):
    calls = []
    diarizer(SAMPLES, sample_rate=RATE, progress=lambda *call: calls.append(call))
    assert len({task for task, _, _ in calls}) > 1 and all(0 <= done <= total for _, done, total in calls)
    assert calls[-1][1] == calls[-1][2] > 0

    class StopError(Exception):
        pass

    def stop(task, done, total):
        if done:
            raise StopError

    with pytest.raises(StopError):
        diarizer(SAMPLES, sample_rate=RATE, progress=stop)


def test_a_correction_names_the_speaker_that_it_belongs_to(diarizer, analysis):
    assert middles(diarizer.decide(analysis)) == ["1", "2", "1", "3", "2", "3"]
    for span in ((7.0, 11.0), (7.0, 7.3)):
        named = diarizer.decide(analysis, corrections=[(*span, "Agent")])
        assert middles(named) == ["1", "Agent", "1", "3", "Agent", "3"] and "Agent" in named.voices


@pytest.mark.parametrize("system", [{}, {"system": "cosine-ahc"}])
def test_corrections_move_the_spans_that_nobody_touched(models, analysis, system):
    diarizer = sscdiar.Diarizer(**models, **system)
    corrections = [(1, 5, "Host"), (7, 11, "Guest"), (19, 23, "Caller")]
    expected = ["Host", "Guest", "Host", "Caller", "Guest", "Caller"]
    assert middles(diarizer.decide(analysis, max_speakers=3, corrections=corrections)) == expected


def test_a_number_in_a_correction_means_the_speaker_who_has_it(diarizer, analysis):
    result = diarizer.decide(analysis, corrections=[(14, 16, "3")])
    assert middles(result) == ["1", "2", "3", "3", "2", "3"]


def test_a_number_means_the_same_person_in_a_second_round_of_corrections(diarizer, analysis):
    first = [(1, 5, "Host")]
    seen = diarizer.decide(analysis, corrections=first)
    (guest,) = speaking(seen.all_turns, 9)
    assert middles(diarizer.decide(analysis, corrections=[*first, (25, 29, guest)])) == middles(seen)


@given(
    st.lists(st.tuples(st.integers(0, 70), st.integers(1, 12), st.sampled_from(["A", "B", "2"])), max_size=5)
)
def test_within_a_correction_exactly_the_named_people_speak(diarizer, analysis, rows):
    rows = [sscdiar.Turn(start / 2, min((start + length) / 2, 36), name) for start, length, name in rows]
    result = diarizer.decide(analysis, corrections=rows)
    for time in np.arange(72) / 2 + 0.2501:
        if named := sorted(set(speaking(rows, time))):
            assert speaking(result.all_turns, time) == named
            assert len(speaking(result.turns, time)) == 1 and speaking(result.turns, time)[0] in named


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"corrections": [(1, 2)]}, "not .start, end, name."),
        ({"corrections": [(2, 1, "A")]}, "ends before"),
        ({"corrections": [(1, float("nan"), "A")]}, "check its times"),
        ({"corrections": [(1, 2, " ")]}, "no name"),
        ({"corrections": [(1000, 2000, "A")]}, "times belong to this audio"),
        ({"corrections": [(1, 2, "A"), (3, 4, "B")], "num_speakers": 1}, "name 2 people"),
    ],
)
def test_bad_corrections_are_refused(diarizer, analysis, keywords, message):
    with pytest.raises(SscdiarError, match=message):
        diarizer.decide(analysis, **keywords)


@given(st.integers(0, 1000))
def test_pins_hold_whatever_the_labels_were(seed):
    random = np.random.default_rng(seed)
    labels = random.integers(0, 4, 30)
    pins = np.where(random.random(30) < 0.3, random.integers(0, 3, 30), FREE)
    pins[0] = 0
    enforced = enforce_pins(random.normal(size=(30, 5)), labels, pins, SpeakerCount(1, 4))
    assert keeps_pins(enforced, pins) and len(set(enforced)) <= 4
    assert keeps_pins(changed_by_pins_alone(labels, enforced, pins, random.uniform(0.1, 2, 30)), pins)


@pytest.mark.parametrize(
    ("before", "pins", "after", "expected"),
    [
        ("00001122", "..a.....", "00112222", "00112233"),  # The split stays, and the others are not merged.
        ("00011222", "a..a....", "00000111", "00000111"),  # Two clusters of one person are joined.
        ("00112222", "..a.....", "00111111", "00111111"),  # The person is mainly a cluster without pins.
        ("00001122", "a.......", "00000011", "00001122"),  # A further such cluster is not swallowed.
        ("0000011", "a......", "0000111", "0000111"),  # One window that is left over is no speaker.
    ],
)
def test_corrections_change_only_what_concerns_their_people(before, pins, after, expected):
    pins = np.array([FREE if pin == "." else 0 for pin in pins])
    labels = [np.array(list(map(int, text))) for text in (before, after)]
    assert "".join(map(str, changed_by_pins_alone(*labels, pins, np.ones(len(pins))))) == expected
