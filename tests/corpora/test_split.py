"""A dev set to tune on, and a test set that is only tested."""

import shutil

import pytest
from support.corpus_files import prepare_custom, silence, two_speakers, write

from sscdiar.cli.main import run_command
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.corpus import Fold, read_corpus


@pytest.fixture
def tree(tmp_path):
    for number, stem in enumerate(("dev/a", "dev/b", "test/c", "test/d")):
        write(tmp_path / f"data/{stem}.wav", silence(4 + number))
        write(tmp_path / f"data/{stem}.rttm", two_speakers(stem[-1]))
    return tmp_path / "data"


def test_no_fold_is_tuned_on_the_test_set_and_the_users_folders_stay(tree):
    before = sorted(tree.glob("*/*"))
    arguments = ["--corpus", "custom", "--audio-dir", tree / "test", "--dev-dir", tree / "dev", tree]
    assert not run_command("recipe.prepare_data", list(map(str, arguments)), "prepare")
    corpus = read_corpus(tree / "custom")
    assert corpus.sets == {"dev": ["a", "b"], "test": ["c", "d"]}
    assert corpus.folds == (
        Fold("dev1", ["a"], ("dev2",)),
        Fold("dev2", ["b"], ("dev1",)),
        Fold("test", ["c", "d"], ("dev1", "dev2")),
    )
    assert sorted([*tree.glob("dev/*"), *tree.glob("test/*")]) == before
    assert (tree / "custom_test/ref.rttm").exists()


@pytest.mark.parametrize("pattern", ["*/*.rttm", "dev/*.rttm", "test/*.rttm"])
def test_a_key_may_serve_either_set_or_both(tree, tmp_path, pattern):
    expected = prepare_custom(tree / "test", dev_dir=tree / "dev")
    (tmp_path / "key").mkdir()
    for path in list(tree.glob(pattern)):
        shutil.move(path, tmp_path / "key")
    assert prepare_custom(tree / "test", tmp_path / "key", dev_dir=tree / "dev") == expected


def test_one_name_for_two_recordings(tree):
    write(tree / "test/a.wav", silence(9))
    corpus = prepare_custom(tree / "test", dev_dir=tree / "dev")
    assert corpus.sets == {"dev": ["b", "dev-a"], "test": ["a", "c", "d"]}
    assert corpus.data.durations["dev-a"] == 4 and "a" not in corpus.data.references
    assert {row.recording for row in corpus.data.segments} == {"b", "dev-a", "c", "d"}


def test_a_copy_in_both_sets_and_a_dev_set_without_references_are_refused(tree):
    for path in tree.glob("dev/*.rttm"):
        path.unlink()
    with pytest.raises(SscdiarError, match="has no references to tune on"):
        prepare_custom(tree / "test", dev_dir=tree / "dev")
    shutil.copy(tree / "test/c.wav", tree / "dev/other.wav")
    with pytest.raises(SscdiarError, match="the test recording c is in the dev set too"):
        prepare_custom(tree / "test", dev_dir=tree / "dev")
