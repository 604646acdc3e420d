import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.voices import random_model, speak

from sscdiar.annotations.rttm import read_rttm, read_rttms
from sscdiar.audio.reading import stream_audio
from sscdiar.core.config import read_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.embedding.mfcc import compute_mfcc
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.evaluation.der import PAPER_PROTOCOL, Protocol, Scorer, score_recordings, total
from sscdiar.hmm import frames as frame_hmm
from sscdiar.hmm.frames import Resegmenter
from sscdiar.hmm.ivector_training import train_speaker_model
from sscdiar.hmm.options import FrameHmmOptions, ResegmentOptions, SpeakerModelOptions
from sscdiar.hmm.ubm import Ubm
from sscdiar.kaldi.gmm import read_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf

MODEL = random_model()
OPTIONS = FrameHmmOptions()


def conversation(speakers, turns=12, shift=0.0):
    """Turns of 4 s in rotation, with every change `shift` seconds late."""
    edges = [0.0, *(4.0 * turn + shift for turn in range(1, turns)), 4.0 * turns]
    return [Turn(edges[turn], edges[turn + 1], f"s{turn % speakers}") for turn in range(turns)]


def der(reference, turns):
    return Scorer(reference, None, PAPER_PROTOCOL).score(turns).der


def names(turns):
    return {turn.speaker for turn in turns}


@pytest.mark.parametrize("speakers", [2, 14])
def test_late_changes_move_to_the_true_ones(speakers):
    truth = conversation(speakers, 42)
    start = conversation(speakers, 42, shift=1.0)
    turns = Resegmenter(speak(MODEL, truth), MODEL, OPTIONS).run(start)
    assert der(truth, start) > 20 and der(truth, turns) < 1
    assert Scorer(truth, None, Protocol()).mapping(turns) == {name: name for name in names(truth)}


def test_a_false_speaker_vanishes_unless_the_count_is_kept():
    truth = conversation(2)
    start = [*truth[:-1], Turn(44.0, 47.0, "s1"), Turn(47.0, 48.0, "false")]
    resegmenter = Resegmenter(speak(MODEL, truth), MODEL, OPTIONS)
    assert names(resegmenter.run(start)) == {"s0", "s1"}
    kept = resegmenter.run(start, keep_count=True)
    assert names(kept) == names(start) and der(truth, kept) < 1


def test_a_new_speaker_gets_an_unused_name():
    truth = [Turn(0.0, 60.0, "a"), Turn(60.0, 63.0, "b")]
    resegmenter = Resegmenter(speak(MODEL, truth), MODEL, OPTIONS)
    start = [Turn(0.0, 63.0, "1")]
    assert [turn.speaker for turn in resegmenter.run(start)] == ["1", "2"]
    assert resegmenter.run(start, keep_count=True) == start


def test_starts_share_one_pass_of_the_ubm_and_blocks_change_nothing(monkeypatch):
    features = speak(MODEL, conversation(3))
    starts = [conversation(3, shift=1.0), conversation(2)[1:]]
    alone = [Resegmenter(features, MODEL, OPTIONS).run(start) for start in starts]
    scored = []
    posteriors = Ubm.posteriors
    monkeypatch.setattr(Ubm, "posteriors", lambda ubm, x: scored.append(len(x)) or posteriors(ubm, x))
    monkeypatch.setattr(frame_hmm, "BATCH_CELLS", 1000)
    monkeypatch.setattr(frame_hmm, "_BATCH_STEPS", 7)
    assert list(map(Resegmenter(features, MODEL, OPTIONS).run, starts)) == alone
    assert sum(scored) == len(features) and max(scored) == 250


TURNS = st.lists(
    st.builds(
        lambda start, length, speaker: Turn(start / 1000, (start + length) / 1000, speaker),
        st.integers(0, 6000),
        st.integers(1, 30) | st.integers(1, 3000),
        st.sampled_from("abcde"),
    ),
    max_size=8,
)


@given(TURNS, st.sampled_from([0, 1, 30, 500]), st.booleans(), st.booleans())
def test_any_start_keeps_its_speech_and_if_asked_its_speakers(turns, frames, silent, keep_count):
    features = speak(MODEL, conversation(2, 2))[:frames] * (not silent)
    result = Resegmenter(features, MODEL, OPTIONS).run(turns, keep_count)
    assert merge_spans(turn[:2] for turn in result) == merge_spans(turn[:2] for turn in turns)
    assert all(turn.end > turn.start for turn in result)
    assert not keep_count or names(result) == names(turns)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.zeros((9, 7)), "for 6 features .* has 7"),
        (np.full((9, 6), np.nan), "NaN"),
        (np.zeros(6), "matrix"),
    ],
)
def test_unusable_features_are_refused(features, message):
    with pytest.raises(SscdiarError, match=message):
        Resegmenter(features, MODEL, OPTIONS)


def monologues(count):
    return [speak(MODEL, [Turn(0.0, 3.0, "a")], seed) for seed in range(count)]


SMALL = SpeakerModelOptions(gaussians=4, rank=6, ubm_iterations=20, iterations=8)


def test_training_finds_a_model_that_separates_new_speakers():
    model = train_speaker_model(monologues(100), SMALL)
    order = [np.linalg.norm(model.ubm.means - mean, axis=1).argmin() for mean in MODEL.ubm.means]
    np.testing.assert_allclose(model.ubm.means[order], MODEL.ubm.means, atol=0.4)
    np.testing.assert_allclose(model.eigenvoices[:, :, 0] * model.prior_offset, model.ubm.means)
    true = MODEL.eigenvoices.reshape(24, -1)
    found = model.eigenvoices[order, :, 1:].reshape(24, -1)
    assert np.corrcoef((true @ true.T).ravel(), (found @ found.T).ravel())[0, 1] > 0.9
    truth = conversation(3)
    turns = Resegmenter(speak(MODEL, truth, seed=999), model, OPTIONS).run(conversation(3, shift=1.0))
    assert der(truth, turns) < 1


def test_training_is_seeded_and_reads_no_more_than_it_needs():
    class Lazy(list):
        reads = 0

        def __getitem__(self, index):
            self.reads += 1
            return super().__getitem__(index)

    utterances = Lazy(monologues(30))
    first, again, other = (
        train_speaker_model(utterances, SpeakerModelOptions(max_frames=1000, seed=seed)) for seed in (0, 0, 1)
    )
    assert utterances.reads == 3 * 4
    assert np.array_equal(first.eigenvoices, again.eigenvoices)
    assert not np.array_equal(first.ubm.means, other.ubm.means)


def test_little_speech_is_refused_and_constant_speech_gives_a_small_finite_model():
    speech = [np.ones((600, 6)), np.zeros((0, 0))]
    with pytest.raises(SscdiarError, match="needs 30000 frames"):
        train_speaker_model(speech, SpeakerModelOptions())
    model = train_speaker_model(speech, SpeakerModelOptions(min_frames=100))
    assert len(model.ubm.weights) == 2 and np.isfinite(model.eigenvoices).all()
    start = conversation(2)
    assert names(Resegmenter(speak(MODEL, start), model, OPTIONS).run(start, True)) == names(start)


@pytest.mark.parametrize(
    ("utterances", "message"),
    [
        ([], "there are 0"),
        ([np.ones((200, 3)), np.ones((200, 4))], "one MFCC config"),
        ([np.full((200, 3), np.inf)], "NaN"),
    ],
)
def test_unusable_training_speech_is_refused(utterances, message):
    with pytest.raises(SscdiarError, match=message):
        train_speaker_model(utterances, SMALL)


def test_a_model_too_large_to_read_back_is_refused_before_training():
    with pytest.raises(SscdiarError, match="lower --model-gaussians"):
        train_speaker_model([], SpeakerModelOptions(gaussians=4096, rank=1000))


def test_presets(root):
    assert read_config(root / "conf/vb_small.conf", ResegmentOptions()) == ResegmentOptions()
    large = read_config(root / "conf/vb_paper.conf", ResegmentOptions()).model
    assert (large.gaussians, large.rank) == (1024, 400)


def mfccs(shared, paths):
    options = read_mfcc_conf(shared / "kaldi_model/conf/mfcc.conf")
    return {path.stem: compute_mfcc(stream_audio(path, 8000), options) for path in paths}


@pytest.fixture(scope="module")
def calls(shared):
    """Every fourth call: its MFCCs, and the turns of Kaldi's PLDA + AHC. The benchmark runs them all."""
    features = mfccs(shared, sorted(shared.glob("libricall/audio/*.sph"))[::4])
    starts = read_rttms(shared.glob("kaldi_outputs/callhome?/known.rttm"))
    return features, {recording: starts[recording] for recording in features}


def errors(calls, model, rttm, protocol):
    features, starts = calls
    references = {key: turns for key, turns in read_rttm(rttm).items() if key in starts}
    if model is not None:
        starts = {key: Resegmenter(features[key], model, OPTIONS).run(starts[key]) for key in starts}
    return total(score_recordings(references, starts, None, protocol))


def test_kaldis_model_gives_kaldis_turns(shared, calls):
    folder = shared / "kaldi_model/exp/extractor_diag"
    kaldis = shared / "kaldi_outputs/vb_known.rttm"
    model = read_speaker_model(folder / "final.dubm", folder / "final.ie")
    assert errors(calls, None, kaldis, Protocol()).confusion > 100
    difference = errors(calls, model, kaldis, Protocol())
    assert difference.confusion < 0.6 and difference.der < 0.3


def test_our_own_model_cuts_the_der_by_a_third(shared, calls):
    utterances = mfccs(shared, sorted(shared.glob("libritrain/*.opus"))[::3])
    model = train_speaker_model(list(utterances.values()), SpeakerModelOptions())
    key = shared / "libricall/sre2000-key/fullref.rttm"
    assert (
        errors(calls, model, key, PAPER_PROTOCOL).der < errors(calls, None, key, PAPER_PROTOCOL).der * 2 / 3
    )


@pytest.mark.parametrize(
    ("name", "defaults"), [("vb_small", ResegmentOptions()), ("tdnn_paper", TrainingOptions())]
)
def test_a_config_that_lists_the_defaults_has_them_all_right(root, tmp_path, name, defaults):
    listed = re.findall(r"^(?:# )?(--[a-z-]+=\S+)", (root / f"conf/{name}.conf").read_text(), re.MULTILINE)
    (tmp_path / "conf").write_text("\n".join(listed))
    assert read_config(tmp_path / "conf", defaults) == defaults
    assert {line[2:].split("=")[0] for line in listed} == set(flatten(defaults))
