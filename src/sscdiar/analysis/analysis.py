"""`sscdiar.Analysis`, and its file.

The file is a NumPy archive. Its entry `analysis` is JSON with the plain members and the format's version, and the
arrays of side i are named `i/...`.
"""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.analysis.side import Side, arrays_below
from sscdiar.audio.recording import Recording
from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError
from sscdiar.speech.segmentation.activity import Segmentation

FORMAT_VERSION = 1
_OWNER_ONLY = 0o600


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that deciding needs to know of one recording. Its embeddings are biometric data.

    sides: the windows, embeddings and speaker activity of the mix, or of each party's channel.
    model, segmentation: the networks that ran. The members after them pass into the result as they are.
    channel, track: what was heard: a channel's number, "each" or "mix", and the sound track if one was chosen.
    sound: each side's audio, while words or the VB-HMM may still need it. It is never saved.
    """

    recording: str
    duration: float
    sides: tuple[Side, ...] = field(repr=False)
    model: str = ""
    segmentation: str | None = None
    fallbacks: tuple[str, ...] = ()
    quantised: tuple[str, ...] = ()
    missing_seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    channel: int | str | None = None
    track: int | None = None
    sound: tuple[Recording, ...] = field(default=(), repr=False)

    @classmethod
    def of_embeddings(
        cls,
        recording: str,
        embeddings: np.ndarray,
        times: np.ndarray,
        segmentation: Segmentation | None = None,
    ) -> "Analysis":
        """An analysis of N x D embeddings that were made elsewhere, with their N x 2 times in order."""
        return cls(recording, float(times.max(initial=0.0)), (Side(times, embeddings, segmentation),))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive that only its owner can read."""
        header = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "sound"}
        header["sides"] = [{"channel": side.channel, "name": side.name} for side in self.sides]
        header["format"] = FORMAT_VERSION
        arrays: dict[str, Any] = {"analysis": json.dumps(header, default=int)}
        for index, side in enumerate(self.sides):
            arrays |= {f"{index}/{name}": array for name, array in side.to_arrays().items()}
        with atomic_file(Path(path), _OWNER_ONLY) as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Analysis":
        """Read what `save` wrote. Nothing in the file is run."""
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                header = json.loads(str(arrays["analysis"]))
                version = header.pop("format")
                if version <= FORMAT_VERSION:
                    sides = tuple(
                        replace(Side.from_arrays(arrays_below(arrays, f"{index}/")), **about)
                        for index, about in enumerate(header.pop("sides"))
                    )
                    members: dict[str, Any] = {
                        name: tuple(value) if isinstance(value, list) else value
                        for name, value in header.items()
                    }
                    return cls(sides=sides, **members)
        except OSError as error:
            raise SscdiarError(f"{path}: {error.strerror or error}; check the path") from None
        except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            raise SscdiarError(
                f"{path}: is not an analysis, or is damaged; analyse the audio again"
            ) from None
        raise SscdiarError(f"{path}: has format {version}, from a later sscdiar; upgrade to read it")
