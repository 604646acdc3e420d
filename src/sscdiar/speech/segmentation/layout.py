"""How a segmentation network's output is laid out: its frames in time, and its classes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np


@dataclass(frozen=True)
class Layout:
    """The frames and classes of a network with a powerset output. The defaults are segmentation-3.0's.

    Frame i hears the `field_samples` samples that start at sample i * `hop_samples`. The network tells apart
    `voices` people in one chunk, of whom `most_at_once` can talk together. It has a class for each such set of
    people, in order of size: with the defaults, nobody; voice 1, 2 or 3; and the pairs 12, 13 and 23.
    """

    sample_rate: int = 16000
    hop_samples: int = 270
    field_samples: int = 991
    voices: int = 3
    most_at_once: int = 2

    @property
    def frame_seconds(self) -> float:
        """The time from one frame to the next."""
        return self.hop_samples / self.sample_rate

    def frame_edges(self, frames: np.ndarray) -> np.ndarray:
        """The seconds at which frames start. A frame stands for the middle of the samples that it hears."""
        first_edge = (self.field_samples - self.hop_samples) / 2 / self.sample_rate
        return first_edge + self.frame_seconds * frames

    def frames_in(self, samples: int) -> int:
        """The number of frames that the network gives for that many samples."""
        return max((samples - self.field_samples) // self.hop_samples + 1, 0)

    @cached_property
    def class_voices(self) -> np.ndarray:
        """Classes x voices, with 1 where the voice talks in the class.

        Multiplying class probabilities by it gives each voice's probability of talking.
        """
        voices = range(self.voices)
        sets = [chosen for size in range(self.most_at_once + 1) for chosen in combinations(voices, size)]
        return np.array([[voice in chosen for voice in voices] for chosen in sets], np.float32)

    @property
    def classes(self) -> int:
        """The number of classes. Class 0 is silence."""
        return len(self.class_voices)

    @property
    def alone(self) -> slice:
        """The classes in which one voice talks alone, in the order of the voices."""
        return slice(1, 1 + self.voices)

    @property
    def together(self) -> slice:
        """The classes in which several voices talk at once."""
        return slice(1 + self.voices, self.classes)
