import numpy as np
import pytest
from support.corpus_files import long_silence, serving, silence, tar_of, two_speakers, write

from sscdiar.core.errors import SscdiarError
from sscdiar.corpora import ami
from sscdiar.corpora.corpus import Fold

PARTS = {"dev": ["ES2011a", "ES2011b", "TS3004a"], "test": ["EN2002a", "TS3003a"]}
MEETINGS = PARTS["dev"] + PARTS["test"]


def key_files():
    files = {f"lists/{part}.meetings.txt": "\n".join(meetings) for part, meetings in PARTS.items()}
    for part, meetings in PARTS.items():
        for meeting in meetings:
            files[f"only_words/rttms/{part}/{meeting}.rttm"] = two_speakers(meeting)
            files[f"uems/{part}/{meeting}.uem"] = f"{meeting} 1 0 4"
    return files


def wav(meeting, channel="Array1-01"):
    return f"{meeting}/audio/{meeting}.{channel}.wav"


@pytest.fixture
def tree(tmp_path):
    for name, content in key_files().items():
        write(tmp_path / "key" / name, content)
    for meeting in MEETINGS:
        write(tmp_path / "amicorpus" / wav(meeting), silence())
    return tmp_path


def prepare(tree, **options):
    return ami.prepare(tree, tree / "key", tree / "downloads", download=False, **options)


def test_folds_sets_and_speech(tree):
    corpus = prepare(tree)
    assert corpus.folds == (
        Fold("ami_dev1", ["ES2011a", "ES2011b"], ("ami_dev2",)),
        Fold("ami_dev2", ["TS3004a"], ("ami_dev1",)),
        Fold("ami_eval", PARTS["test"], ("ami_dev1", "ami_dev2")),
    )
    assert corpus.sets == {
        "ami_dev": PARTS["dev"],
        "ami_eval": PARTS["test"],
        "ami_dev_no_tno": ["ES2011a", "ES2011b"],
        "ami_eval_no_tno": ["EN2002a"],
    }
    assert [(row.start, row.end) for row in corpus.data.segments] == [(0, 2), (3, 4)] * 5
    assert corpus.data.counts == dict.fromkeys(MEETINGS, 2) and corpus.published == ""


def test_missing_and_short_audio_warn(tree, caplog):
    (tree / "amicorpus" / wav("TS3004a")).unlink()
    write(tree / "amicorpus" / wav("EN2002a"), silence(1.25))
    corpus = prepare(tree)
    assert [fold.recordings for fold in corpus.folds[:2]] == [["ES2011a"], ["ES2011b"]]
    assert [(row.start, row.end) for row in corpus.data.subset(["EN2002a"]).segments] == [(0, 1.25)]
    assert "left out: TS3004a" in caplog.text and "audio of EN2002a ends before" in caplog.text


def test_only_the_audio_that_is_missing_is_downloaded(tree, monkeypatch):
    files = {f"/ami/{wav(meeting, 'Mix-Headset')}": silence() for meeting in MEETINGS}
    write(tree / "new" / wav("ES2011a", "Mix-Headset"), silence())
    with serving(files) as server:
        monkeypatch.setenv(ami.AUDIO_URL_VARIABLE, f"{server.url}/ami/")
        corpus = ami.prepare(tree / "new", tree / "key", tree / "downloads", "mix-headset")
    assert {path.split("/")[2] for path, _ in server.requests} == set(MEETINGS) - {"ES2011a"}
    assert corpus.data.durations == dict.fromkeys(MEETINGS, 4.0)


def test_a_downloaded_key_must_be_the_published_one(shared, tmp_path, monkeypatch):
    top = shared / "ami_setup"
    files = {f"setup/{path.relative_to(top)}": path.read_bytes() for path in top.rglob("*.*")}
    write(tmp_path / "audio" / wav("ES2011a", "Array1-01"), silence())
    with serving({"/key": tar_of(files)}) as server:
        monkeypatch.setenv(ami.KEY_URL_VARIABLE, f"{server.url}/key")
        assert ami.prepare(tmp_path / "audio", None, tmp_path, download=False).data.recordings == ["ES2011a"]
        write(tmp_path / "AMI-diarization-setup/uems/dev/ES2011b.uem", "ES2011b 1 0 60")
        with pytest.raises(SscdiarError, match="not the published references"):
            ami.prepare(tmp_path / "audio", None, tmp_path, download=False)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("lists/test.meetings.txt", "ES2011a", r"txt:1: duplicate id ES2011a"),
        ("lists/test.meetings.txt", "../up", r"txt:1: '../up' is not a meeting"),
        ("only_words/rttms/dev/ES2011a.rttm", two_speakers("ES2011b"), r"ES2011a\.rttm: names ES2011b"),
        ("uems/dev/ES2011a.uem", "", r"ES2011a\.uem: is empty"),
    ],
)
def test_a_faulty_key(tree, name, content, message):
    write(tree / "key" / name, content)
    with pytest.raises(SscdiarError, match=message):
        prepare(tree)


def test_the_whole_setup(shared, tmp_path):
    key = shared / "ami_setup"
    ends = {path.stem: float(path.read_text().split()[3]) for path in key.glob("uems/*/*.uem")}
    for meeting, end in ends.items():
        for channel in ami.MICROPHONES.values():
            long_silence(tmp_path / wav(meeting, channel), end + 1)
    corpus = ami.prepare(tmp_path, key, tmp_path, download=False)
    assert corpus.published == "ami"
    assert ami.prepare(tmp_path, key, tmp_path, "mix-headset", download=False).published == ""
    assert [len(meetings) for meetings in corpus.sets.values()] == [18, 16, 14, 12]
    assert corpus.data.uem == {meeting: [(0, end)] for meeting, end in ends.items()}
    # As the paper says: four speakers in every meeting but one, which has three.
    assert corpus.data.counts == dict.fromkeys(ends, 4) | {"EN2002c": 3}
    speakers = [
        {turn.speaker for meeting in fold.recordings for turn in corpus.data.references[meeting]}
        for fold in corpus.folds
    ]
    assert sum(map(len, speakers)) == len(set.union(*speakers))
    for path in key.glob("only_words/rttms/*/*.rttm"):
        milliseconds = np.zeros(int(ends[path.stem] * 1000) + 1000, bool)
        for start, length in np.rint(np.loadtxt(path, usecols=(3, 4)) * 1000).astype(int):
            milliseconds[start : start + length] = True
        edges = np.flatnonzero(np.diff(milliseconds, prepend=False)).reshape(-1, 2) / 1000
        assert [
            [row.start, row.end] for row in corpus.data.segments if row.recording == path.stem
        ] == edges.tolist()
