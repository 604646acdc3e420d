import os
import subprocess
import sys
from pathlib import Path

import pytest
from huggingface_hub import try_to_load_from_cache

from sscdiar.download.weights import CACHE_VARIABLE
from sscdiar.words.whisper import Whisper

FETCH = (
    "from huggingface_hub import snapshot_download as fetch; "
    "fetch('openai/whisper-tiny', allow_patterns=['*.json', '*.txt', '*.safetensors'])"
)


@pytest.fixture(scope="session")
def tiny_source():
    """The model is fetched by another process, since the tests' own stays offline."""
    if not try_to_load_from_cache("openai/whisper-tiny", "model.safetensors"):
        online = os.environ | {"HF_HUB_OFFLINE": "0"}
        if subprocess.run([sys.executable, "-c", FETCH], env=online, timeout=300).returncode:
            pytest.skip("needs openai/whisper-tiny from the Hugging Face hub")
    return Path(try_to_load_from_cache("openai/whisper-tiny", "model.safetensors")).parent


@pytest.fixture(scope="session")
def whisper_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="session")
def tiny(tiny_source, whisper_cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(CACHE_VARIABLE, str(whisper_cache))
        patch.setenv("OMP_NUM_THREADS", "1")
        return Whisper("tiny")
