import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support.tiny_onnx import RATE, conversation

import sscdiar
from sscdiar.analysis.side import Side
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.clustering.count import SpeakerCount
from sscdiar.decision.channels import share_count
from sscdiar.evaluation.der import PROTOCOLS, Scorer


@given(st.lists(st.integers(0, 4), min_size=2, max_size=4).filter(any), st.integers(4, 9))
def test_a_count_is_that_of_all_channels_together(voices, total):
    def label(side, count):
        return np.arange(20 * bool(voices[side])) % count.clamp(voices[side])

    times = [100 * side + np.arange(20 * bool(own))[:, None] + [0.0, 1.0] for side, own in enumerate(voices)]
    analysis = sscdiar.Analysis("x", 400, tuple(Side(own, np.ones((len(own), 2))) for own in times))
    for count, expected in ((SpeakerCount.of(total), total), (SpeakerCount(), sum(voices))):
        assert sum(len(set(own)) for own in share_count(analysis, label, count)) == expected


@pytest.fixture(scope="module")
def diarizer(models):
    return sscdiar.Diarizer(**models)


def call(leak=0.1, delay=0.0):
    """The left speaks, the right answers, and the left speaks again. The right channel is `delay` late."""
    own = conversation([0, 1, 0], 5)[:, None] * np.repeat([[1, 0], [0, 1], [1, 0]], 5 * RATE, axis=0)
    both = np.pad(own + leak * own[:, ::-1], ((RATE, RATE), (0, 0)))
    both[:, 1] = np.roll(both[:, 1], round(delay * RATE))
    return (both + np.random.default_rng(0).normal(0, 1e-5, both.shape)).astype(np.float32)


@pytest.mark.parametrize("delay", [0, 0.08, -0.08])
def test_a_call_is_kept_apart_by_default(diarizer, delay):
    result = diarizer(call(delay=delay), sample_rate=RATE)
    assert [turn.speaker for turn in result.all_turns] == ["1", "2", "1"]
    assert result.channels == {"1": 1, "2": 2}


@pytest.mark.parametrize("seconds", [0.4, 2.0])
@pytest.mark.parametrize(("name", "others"), [("2", []), ("Caller", [(7, 10, "Caller")])])
def test_a_few_corrected_words_do_not_name_the_other_channel(diarizer, seconds, name, others):
    result = diarizer(call(), sample_rate=RATE, corrections=[(2, 2 + seconds, name), *others])
    assert [turn.speaker for turn in result.all_turns] == ["1", name, "1", name, "1"]
    assert result.channels == {"1": 1, name: 2}


def test_corrections_can_join_the_speakers_of_two_channels(diarizer):
    assert diarizer(call(), sample_rate=RATE, corrections=[(1, 6, "2")]).speakers == ("2",)


def test_a_page_is_saved_with_the_keywords_of_the_call(diarizer, tmp_path):
    keywords = {"sample_rate": RATE, "channel": "each"}
    sscdiar.save(diarizer(call(), **keywords), tmp_path / "a.html", call(), **keywords)
    assert "data:audio" in (tmp_path / "a.html").read_text()


def test_ordinary_stereo_and_what_the_user_chooses_are_mixed(diarizer):
    moves_once = np.repeat(call()[: 11 * RATE].reshape(11, RATE, 2), 5, axis=0).reshape(-1, 2)
    for audio in (call(leak=0.6), call()[:, [0, 0]], moves_once):
        assert diarizer(audio, sample_rate=RATE).channels == {}
    for keywords in ({"channel": "mix"}, {"speech": [(1, 16)]}):
        assert diarizer(call(), sample_rate=RATE, **keywords).channels == {}
    assert diarizer(call(), sample_rate=RATE, num_speakers=1).speakers == ("1",)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"speech": [(0, 1)], "channel": "each"}, "whose channel"), ({"channel": "l"}, "'each'")],
)
def test_a_wrong_choice_of_channel_is_refused(diarizer, keywords, message):
    with pytest.raises(sscdiar.SscdiarError, match=message):
        diarizer(call(), sample_rate=RATE, **keywords)


def test_silent_channels_are_not_listened_to(diarizer):
    tasks = set()
    audio = np.pad(call(), ((0, 0), (0, 2)))
    result = diarizer(audio, sample_rate=RATE, channel="each", progress=lambda task, *_: tasks.add(task))
    assert {task.split(":")[0] for task in tasks} == {"audio@1", "audio@2"} and len(result.speakers) == 2


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["Bank Agent.wav", "Home Caller.flac"], ("Bank Agent", "Home Caller")),
        (["Host/audio.wav", "Guest/audio.wav"], ("Host", "Guest")),
        (
            ["Audio Record/audioHost11234567890.wav", "Audio Record/audioGuest21234567890.wav"],
            ("Host", "Guest"),
        ),
    ],
)
def test_tracks_are_one_recording_and_name_their_speakers(diarizer, tmp_path, files, names):
    folder = tmp_path / "episode 1.2"
    paths = [folder / name for name in files]
    for path, samples in zip(paths, (call()[:, 0], call()[: 12 * RATE, 1]), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, samples, RATE)
    result = diarizer(folder, multitrack=True)
    assert (result.recording, result.duration, result.speakers) == ("episode_1.2", 17, names)
    # The second track ends early, and what leaked into it is still muted.
    np.testing.assert_allclose([turn[:2] for turn in result.all_turns], [(1, 6), (6, 11), (11, 16)], atol=0.3)
    assert diarizer(paths, multitrack=True).all_turns == result.all_turns
    diarizer.analyse(folder, multitrack=True).save(tmp_path / "a.npz")
    corrected = diarizer.decide(sscdiar.Analysis.load(tmp_path / "a.npz"), corrections=[(7, 9, "Expert")])
    assert corrected.speakers == (names[0], "Expert")
    in_rttm = [(2, 4, names[0].replace(" ", "_"))]
    assert diarizer(iter(paths), multitrack=True, corrections=in_rttm).speakers == names
    sscdiar.save(result, tmp_path / "a.html", folder, multitrack=True)
    assert "data:audio" in (tmp_path / "a.html").read_text()
    with pytest.raises(sscdiar.SscdiarError, match="multitrack=True"):
        diarizer(paths)
    with pytest.raises(sscdiar.SscdiarError, match="gives 1 audio files"):
        diarizer(paths[:1], multitrack=True)


def test_a_real_call_with_crosstalk_has_one_speaker_on_each_channel(shared):
    call = shared / "conversations/phone_harper_0002f70f"
    (reference,) = read_rttm(call.with_suffix(".rttm")).values()
    mixed = read_audio(call.with_suffix(".flac"), 8000)
    times = np.arange(len(mixed)) / 8000
    own = np.zeros((len(mixed), 2), np.float32)
    for start, end, speaker in reference:
        inside = (start <= times) & (times < end)
        own[inside, int(speaker == reference[0].speaker)] = mixed[inside]
    models = {"model": shared / "models/campplus.onnx", "segmentation": shared / "models/segmentation.onnx"}
    result = sscdiar.diarize(
        own + 0.15 * np.roll(own[:, ::-1], 400, axis=0), sample_rate=8000, channel="each", **models
    )
    assert set(result.speakers) == set(result.voices) == {"1", "2"}
    assert Scorer(reference, None, PROTOCOLS["paper"]).score(result.all_turns).der < 5
