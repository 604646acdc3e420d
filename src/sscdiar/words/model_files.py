"""From what a user calls a Whisper model to a folder that CTranslate2 can load.

The user gives a size, a name on the Hugging Face hub, or a folder. Most models are published in the format of
Transformers, so they are converted on first use, and the conversion is kept in our cache.
"""

import hashlib
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.extras import require
from sscdiar.download.weights import cache_folder
from sscdiar.words import conversion

logger = logging.getLogger(__name__)

SIZES = ("tiny", "base", "small", "medium", "large-v2", "large-v3", "large-v3-turbo")
_OTHER_NAMES = {"large": "large-v3", "turbo": "large-v3-turbo"}
_SETTINGS = ["*.json", "vocabulary.txt"]
# A repository often has its weights in several formats. The second list is fetched only if the first finds none.
_WEIGHTS = (["model.bin", "model.safetensors", "model-*.safetensors"], ["pytorch_model*.bin"])
_CONVERTED_FILES = ("config.json", "model.bin", "vocabulary.json")
_CHECKSUM_FILE = "checksum"
_REMEDY = "give a size such as small, or a Whisper model in the format of Transformers or CTranslate2"


def unloadable(name: str, cause: object, remedy: str = _REMEDY) -> SscdiarError:
    """The error for a model that cannot be used, with the first line of its `cause`."""
    reason = (str(cause).strip() or type(cause).__name__).splitlines()[0].rstrip(".")
    return SscdiarError(f"cannot load the Whisper model {name}: {reason}; {remedy}")


def model_name(model: str | os.PathLike[str]) -> str:
    """The hub name or the folder that `model` stands for. A size wins over a folder of that name."""
    name = os.fspath(model)
    size = _OTHER_NAMES.get(name, name)
    if isinstance(model, str) and size.removesuffix(".en") in SIZES:
        return f"openai/whisper-{size}"
    is_hub_name = isinstance(model, str) and name.count("/") == 1 and name[0].isalnum()
    if not is_hub_name and not Path(name).is_dir():
        raise SscdiarError(f"{name!r} is not a Whisper model or a folder; {suggest(name, SIZES)}")
    return name


def _is_converted(folder: Path) -> bool:
    return (folder / "model.bin").is_file()


def _is_whole(folder: Path) -> bool:
    """Whether a download has all that is needed. Another program may have fetched only some files."""
    if _is_converted(folder):
        return (folder / "config.json").is_file() and any(folder.glob("vocabulary.*"))
    has_tokens = (folder / "tokenizer.json").is_file() or (folder / "added_tokens.json").is_file()
    return has_tokens and (folder / "config.json").is_file() and bool(conversion.weight_files(folder))


def _downloaded(name: str) -> Path:
    """The model's folder in Hugging Face's cache. One that is there already opens no connection."""
    from huggingface_hub import try_to_load_from_cache

    try:
        config = try_to_load_from_cache(name, "config.json")
        if isinstance(config, str) and _is_whole(Path(config).parent):
            return Path(config).parent
        # These take a tenth of a second to load, which a model that is at hand need not wait for.
        from huggingface_hub import snapshot_download

        from sscdiar.download.hub import hub_settings

        logger.info("downloading %s", name)
        with hub_settings():
            for weights in _WEIGHTS:
                folder = Path(snapshot_download(name, allow_patterns=_SETTINGS + weights))
                if _is_whole(folder):
                    break
    except Exception as error:  # The exceptions of the HTTP libraries share no other base.
        raise unloadable(
            name, error, "check its name and the network, or give the folder of a copy"
        ) from None
    return folder


def _checksum(source: Path, converted: Path) -> str:
    """It changes when a converted file is damaged, and when a file of the source is replaced."""
    digest = hashlib.sha256(str(conversion.VERSION).encode())
    for file in [*sorted(source.glob("*.json")), *conversion.weight_files(source)]:
        status = file.stat()
        digest.update(f"{file.name!a} {status.st_size} {status.st_mtime_ns}".encode())
    for name in _CONVERTED_FILES:
        with (converted / name).open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _is_current(source: Path, converted: Path) -> bool:
    with suppress(OSError):
        return (converted / _CHECKSUM_FILE).read_bytes() == _checksum(source, converted).encode()
    return False


def _convert(name: str, source: Path, target: Path) -> None:
    """Another process converts, so that the memory which that takes is free again before the model runs."""
    logger.info("converting %s for CTranslate2", name)
    if conversion.weight_files(source)[0].suffix == ".bin":
        require("a Whisper model without model.safetensors", "torch")
    done = subprocess.run(
        [sys.executable, "-P", "-m", conversion.__name__, source.absolute(), target.absolute()],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        causes = done.stderr.strip().splitlines() or ["its conversion was killed, perhaps for lack of memory"]
        raise unloadable(name, causes[-1])


def _converted_in_cache(name: str, source: Path) -> Path:
    """The conversion of `source`, made if need be. Raises OSError if the cache cannot be written."""
    from filelock import FileLock

    target = cache_folder() / "whisper" / hashlib.sha256(os.fsencode(source.resolve())).hexdigest()[:32]
    if not _is_current(source, target):
        target.mkdir(parents=True, exist_ok=True)
        # Of jobs that start together, one converts and the others wait. The checksum is written last.
        with FileLock(target / "lock"):
            if not _is_current(source, target):
                _convert(name, source, target)
                write_text(target / _CHECKSUM_FILE, _checksum(source, target))
    return target


@contextmanager
def model_folder(name: str) -> Iterator[Path]:
    """A folder with the model in CTranslate2's format, for a `name` that `model_name` gave."""
    source = Path(name) if Path(name).is_dir() else _downloaded(name)
    if _is_converted(source):
        yield source
        return
    try:
        kind = conversion.read_json(source / "config.json").get("model_type")
        has_weights = bool(conversion.weight_files(source))
    except (OSError, ValueError, AttributeError) as error:
        raise unloadable(name, f"its settings cannot be read ({error})") from None
    if kind not in ("whisper", None):
        raise unloadable(name, f"it is a {kind} model")
    if not has_weights:
        raise unloadable(name, "it has no model.safetensors and no model.bin")
    with ExitStack() as stack:
        try:
            folder = _converted_in_cache(name, source)
        except OSError:  # Where the cache cannot be written, each run converts for itself.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            _convert(name, source, folder)
        yield folder
