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


# The package that holds this file requires torch, so it is not a dependency.
SILERO = WheelFile(
    "silero-vad==6.3",
    "4ac390372ab796e13051684f3f61bb87e2ee49ed947626285f4d55a19e6a3b90",
    "silero_vad/data/silero_vad_16k_sequence.onnx",
    "b8918bcf4e9e13870dd43a6eda22ab4faaa0afcb22b9c7cd6bc85900d30cffca",
)
