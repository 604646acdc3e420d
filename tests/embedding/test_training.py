import logging
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch
from support.tdnn import MFCC_CONF, kaldi_xvectors

from sscdiar.core.config import read_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Segment
from sscdiar.embedding.mfcc import compute_mfcc, sliding_cmn
from sscdiar.embedding.training.examples import Chunks, speech_frames
from sscdiar.embedding.training.loop import Trainer
from sscdiar.embedding.training.muon import orthogonalise
from sscdiar.embedding.training.network import SpeakerClassifier
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir
from sscdiar.kaldi.model_dir import find_model, load_xvector_extractor, write_model
from sscdiar.recipe import training

SIZES = {"frame_dim": 12, "pooled_dim": 16, "embedding_dim": 8, "shortest_chunk": 40, "longest_chunk": 60}
TINY = TrainingOptions(
    **SIZES, steps=60, batch_size=12, learning_rate=0.05, noisy_copies=1, checkpoint_steps=20
)
QUICK = replace(TINY, steps=6, checkpoint_steps=2, margin=0.2, skip_frames=True, speed_change=0.1)


def voice(speaker, rng, seconds=2):
    """A warbling tone in noise, whose pitch tells the speaker."""
    time = np.arange(8000 * seconds) / 8000
    tone = np.sin(2 * np.pi * 600 * (speaker + 1) * time) * np.sin(2 * np.pi * rng.uniform(2, 4) * time) ** 4
    return (0.2 * tone + rng.normal(0, 0.01, len(time))).astype(np.float32)


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    rng = np.random.default_rng(0)
    audio = {
        f"s{speaker}-{take}": folder / f"{speaker}{take}.wav" for speaker in range(4) for take in range(2)
    }
    for name, path in audio.items():
        soundfile.write(path, voice(int(name[1]), rng), 8000)
    write_data_dir(folder, DataDir(audio, speakers={name: name[:2] for name in audio}))
    (folder / "mfcc.conf").write_text(MFCC_CONF)
    return folder


def train(data_dir, model_dir, options, conf=None):
    training.train_extractor(data_dir, model_dir, options, conf or data_dir / "mfcc.conf", "cpu")
    return find_model(model_dir).network.read_bytes()


@pytest.fixture(scope="module")
def trained(data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    train(data_dir, folder, TINY)
    return folder


@pytest.fixture(scope="module")
def quick_network(data_dir, tmp_path_factory):
    return train(data_dir, tmp_path_factory.mktemp("quick"), QUICK)


def test_the_written_classifier_knows_its_speakers_and_runs_in_kaldi(trained, kaldi_env, tmp_path):
    extractor = load_xvector_extractor(trained)
    home = find_model(trained).folder
    features = [
        compute_mfcc(voice(speaker, np.random.default_rng(9)), extractor.mfcc) for speaker in range(4)
    ]
    normalised = {str(speaker): sliding_cmn(values) for speaker, values in enumerate(features)}
    ours = np.concatenate(list(extractor.embed_features((values, np.array([[0, 2]])) for values in features)))
    np.testing.assert_allclose(
        ours, list(kaldi_xvectors(kaldi_env, home, normalised, tmp_path).values()), atol=1e-2
    )
    for path in home.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / "extract.config").write_text("output-node name=output input=output.log-softmax\n")
    scores = kaldi_xvectors(kaldi_env, tmp_path, normalised, tmp_path)
    assert [int(row.argmax()) for row in scores.values()] == [0, 1, 2, 3]


def test_training_lowers_the_loss():
    rng = np.random.default_rng(0)
    examples = [(rng.normal(0, 1 + speaker, (300, 5)), speaker) for speaker in range(3)]
    trainer = Trainer(Chunks(examples), TINY, torch.device("cpu"))
    first, _, last = (trainer.train(20) for _ in range(3))
    assert last < first / 2


@pytest.mark.parametrize("skip_frames", [False, True])
def test_extraction_computes_what_training_computed(data_dir, tmp_path, skip_frames):
    # Features that repeat every two frames have the same statistics in every third frame as in all.
    pairs = np.random.default_rng(0).normal(0, 3, (400, 1, 23)) * np.array([[1], [-1]])
    chunks = np.tile(pairs, (1, 19, 1)).astype(np.float32)
    network = SpeakerClassifier(23, 4, replace(TINY, skip_frames=skip_frames))
    activations = []
    network._hidden(torch.tensor(chunks), activations)
    write_model(tmp_path, network.export([torch.tensor(chunks)]), data_dir / "mfcc.conf")
    [[ours]] = load_xvector_extractor(tmp_path).embed_features([(chunks[0], np.array([[0, 0.38]]))])
    np.testing.assert_allclose(ours.clip(0), activations[5][0].detach(), atol=0.01)


def test_an_interrupted_run_ends_with_the_same_network(data_dir, quick_network, tmp_path, monkeypatch):
    steps = []
    real = Trainer.train

    def interrupted(trainer, count):
        steps.append(trainer.step)
        loss = real(trainer, count)
        if steps == [0, 2]:
            raise KeyboardInterrupt
        return loss

    monkeypatch.setattr(Trainer, "train", interrupted)
    with pytest.raises(KeyboardInterrupt):
        train(data_dir, tmp_path, QUICK)
    assert not (tmp_path / "exp").exists()
    monkeypatch.delattr(training, "make_examples")  # the features must come from the cache
    assert train(data_dir, tmp_path, QUICK) == quick_network
    assert steps == [0, 2, 2, 4]


def test_the_number_of_threads_does_not_change_the_network(data_dir, quick_network, tmp_path):
    threads = torch.get_num_threads()
    torch.set_num_threads(threads + 1)
    try:
        assert train(data_dir, tmp_path, QUICK) == quick_network
        assert torch.get_num_threads() == threads + 1
    finally:
        torch.set_num_threads(threads)


def test_other_options_or_damaged_files_start_again(data_dir, quick_network, tmp_path, caplog):
    assert train(data_dir, tmp_path, replace(QUICK, seed=1)) != quick_network
    assert train(data_dir, tmp_path, QUICK) == quick_network
    assert "training starts again" in caplog.text
    [cache] = tmp_path.glob("checkpoint/features-*")
    for path in (tmp_path / "checkpoint/checkpoint.npz", cache / "0.feats", cache / "1.npz"):
        path.write_bytes(path.read_bytes()[:-30])
    assert train(data_dir, tmp_path, QUICK) == quick_network
    assert "checkpoint.npz is damaged" in caplog.text


def test_segments_are_used_and_a_speaker_with_too_little_is_left_out(data_dir, tmp_path, caplog):
    segments = [Segment("a", "s0-0", 0, 1), Segment("b", "s1-0", 1, 1.3), Segment("c", "s1-0", 1.9, 2.05)]
    write_data_dir(tmp_path, DataDir(read_data_dir(data_dir).audio, segments, {"a": "a", "b": "b", "c": "c"}))
    caplog.set_level(logging.INFO)
    train(tmp_path, tmp_path / "model", QUICK, data_dir / "mfcc.conf")
    assert "1 speakers have no utterance" in caplog.text and "training on 2 speakers" in caplog.text


def test_data_that_cannot_teach_is_refused(data_dir, tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(8000), 8000)
    audio = {"a": tmp_path / "silence.wav", "b": tmp_path / "silence.wav"}
    for speakers, message in (
        ("xx", "two speakers or more"),
        ("xy", "0 of its speakers have audible speech"),
    ):
        write_data_dir(tmp_path, DataDir(audio, speakers=dict(zip(audio, speakers, strict=True))))
        with pytest.raises(SscdiarError, match=message):
            train(tmp_path, tmp_path / "model", QUICK, data_dir / "mfcc.conf")


def test_speakers_are_drawn_equally_and_short_examples_repeat():
    chunks = Chunks([(np.arange(3.0)[:, None], 7), (np.zeros((900, 1)), 9)])
    batch, speakers = chunks.draw(400, 5, np.random.default_rng(0))
    assert 170 < speakers.sum() < 230
    assert batch[speakers == 0][0].ravel().tolist() == [0, 1, 2, 0, 1]


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_muon_evens_out_singular_values_and_keeps_their_vectors(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    evened = left.T @ orthogonalise(torch.tensor(left * np.geomspace(1, 50, 6) @ right)).numpy() @ right.T
    np.testing.assert_allclose(evened, np.diag(evened.diagonal()), atol=1e-9)
    np.testing.assert_allclose(evened.diagonal(), 1, atol=0.35)


def test_speech_frames_are_kaldis(shared):
    [(_, features)] = read_ark(shared / "kaldi_outputs/features/mfcc_16k.ark")
    [(_, kaldis)] = read_ark(shared / "kaldi_outputs/features/vad_16k.ark")
    assert np.array_equal(speech_frames(features[:, 0]), kaldis == 1)


def test_the_shipped_configs_are_valid(root):
    paper, small = (
        read_config(root / f"conf/tdnn_{name}.conf", TrainingOptions()) for name in ("paper", "small")
    )
    assert (paper.frame_dim, paper.pooled_dim, paper.embedding_dim, paper.margin) == (512, 1500, 128, 0)
    assert small.frame_dim < paper.frame_dim
