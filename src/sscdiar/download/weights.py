"""Pretrained weights, which are pinned by a checksum, fetched once, and kept in the user's cache."""

import hashlib
import logging
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError
from sscdiar.download.pins import HubFile, UnavailableError, WheelFile

logger = logging.getLogger(__name__)

CACHE_VARIABLE = "SSCDIAR_CACHE"


def cache_folder() -> Path:
    """The folder that holds the fetched weights and the networks that are derived from them."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sscdiar" / "models"
    except RuntimeError:
        raise SscdiarError(f"there is no home folder for models; set {CACHE_VARIABLE} to a folder") from None


def cached_path(source: HubFile | WheelFile) -> Path:
    """Where the cache keeps these weights, whether or not they have been fetched."""
    return cache_folder() / source.file


def _is_intact(path: Path, sha256: str) -> bool:
    """Whether the file can be read and has this checksum."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == sha256
    except OSError:
        return False


def _is_writable(folder: Path) -> bool:
    """Whether a file can be made in the folder, which is created if need be."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def _copy_on_this_machine(source: HubFile | WheelFile) -> Path | None:
    """The file in Hugging Face's shared cache, or in an installed package. It has not been checked."""
    if isinstance(source, HubFile):
        from sscdiar.download.hub import in_shared_cache  # huggingface_hub takes a while to load.

        return in_shared_cache(source)
    from sscdiar.download.index import in_installed_package

    return in_installed_package(source)


def _download(source: HubFile | WheelFile, scratch: Path, may_share: bool) -> bytes:
    """The file's bytes. A hub file is also left in the shared cache for other programs, if `may_share`."""
    if isinstance(source, WheelFile):
        from sscdiar.download.index import from_index

        return from_index(source, scratch)
    from sscdiar.download.hub import from_hub, shared_cache

    return from_hub(
        source, shared_cache() if may_share and _is_writable(shared_cache()) else scratch
    ).read_bytes()


def fetch_weights(source: HubFile | WheelFile) -> Path:
    """The checked file, which is fetched first if need be. Raises `UnavailableError` if that fails.

    Jobs that start together may each fetch it, which is safe because each writes a whole file.
    """
    path = cached_path(source)
    if _is_intact(path, source.sha256):
        return path
    if os.path.isfile(path):  # noqa: PTH113  Path's method raises in a folder that cannot be read.
        logger.warning("%s: does not match its checksum; fetching it again", path)
    found = _copy_on_this_machine(source)
    if found and _is_intact(found, source.sha256):
        if not _is_writable(path.parent):
            return found
        # Our cache gets a copy even so, so that it is complete when it is taken to another machine.
        write_bytes(path, found.read_bytes())
        return path
    if not _is_writable(path.parent):
        raise UnavailableError(f"{path.parent} cannot be written; set {CACHE_VARIABLE} to a folder that can")
    # The library would hand back a damaged file in the shared cache, which is not ours to remove.
    may_share = found is None and not os.environ.get(CACHE_VARIABLE)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".download") as scratch:
        data = _download(source, Path(scratch), may_share)
    if hashlib.sha256(data).hexdigest() != source.sha256:
        raise UnavailableError("what arrived does not match its checksum")
    write_bytes(path, data)
    return path


def require_weights(name: str, source: HubFile | WheelFile) -> Path:
    """As `fetch_weights`, with an error that tells the user how to get the model `name`."""
    try:
        return fetch_weights(source)
    except UnavailableError as cause:
        raise SscdiarError(
            f"cannot fetch the model {name} ({cause}); run `sscdiar fetch {name}` where there is a network, "
            f"and point {CACHE_VARIABLE} at a copy of its folder"
        ) from None
