import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from sscdiar import SscdiarError, Voices
from sscdiar.names.folder import ModelId, Sample

MODEL = ModelId("campplus", "a" * 64)


def sample(value=0.5):
    return [Sample("call", 4.0, False, (value, -0.5))]


@pytest.fixture
def voices(tmp_path):
    folder = Voices(tmp_path / "voices")
    folder.add(MODEL, {"Zoe\u0308  ../<b>": sample(), "話者": sample()})
    return folder


def test_names_stay_text_and_only_the_owner_can_read_them(voices):
    assert list(voices) == ["Zoë ../<b>", "話者"]
    assert [path.stat().st_mode & 0o777 for path in (voices.folder, voices.folder / "voices.json")] == [
        0o700,
        0o600,
    ]


def test_a_sample_counts_once_and_an_rttms_spelling_is_the_same_person(voices):
    assert voices.add(MODEL, {"Zoë_../<b>": sample() + sample(0.1)}) == ["Zoë ../<b>"]
    assert voices.seconds() == {"Zoë ../<b>": 8, "話者": 4}


def test_a_change_is_made_whole_or_not_at_all(voices, monkeypatch):
    before = (voices.folder / "voices.json").read_bytes()
    with pytest.raises(SscdiarError, match="no voice named 話; did you mean 話者"):
        voices.remove("Zoë ../<b>", "話")
    with pytest.raises(SscdiarError, match="cannot be a name"):
        voices.add(MODEL, {"fine": sample(), "\x1b[0m": sample()})
    with monkeypatch.context() as patch, pytest.raises(SscdiarError, match="cannot write"):
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        voices.remove("話者")
    assert (voices.folder / "voices.json").read_bytes() == before
    voices.remove("話者")
    assert list(voices) == ["Zoë ../<b>"]


def test_enrolments_at_the_same_time_lose_nobody(voices):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: Voices(voices.folder).add(MODEL, {f"p{number}": sample()}), range(8)))
    assert len(voices) == 10


def test_another_model_is_refused_by_name_and_a_moved_one_is_not(voices):
    with pytest.raises(SscdiarError, match=r"model campplus .* which ge2e"):
        voices.add(ModelId("ge2e", "b" * 64), {"x": sample()})
    assert len(voices.read(MODEL._replace(name="elsewhere.onnx"))) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "damaged"),
        (lambda text: text.replace("0.5,", "NaN,", 1), "damaged"),
        (lambda text: text.replace("0.5,", "0.5, 1,", 1), "damaged"),
        (lambda text: json.dumps(json.loads(text) | {"voices": {"x": []}}), "damaged"),
        (lambda text: json.dumps({"format": 2}), "later sscdiar"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_kept(voices, change, message):
    path = voices.folder / "voices.json"
    path.write_text(changed := change(path.read_text("utf-8")), "utf-8")
    with pytest.raises(SscdiarError, match=f"voices.json: .*{message}"):
        voices.add(MODEL, {"x": sample()})
    assert path.read_text("utf-8") == changed
