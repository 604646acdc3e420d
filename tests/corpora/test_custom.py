import numpy as np
import pytest
from support.corpus_files import prepare_custom, silence, two_speakers, write

from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import write_own
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.corpora.corpus import Fold, read_corpus, write_corpus
from sscdiar.kaldi.ark import write_ark

CROSS_TUNED = (Fold("custom1", ["a", "c"], ("custom2",)), Fold("custom2", ["b"], ("custom1",)))


@pytest.fixture
def audio(tmp_path):
    for name in ("a.wav", "b.WAV", "more/c.wav", "._a.wav"):
        write(tmp_path / "audio" / name, silence())
    return tmp_path / "audio"


def spans(corpus):
    return [(row.recording, row.start, row.end) for row in corpus.data.segments]


def test_audio_alone_is_one_fold_whose_speech_is_to_be_detected(audio):
    write(audio / "output/a.rttm", two_speakers("a"))
    corpus = prepare_custom(audio, None)
    assert corpus.folds == (Fold("custom", ["a", "b", "c"]),) and corpus.sets == {"custom": ["a", "b", "c"]}
    assert not (corpus.data.segments or corpus.data.references or corpus.data.counts)


@pytest.mark.parametrize("beside", [True, False])
def test_references_give_speech_counts_and_folds(audio, tmp_path, beside):
    key = audio if beside else tmp_path / "key"
    write(key / "two.rttm", two_speakers("a") + two_speakers("b"))
    write(key / "more/c.rttm", two_speakers("c"))
    write(key / "a.uem", "a 1 0 3")
    write(key / "reco2num_spk", "b 5")
    corpus = prepare_custom(audio, None if beside else key)
    assert corpus.folds == CROSS_TUNED
    assert spans(corpus) == [(name, *span) for name in "abc" for span in ((0, 2), (3, 4))]
    assert corpus.data.counts == {"a": 2, "b": 2, "c": 2}
    assert corpus.data.uem == {"a": [(0, 3)], "b": [(0, 4)], "c": [(0, 4)]}


def test_a_key_may_cover_more_recordings(audio, tmp_path):
    write(tmp_path / "key/rttm", "".join(map(two_speakers, "abcz")))
    assert list(prepare_custom(audio, tmp_path / "key").data.references) == ["a", "b", "c"]


def test_partly_labelled(audio, caplog):
    write(audio / "a.rttm", two_speakers("a"))
    assert prepare_custom(audio, None).folds == (Fold("custom", ["a", "b", "c"]),)
    write(audio / "b.rttm", two_speakers("b"))
    corpus = prepare_custom(audio, None)
    assert corpus.folds[2] == Fold("custom_unlabelled", ["c"], ("custom1", "custom2"))
    assert "1 of 3 recordings have no reference turns" in caplog.text
    assert {name for name, _, _ in spans(corpus)} == {"a", "b"}


def test_references_may_name_a_file_whose_id_differs(tmp_path):
    for stem in ("x/call", "y/call", "it's(1)"):
        write(tmp_path / f"{stem}.wav", silence())
        write(tmp_path / f"{stem}.rttm", two_speakers(stem.split("/")[-1]).replace(" B ", f" {stem[0]} "))
    references = prepare_custom(tmp_path, None).data.references
    assert {name: turns[1].speaker for name, turns in references.items()} == {
        "call-x": "x",
        "call-y": "y",
        "it_s_1": "i",
    }


def test_a_kaldi_folder_of_overlapping_turns(audio, tmp_path, monkeypatch):
    monkeypatch.setenv(FORBID_VARIABLE, "false")
    write(tmp_path / "kaldi/wav.scp", f"a cat '{audio}/a.wav' |\n")
    write(tmp_path / "kaldi/segments", "ann-1 a 0 2\nbob-1 a 1.5 4.2\n")
    write(tmp_path / "kaldi/utt2spk", "ann-1 ann\nbob-1 bob\n")
    corpus = prepare_custom(tmp_path / "kaldi", None)
    assert spans(corpus) == [("a", 0, 4.2)] and corpus.data.durations == {"a": 4} and not corpus.data.speakers


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"z.rttm": two_speakers("z")}, r"z\.rttm: names z, which is not among the recordings.* a, b, c"),
        ({"a.rttm": two_speakers("a"), "b.rttm": two_speakers("a") * 2}, r"b\.rttm: a is also in .*a\.rttm"),
        ({"segments": "s a 0 9"}, r"segment s ends at 9 s, and .*a\.wav at 4 s"),
        ({"d.wav": silence()[:30]}, r"d\.wav: "),
    ],
)
def test_faults(audio, files, message):
    for name, content in files.items():
        write(audio / name, content)
    with pytest.raises(SscdiarError, match=message):
        prepare_custom(audio, None)


def test_folders_without_what_they_are_given_for(audio, tmp_path):
    write(tmp_path / "other/notes.txt", "")
    with pytest.raises(SscdiarError, match="has no audio files"):
        prepare_custom(tmp_path / "other", None)
    with pytest.raises(SscdiarError, match="check --key-dir"):
        prepare_custom(audio, tmp_path / "other")


def test_xvectors_without_audio(tmp_path):
    windows = {"w3": "a", "w2": "b", "w1": "c"}
    write(tmp_path / "x/segments", "".join(f"{key} {name} 0 1.5\n" for key, name in windows.items()))
    write_ark(tmp_path / "x/xvector.ark", [(key, np.ones(2)) for key in windows])
    write(tmp_path / "x/system.rttm", two_speakers("a"))
    assert not prepare_custom(None, xvector_dir=tmp_path / "x").data.references
    write(tmp_path / "x/ref.rttm", "".join(map(two_speakers, "abc")))
    write_corpus(tmp_path / "data", prepare_custom(None, xvector_dir=tmp_path / "x"))
    corpus = read_corpus(tmp_path / "data/custom")
    assert corpus.folds == CROSS_TUNED and not corpus.data.audio
    assert {row.id: row.recording for row in corpus.data.segments} == windows


def test_a_missing_path_is_no_cue_to_take_another_file(tmp_path):
    write(tmp_path / "wav/001.flac", silence(kind="FLAC"))
    write(tmp_path / "data/test/reco2dur", "a 4")
    write(tmp_path / "data/test/wav.scp", "a /mnt/x/wav/001.flac")
    with pytest.raises(SscdiarError, match=r"/mnt/x/wav/001\.flac: does not exist"):
        prepare_custom(tmp_path / "data/test")
    write(tmp_path / "data/test/wav.scp", "a wav/001.flac")
    assert prepare_custom(tmp_path / "data/test").data.audio == {"a": tmp_path / "wav/001.flac"}
    write(tmp_path / "data/wav/001.flac", silence(kind="FLAC"))
    with pytest.raises(SscdiarError, match="write its absolute path"):
        prepare_custom(tmp_path / "data/test")


@pytest.mark.parametrize("as_key", [False, True])
def test_our_own_output_is_a_reference_only_once_it_is_corrected(audio, as_key):
    for name in "ab":
        write_own(audio / f"{name}.rttm", two_speakers(name))
    key = audio if as_key else None
    assert not prepare_custom(audio, key).data.references
    write(audio / "a.rttm", two_speakers("a").replace(" B ", " Bob "))
    assert list(prepare_custom(audio, key).data.references) == ["a"]


@pytest.mark.parametrize("kind", ["kaldi", "xvectors", "audio with a key"])
def test_any_uem_in_a_data_folder_limits_the_scoring(tmp_path, kind):
    folder = tmp_path / "data"
    write(folder / "ref.rttm", two_speakers("a"))
    write(folder / "all.uem", "a 1 0 3")
    if kind == "xvectors":
        write(folder / "segments", "w a 0 1.5")
        write_ark(folder / "xvector.ark", [("w", np.ones(2))])
        corpus = prepare_custom(None, xvector_dir=folder)
    else:
        write(folder / "a.wav", silence())
        write(tmp_path / "key/a.rttm", two_speakers("a"))
        if kind == "kaldi":
            write(folder / "wav.scp", "a a.wav")
        corpus = prepare_custom(folder, None if kind == "kaldi" else tmp_path / "key")
    assert corpus.data.uem == {"a": [(0, 3)]}


def test_references_that_praatio_and_pympi_wrote(audio):
    import pympi
    from praatio import textgrid

    tiers = {"Ann Lee": [(0, 1.5, "hello"), (3, 4, "bye")], "Bob": [(1, 2, "hi")]}
    words = {"words": [(0, 1, "hello")], "phones": [(0, 1, "h")]}
    for stem, own in (("a", tiers), ("more/c", words)):
        grid = textgrid.Textgrid()
        for name, intervals in own.items():
            grid.addTier(textgrid.IntervalTier(name, intervals, 0, 4))
        grid.save(str(audio / f"{stem}.TextGrid"), "long_textgrid", includeBlankSpaces=True)
    elan = pympi.Eaf()
    for name, intervals in tiers.items():
        elan.add_tier(name)
        for start, end, text in intervals:
            elan.add_annotation(name, int(start * 1000), int(end * 1000), text)
    elan.to_file(audio / "b.eaf")
    turns = [(0, 1.5, "Ann_Lee"), (1, 2, "Bob"), (3, 4, "Ann_Lee")]
    assert prepare_custom(audio).data.references == {"a": turns, "b": turns}
    write(audio / "a.rttm", two_speakers("a"))
    assert prepare_custom(audio).data.references["a"][0].speaker == "A"
