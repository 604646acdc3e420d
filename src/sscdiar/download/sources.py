"""The two places that weights come from: the Hugging Face hub, and the user's package index."""

import hashlib
import http.client
import logging
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import urllib.request
import zipfile
from importlib.util import find_spec
from pathlib import Path

from tqdm import tqdm

from sscdiar.download.pins import HubFile, UnavailableError, WheelFile

logger = logging.getLogger(__name__)

DEFAULT_HUB = "https://huggingface.co"
MAX_BYTES = 200 << 20
_BLOCK_BYTES = 1 << 15
_PIP_SECONDS = 600


def _receive(url: str, timeout: float, blocks: queue.SimpleQueue, wanted: threading.Event) -> None:
    try:
        with urllib.request.urlopen(url, timeout=timeout) as response:
            blocks.put(response.length or 0)
            while wanted.is_set() and (block := response.read(_BLOCK_BYTES)):
                blocks.put(block)
        blocks.put(b"")
    except (OSError, ValueError, http.client.HTTPException) as error:
        blocks.put(error)


def from_hub(source: HubFile, patience: float) -> bytes:
    """The file's bytes. Gives up once `patience` seconds pass without an answer or a further block."""
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise UnavailableError("HF_HUB_OFFLINE is set")
    hub = (os.environ.get("HF_ENDPOINT") or DEFAULT_HUB).rstrip("/")
    url = f"{hub}/{source.repository}/resolve/{source.revision}/{source.file}"
    logger.info("downloading %s", url)
    blocks: queue.SimpleQueue = queue.SimpleQueue()
    wanted = threading.Event()
    wanted.set()
    # In a thread, because a socket's timeout bounds neither a name lookup nor a trickle of bytes.
    threading.Thread(target=_receive, args=(url, 2 * patience, blocks, wanted), daemon=True).start()
    data = bytearray()
    try:
        with tqdm(unit="B", unit_scale=True, leave=False, delay=1, disable=None) as bar:
            while (item := blocks.get(timeout=patience)) != b"":
                if isinstance(item, Exception):
                    raise UnavailableError(f"{hub}: {getattr(item, 'reason', item)}")
                if isinstance(item, int):
                    bar.total = item
                else:
                    data += item
                    bar.update(len(item))
                if max(len(data), bar.total or 0) > MAX_BYTES:
                    raise UnavailableError(f"{hub} offers more than {MAX_BYTES >> 20} MiB")
    except queue.Empty:
        raise UnavailableError(f"{hub} did not answer for {patience:g} s") from None
    finally:
        wanted.clear()
    return bytes(data)


def _pip() -> list[str]:
    """A command that runs pip, also in environments that were made without it, as uv's are."""
    if find_spec("pip"):
        return [sys.executable, "-P", "-m", "pip"]
    ensurepip = find_spec("ensurepip")
    if ensurepip and ensurepip.origin:
        for wheel in Path(ensurepip.origin).parent.glob("_bundled/pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    if program := shutil.which("pip3") or shutil.which("pip"):
        return [program]
    raise UnavailableError("pip is not installed")


def from_index(source: WheelFile) -> bytes:
    """The file's bytes. pip finds the wheel, so that the user's index, proxy and certificates apply."""
    logger.info("downloading the wheel of %s with pip", source.requirement)
    environment = dict(os.environ)
    if index := environment.get("UV_DEFAULT_INDEX") or environment.get("UV_INDEX_URL"):
        environment.setdefault("PIP_INDEX_URL", index)
    with tempfile.TemporaryDirectory() as folder:
        # A wheel alone, since pip would run the setup script of a source archive.
        command = [*_pip(), "download", "--no-deps", "--only-binary=:all:", "--no-input", "--retries=2"]
        command += ["--timeout=20", "--disable-pip-version-check", "--dest", folder, source.requirement]
        try:
            done = subprocess.run(
                command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PIP_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise UnavailableError(f"pip did not finish in {_PIP_SECONDS} s") from None
        wheel = next(Path(folder).glob("*.whl"), None)
        if done.returncode != 0 or wheel is None:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise UnavailableError(f"pip says: {said[-200:]}")
        if hashlib.sha256(wheel.read_bytes()).hexdigest() != source.wheel_sha256:
            raise UnavailableError(f"{wheel.name} does not match its checksum")
        with zipfile.ZipFile(wheel) as archive:
            return archive.read(source.file)
