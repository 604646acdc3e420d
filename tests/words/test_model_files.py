import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sscdiar.core import extras
from sscdiar.core.errors import SscdiarError
from sscdiar.download.weights import CACHE_VARIABLE
from sscdiar.words import model_files
from sscdiar.words.model_files import model_folder, model_name
from sscdiar.words.whisper import Whisper


@pytest.fixture
def converted(tiny, whisper_cache, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(whisper_cache))
    with model_folder(tiny.name) as folder:
        return folder


def test_the_conversion_is_that_of_ctranslate2s_own_converter(tiny_source, converted, tmp_path):
    pytest.importorskip("transformers")
    from ctranslate2.converters import TransformersConverter

    TransformersConverter(str(tiny_source)).convert(str(tmp_path / "theirs"), quantization="int8")
    is_same = (tmp_path / "theirs/model.bin").read_bytes() == (converted / "model.bin").read_bytes()
    assert is_same
    ours, theirs = (json.loads((f / "config.json").read_bytes()) for f in (converted, tmp_path / "theirs"))
    assert ours.items() <= theirs.items() and "alignment_heads" in ours
    assert (converted / "vocabulary.json").read_bytes() == (tmp_path / "theirs/vocabulary.json").read_bytes()


def test_a_model_is_converted_once_and_again_if_the_cache_is_damaged(tiny, converted, monkeypatch):
    calls = []
    convert = model_files._convert
    monkeypatch.setattr(model_files, "_convert", lambda *arguments: calls.append(convert(*arguments)))
    with model_folder(tiny.name):
        assert not calls
    whole = (converted / "vocabulary.json").read_bytes()
    (converted / "vocabulary.json").write_bytes(whole.replace(b"hello", b"jello"))
    with model_folder(tiny.name):
        assert len(calls) == 1
    assert (converted / "vocabulary.json").read_bytes() == whole


def test_a_ctranslate2_folder_loads_as_it_is_and_without_torch(converted, tmp_path):
    """Published conversions list their tokens in a text file."""
    for name in ("model.bin", "config.json"):
        shutil.copy(converted / name, tmp_path)
    tokens = json.loads((converted / "vocabulary.json").read_bytes())
    (tmp_path / "vocabulary.txt").write_text("".join(f"{token}\n" for token in tokens), "utf-8")
    code = (
        "import sys; from sscdiar.words.whisper import Whisper; "
        "print(Whisper(sys.argv[1]).language_for('pt-BR'), {'torch', 'transformers'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "pt set()\n"


def test_a_size_wins_over_a_folder_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("base").mkdir()
    assert model_name("base") == "openai/whisper-base"
    assert model_name("turbo") == "openai/whisper-large-v3-turbo"
    assert (model_name("./base"), model_name(Path("base"))) == ("./base", "base")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "it has no model.safetensors"),
        ({"config.json": '{"model_type": "bert"}'}, "it is a bert model"),
        ({"config.json": "{"}, "its settings cannot be read"),
        ({"config.json": "{}", "model.safetensors": ""}, "it lacks 'decoder_layers'"),
        ({"model.bin": ""}, "cannot load the Whisper model"),
    ],
)
def test_a_folder_that_is_no_whisper_model(files, message, tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path / "cache"))
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(SscdiarError, match=message):
        Whisper(tmp_path)


def test_a_wrong_name_and_a_missing_library(monkeypatch):
    with pytest.raises(SscdiarError, match="did you mean small"):
        Whisper("smal")
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(SscdiarError, match="the transcribe extra"):
        Whisper("tiny")
