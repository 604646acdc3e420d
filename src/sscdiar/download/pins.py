"""Where a file of weights comes from, and the checksum that it must have."""

from typing import NamedTuple

from sscdiar.core.errors import SscdiarError


class HubFile(NamedTuple):
    """A file on the Hugging Face hub."""

    repository: str
    revision: str
    file: str
    sha256: str


class WheelFile(NamedTuple):
    """A file inside a wheel on the package index. `sha256` is the file's own."""

    requirement: str
    wheel_sha256: str
    file: str
    sha256: str


class UnavailableError(SscdiarError):
    """The source did not deliver the pinned file. The message is the cause alone."""
