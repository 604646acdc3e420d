"""Files of the Hugging Face hub, fetched by huggingface_hub.

Each file is asked for at a pinned revision, and `weights` checks its checksum afterwards. Any failure to get it is
an `UnavailableError`, by which the caller knows that a default model may fall back to another.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

from huggingface_hub import (
    constants,
    get_hf_file_metadata,
    hf_hub_download,
    hf_hub_url,
    try_to_load_from_cache,
)
from huggingface_hub.errors import HfHubHTTPError

from sscdiar.download.pins import HubFile, UnavailableError

logger = logging.getLogger(__name__)

# A hub that says nothing for this many seconds has failed. Any quicker one is merely slow, and is waited for.
PATIENCE = 60.0


@contextmanager
def hub_settings() -> Iterator[None]:
    """Make huggingface_hub patient and switch its telemetry off, and then give the caller's settings back."""
    ours = {
        "HF_HUB_DISABLE_TELEMETRY": True,
        # Xet's client keeps logs and a cache of its own, and gains nothing on files of this size.
        "HF_HUB_DISABLE_XET": True,
        "HF_HUB_DOWNLOAD_TIMEOUT": max(constants.HF_HUB_DOWNLOAD_TIMEOUT, PATIENCE),
    }
    theirs = {name: getattr(constants, name, False) for name in ours}
    vars(constants).update(ours)
    try:
        yield
    finally:
        vars(constants).update(theirs)


def shared_cache() -> Path:
    """The cache that all of a user's programs share."""
    return Path(constants.HF_HUB_CACHE)


def in_shared_cache(source: HubFile) -> Path | None:
    """The file, if some program has downloaded it already."""
    try:
        found = try_to_load_from_cache(source.repository, source.file, revision=source.revision)
    except OSError:
        return None
    return Path(found) if isinstance(found, str) else None


def _cause(error: BaseException) -> str:
    """The HTTP status behind `error`, or else the message of the first error in its chain, on one line."""
    if (response := getattr(error, "response", None)) is not None:
        return f"HTTP status {response.status_code}"
    if earlier := error.__cause__ or error.__context__:
        return _cause(earlier)
    return " ".join(str(error).split())[:200] or type(error).__name__


def _refuses_token(source: HubFile) -> bool:
    """Whether the user's token has expired, in which case the hub refuses even a public file.

    This request is not repeated, so a machine with no network learns that at once and not after 23 s of retries.
    """
    try:
        get_hf_file_metadata(
            hf_hub_url(source.repository, source.file, revision=source.revision), timeout=PATIENCE
        )
    except HfHubHTTPError as error:
        return error.response.status_code == HTTPStatus.UNAUTHORIZED
    return False


def from_hub(source: HubFile, cache: Path) -> Path:
    """Download the file into `cache`, which gets the layout of the shared cache, and return its path."""
    if constants.HF_HUB_OFFLINE:
        raise UnavailableError("HF_HUB_OFFLINE is set")
    logger.info("downloading %s of %s", source.file, source.repository)
    try:
        with hub_settings():
            path = hf_hub_download(
                source.repository,
                source.file,
                revision=source.revision,
                cache_dir=cache,
                etag_timeout=PATIENCE,
                token=False if _refuses_token(source) else None,
            )
    except Exception as error:  # The exceptions of the HTTP libraries share no other base.
        raise UnavailableError(f"{constants.ENDPOINT}: {_cause(error)}") from None
    return Path(path)
