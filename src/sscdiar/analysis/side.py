"""What the networks found in one side of a recording: one of its channels, or their mix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.clustering.workspace import Workspace
from sscdiar.speech.segmentation.activity import Segmentation

# The members that have a row for each window. All but the first two may be None.
_BY_WINDOW = ("times", "embeddings", "narrowband", "parts", "timbres")


@dataclass(frozen=True, eq=False)
class Side:
    """N windows of speech, in time order.

    times: N x 2, each window's start and end in seconds.
    embeddings: N x D, as the speaker model gave them.
    segmentation: the activity of the speakers in each frame, if a segmentation network ran.
    narrowband: whether each window has the bandwidth of a telephone, if that is known.
    parts: N x P x D in 8 bits, the directions of the embeddings of P equal parts of each window, if the
        speaker model gives them. They tell where in a window the speaker changes.
    timbres: N x K, the shape of each window's mean spectrum, if the audio was heard.
    noise: D, the embedding of noise with no voice in it, if the speaker model was at hand.
    channel, name: with a party on each channel, this one's number from 1, and its track's name if it has one.
    """

    times: np.ndarray
    embeddings: np.ndarray
    segmentation: Segmentation | None = None
    narrowband: np.ndarray | None = None
    parts: np.ndarray | None = None
    timbres: np.ndarray | None = None
    noise: np.ndarray | None = None
    channel: int | None = None
    name: str | None = None
    _last: list[Workspace] = field(default_factory=list, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def empty(cls) -> "Side":
        """A side without speech."""
        return cls(np.zeros((0, 2)), np.zeros((0, 1), np.float32))

    def _by_window(self) -> dict[str, np.ndarray]:
        return {name: array for name in _BY_WINDOW if (array := getattr(self, name)) is not None}

    def take(self, rows: np.ndarray) -> "Side":
        """The side with only the windows in `rows`."""
        taken: dict[str, Any] = {name: array[rows] for name, array in self._by_window().items()}
        return replace(self, **taken)

    @classmethod
    def join(cls, sides: Sequence["Side"]) -> "Side":
        """The windows of `sides`, which follow each other in time. The segmentation is left to the caller."""
        spoken = [side for side in sides if len(side)]
        if not spoken:
            return cls.empty()
        names = set.intersection(*(set(side._by_window()) for side in spoken))
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(side, name) for side in spoken]) for name in names
        }
        return cls(**joined, noise=spoken[0].noise)

    def workspace(self, backend: Backend) -> Workspace:
        """The side as a system sees it. The last one is kept, so that deciding again reuses its graphs."""
        for workspace in self._last:
            if workspace.backend is backend:
                return workspace
        workspace = Workspace(
            self.embeddings,
            self.times,
            backend,
            self.segmentation,
            self.narrowband,
            self.parts,
            self.timbres,
            self.noise,
        )
        self._last[:] = [workspace]
        return workspace

    def to_arrays(self) -> dict[str, np.ndarray]:
        """All but the channel and the name, for an analysis's file."""
        arrays = self._by_window()
        if self.noise is not None:
            arrays["noise"] = self.noise
        if self.segmentation is not None:
            arrays |= {f"segmentation/{key}": value for key, value in self.segmentation.to_arrays().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Side":
        """The reverse of `to_arrays`. Arrays that are missing or do not fit raise KeyError or ValueError."""
        times = arrays["times"]
        embeddings = arrays["embeddings"]
        narrowband = arrays.get("narrowband")
        parts = arrays.get("parts")
        timbres = arrays.get("timbres")
        noise = arrays.get("noise")
        if (
            embeddings.ndim != 2
            or times.shape != (len(embeddings), 2)
            or (narrowband is not None and narrowband.shape != (len(embeddings),))
            or (parts is not None and parts.shape[::2] != embeddings.shape)
            or (timbres is not None and timbres.shape[:-1] != (len(embeddings),))
            or (noise is not None and noise.shape != embeddings.shape[1:])
        ):
            raise ValueError("its windows and embeddings do not match")
        activity = arrays_below(arrays, "segmentation/")
        segmentation = Segmentation.from_arrays(activity) if activity else None
        return cls(times, embeddings, segmentation, narrowband, parts, timbres, noise)


def arrays_below(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The arrays whose names start with `prefix`, under the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
