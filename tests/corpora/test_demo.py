import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.demo import espeak as demo_espeak
from sscdiar.corpora.demo.corpus import DemoOptions, prepare
from sscdiar.corpora.demo.script import split_variants
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir

espeakng_loader = pytest.importorskip("espeakng_loader")

TINY = DemoOptions(calls=4, call_seconds=12.0, train_voices=3, train_utterances=2, utterance_seconds=2.0)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "it's a folder"
    return folder, *prepare(folder, TINY)


def test_the_corpus_has_two_folds_and_says_that_it_is_synthetic(demo):
    _, corpus, _ = demo
    assert [(fold.name, fold.tuned_on) for fold in corpus.folds] == [
        ("demo1", ("demo2",)),
        ("demo2", ("demo1",)),
    ]
    assert (
        sorted([*corpus.sets["demo1"], *corpus.sets["demo2"]])
        == corpus.sets["demo"]
        == corpus.data.recordings
    )
    assert list(corpus.data.counts.values()) == [2, 2, 3, 3]
    assert "synthetic" in corpus.note and not corpus.published


def test_the_audio_is_loud_where_the_segments_are(demo):
    data = demo[1].data
    for recording, path in data.audio.items():
        audio, rate = soundfile.read(path)
        assert rate == 8000 and len(audio) / rate == data.durations[recording]
        speech = np.zeros(len(audio), bool)
        for row in data.subset([recording]).segments:
            speech[round(row.start * rate) : round(row.end * rate)] = True
        assert audio[speech].std() > 1.3 * audio[~speech].std() > 0


def test_the_training_data_is_labelled(demo, tmp_path):
    write_data_dir(tmp_path, demo[2])
    speakers = read_data_dir(tmp_path).speakers
    assert len(speakers) == 6 and len(set(speakers.values())) == 3


@pytest.mark.parametrize("seed", range(3))
def test_no_voice_of_the_calls_or_relative_of_one_is_trained_on(seed):
    calls, training = split_variants(demo_espeak.variants(), np.random.default_rng(seed))
    assert len(calls) >= 10 and len(training) >= 30 and not set(calls) & set(training)
    assert ("steph" in calls) == ("steph2" in calls) == ("steph3" in calls)


def test_files_are_reused_and_made_again_the_same_when_damaged(demo, monkeypatch):
    folder, corpus, training = demo
    before = contents(folder)
    with monkeypatch.context() as patch:
        patch.delattr(demo_espeak, "speak")
        assert prepare(folder, TINY) == (corpus, training)
    (folder / "call01.wav").write_bytes(before["call01.wav"][:999])
    assert prepare(folder, TINY) == (corpus, training)
    assert contents(folder) == before


def test_other_options_give_other_audio(demo, tmp_path):
    shutil.copytree(demo[0], tmp_path / "audio")
    prepare(tmp_path / "audio", replace(TINY, seed=1))
    assert contents(tmp_path / "audio")["call00.wav"] != contents(demo[0])["call00.wav"]


def test_the_synthesiser_works_from_a_deep_folder_with_spaces(tmp_path, monkeypatch):
    phrases = [demo_espeak.Phrase("good morning", f"en+{variant}", 50, 170) for variant in ("m1", "f2")]
    first, second = demo_espeak.speak(phrases)
    assert not np.array_equal(first, second)
    deep = tmp_path.joinpath(*["a rather long folder name"] * 12)
    shutil.copytree(Path(espeakng_loader.__file__).parent, deep / "espeakng_loader")
    monkeypatch.setenv("PYTHONPATH", str(deep), prepend=":")
    assert np.array_equal(demo_espeak.speak(phrases)[1], second)


def test_a_failure_of_the_synthesiser_is_reported():
    with pytest.raises(SscdiarError, match="cannot speak with the voice nowhere"):
        demo_espeak.speak([demo_espeak.Phrase("hello", "nowhere+m1", 50, 170)])
