import shutil
import subprocess

import pytest
from support.corpus_files import long_silence, serving, silence, tar_of, two_speakers, write

from sscdiar.annotations.rttm import read_rttm
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora import callhome
from sscdiar.corpora.corpus import Fold, read_corpus, write_corpus
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.tables import read_counts

CALLS = ["iaaa", "iaab", "iaac", "iaad", "iaae", "iaaf"]
KEY = {
    "fullref.rttm": "".join(map(two_speakers, CALLS)),
    "reco2num": "".join(f"{call} 2\n" for call in CALLS),
    "segments": "".join(f"{call}_0 {call} 0 2\n{call}_1 {call} 3 4.1\n" for call in CALLS),
}


@pytest.fixture
def tree(tmp_path):
    for name, content in KEY.items():
        write(tmp_path / "key" / name, content)
    for call in CALLS:
        write(tmp_path / f"LDC 97/r65_8_1/{call}.sph", silence(kind="NIST"))
    return tmp_path


def prepare(tree):
    return callhome.prepare(tree / "LDC 97", tree / "key", tree / "downloads")


def test_the_split_is_perls():
    if shutil.which("perl") is None:
        pytest.skip("needs perl")
    # Enough numbers that some are printed with an exponent, and sort out of place.
    numbers = subprocess.check_output(
        ["perl", "-le", "srand(0); print rand() for 1..30000"], text=True
    ).split()
    assert any("e" in number for number in numbers)
    ids = [f"{index:05d}" for index in range(len(numbers))]
    assert callhome.kaldi_halves(ids)[0] == sorted(
        name for _, name in sorted(zip(numbers, ids, strict=True))[:15000]
    )


def test_libricall_has_kaldis_folds(shared, tmp_path):
    corpus = callhome.prepare(shared / "libricall/audio", shared / "libricall/sre2000-key", tmp_path)
    assert len(corpus.folds) == 2 and corpus.published == ""
    for fold in corpus.folds:
        assert fold.recordings == list(read_counts(shared / "kaldi_outputs" / fold.name / "reco2num_spk"))


def test_only_the_real_complete_corpus_is_published(shared, tmp_path):
    shutil.copytree(shared / "callhome_key", tmp_path / "key", copy_function=shutil.copyfile)
    references = read_rttm(tmp_path / "key/fullref.rttm")
    calls = read_counts(tmp_path / "key/reco2num")
    write(tmp_path / "key/segments", "".join(f"{call}_0 {call} 0 1\n" for call in calls))
    for call in calls:
        long_silence(
            tmp_path / f"LDC 97/{call}.wav", 60 + (references[call][-1].end if call in references else 0)
        )
    corpus = prepare(tmp_path)
    assert corpus.published == "callhome"
    assert corpus.note == "499 of 500 calls are scored and tuned on; the key has no reference for iaeu."
    for name in ("callhome1", "callhome2"):
        assert corpus.sets[name] == (shared / f"callhome_key/{name}.list").read_text().split()
    long_silence(tmp_path / "LDC 97/iaaa.wav", 2)
    assert prepare(tmp_path).published == ""
    (tmp_path / "LDC 97/iaaa.wav").unlink()
    assert prepare(tmp_path).published == ""


def test_missing_audio_moves_no_call_to_the_other_fold(tree, caplog):
    first, second = (fold.recordings for fold in prepare(tree).folds)
    (tree / f"LDC 97/r65_8_1/{first[0]}.sph").unlink()
    corpus = prepare(tree)
    assert corpus.folds == (
        Fold("callhome1", first[1:], ("callhome2",)),
        Fold("callhome2", second, ("callhome1",)),
    )
    assert f"1 of 6 calls have no audio and are left out: {first[0]}" in caplog.text
    assert first[0] not in corpus.data.references


def test_audio_is_found_in_any_case_form_and_place(tree):
    audio = tree / "LDC 97"
    (audio / "r65_8_1/iaaa.sph").rename(audio / "IAAA.SPH")
    (audio / "r65_8_1/iaab.sph").unlink()
    for name in ("iaab.flac", "a/iaac.flac"):
        write(audio / name, silence(kind="FLAC"))
    (audio / "a/loop").symlink_to(audio)
    data = prepare(tree).data
    assert [data.audio[call].name for call in CALLS[:3]] == ["IAAA.SPH", "iaab.flac", "iaac.sph"]
    assert data.durations == dict.fromkeys(CALLS, 4.0)


def test_the_key_is_downloaded_once_and_must_be_the_published_one(shared, tree, monkeypatch):
    key = {name: (shared / "callhome_key" / name).read_bytes() for name in ("fullref.rttm", "reco2num")}
    calls = read_counts(shared / "callhome_key/reco2num")
    key["segments"] = "".join(f"{call}_0 {call} 0 1\n" for call in calls).encode()
    changed = key | {"fullref.rttm": key["fullref.rttm"].split(b"\n", 1)[1]}
    archives = {
        address: tar_of({f"sre2000-key/{name}": content for name, content in files.items()})
        for address, files in (("/key.tar.gz", key), ("/changed.tar.gz", changed))
    }
    assert callhome.KEY_URL.startswith("https://")
    with serving(archives) as server:
        monkeypatch.setenv(callhome.KEY_URL_VARIABLE, f"{server.url}/key.tar.gz")
        for _ in range(2):
            assert callhome.prepare(tree / "LDC 97", None, tree / "downloads").data.recordings == CALLS
        assert len(server.requests) == 1
        monkeypatch.setenv(callhome.KEY_URL_VARIABLE, f"{server.url}/changed.tar.gz")
        with pytest.raises(SscdiarError, match="not the published references"):
            callhome.prepare(tree / "LDC 97", None, tree / "other")


def test_a_wrong_count_gives_way_to_the_references(shared, tree, caplog):
    write(tree / "key/fullref.rttm", (shared / "callhome_key/fullref.rttm").read_bytes())
    write(tree / "key/reco2num", (shared / "callhome_key/reco2num_wrong").read_bytes())
    right = read_counts(shared / "callhome_key/reco2num")
    write(tree / "key/segments", "".join(f"{call}_0 {call} 0 1\n" for call in right))
    assert prepare(tree).data.counts == {call: right[call] for call in CALLS}
    assert caplog.text.count("differs from the reference's in 112 recordings (iaaf,") == 1


def test_two_different_files_for_one_call_are_refused(tree):
    write(tree / "LDC 97/copy/iaaa.sph", silence(kind="NIST"))
    prepare(tree)
    write(tree / "LDC 97/copy/iaaa.sph", silence(5, kind="NIST"))
    with pytest.raises(SscdiarError, match=r"iaaa\.sph and .*iaaa\.sph differ"):
        prepare(tree)


def test_a_written_corpus_reads_back(tree):
    corpus = prepare(tree)
    write_corpus(tree / "data", corpus)
    found = read_corpus(tree / "data/callhome")
    assert (found.folds, found.sets, found.data.segments) == (corpus.folds, corpus.sets, corpus.data.segments)
    assert read_data_dir(tree / "data/callhome2").recordings == corpus.sets["callhome2"]
    write(tree / "data/callhome/corpus.json", '{"format": 1}')
    with pytest.raises(SscdiarError, match=r"corpus\.json: damaged"):
        read_corpus(tree / "data/callhome")


def test_wrong_folders_and_ids(tree):
    with pytest.raises(SscdiarError, match=r"has none of the key's calls \(iaaa\.sph"):
        callhome.prepare(tree / "key", tree / "key", tree)
    with pytest.raises(SscdiarError, match=r"has no fullref\.rttm"):
        callhome.prepare(tree / "LDC 97", tree, tree)
    write(tree / "key/reco2num", KEY["reco2num"] + "zzzz 2\n")
    with pytest.raises(SscdiarError, match="segments: has no speech for zzzz; unpack the key again"):
        prepare(tree)
