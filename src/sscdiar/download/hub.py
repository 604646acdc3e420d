"""Files of the Hugging Face hub, in a cache of its layout.

huggingface_hub does the fetching, in a process of its own. There it can be stopped when the hub is
silent, and its telemetry is off without changing a setting of the program that uses us.
"""

import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from sscdiar.download.pins import HubFile, UnavailableError

logger = logging.getLogger(__name__)

MAX_BYTES = 200 << 20
# Xet's client keeps logs and a cache elsewhere, and gains nothing on files of this size.
_SETTINGS = {"HF_HUB_DISABLE_TELEMETRY": "1", "HF_HUB_DISABLE_XET": "1", "HF_HUB_DISABLE_PROGRESS_BARS": "1"}


def shared_cache() -> Path:
    """The cache that all of a user's programs share, found as huggingface_hub finds it."""
    get = os.environ.get
    home = get("HF_HOME") or f"{get('XDG_CACHE_HOME') or '~/.cache'}/huggingface"
    folder = get("HF_HUB_CACHE") or get("HUGGINGFACE_HUB_CACHE") or f"{home}/hub"
    return Path(os.path.expandvars(os.path.expanduser(folder)))  # noqa: PTH111  Path's raises with no home.


def _repository(source: HubFile, cache: Path) -> Path:
    return cache / f"models--{source.repository.replace('/', '--')}"


def snapshot_path(source: HubFile, cache: Path) -> Path:
    return _repository(source, cache) / "snapshots" / source.revision / source.file


def _partial_sizes(blobs: Path) -> set[int]:
    """Of every download into the folder, since ours may be waiting for another job's."""
    with suppress(OSError):
        return {path.stat().st_size for path in blobs.glob("*.incomplete")}
    return set()


def _ends_in_time(client: subprocess.Popen, blobs: Path, patience: float) -> bool:
    seen, deadline = _partial_sizes(blobs), time.monotonic() + patience
    with tqdm(unit="B", unit_scale=True, leave=False, delay=1, disable=None) as bar:
        while client.poll() is None:
            if grown := _partial_sizes(blobs) - seen:
                if max(grown) > MAX_BYTES:
                    raise UnavailableError(f"the hub sends more than {MAX_BYTES >> 20} MiB")
                bar.update(max(grown) - bar.n)
                seen, deadline = seen | grown, time.monotonic() + patience
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
    return True


def check_online() -> None:
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        raise UnavailableError("HF_HUB_OFFLINE is set")


def from_hub(source: HubFile, cache: Path, patience: float) -> Path:
    """Fetch the file into `cache`. Gives up once `patience` seconds pass without a further block."""
    path = snapshot_path(source, cache)
    logger.info("downloading %s of %s", source.file, source.repository)
    script = Path(__file__).with_name("hub_client.py")
    with subprocess.Popen(
        [sys.executable, "-P", script, cache, source.repository, source.revision, source.file],
        env=os.environ | _SETTINGS,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as client:
        assert client.stdout
        try:
            said = client.stdout.readline()  # Importing is not the hub's silence.
            ended = _ends_in_time(client, _repository(source, cache) / "blobs", patience)
        finally:
            client.terminate()
            with suppress(subprocess.TimeoutExpired):
                client.wait(1)
            client.kill()  # A name lookup does not yield to the first signal.
        cause = (said + client.stdout.read()).decode(errors="replace").strip().rpartition("\n")[2]
    if path.is_file():
        return path
    hub = os.environ.get("HF_ENDPOINT") or "huggingface.co"
    if cause or ended:
        raise UnavailableError(f"{hub}: {cause or 'nothing arrived'}")
    raise UnavailableError(f"{hub} did not answer for {patience:g} s")
