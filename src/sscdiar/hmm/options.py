"""The options of frame-level resegmentation, and of training its speaker model."""

from dataclasses import dataclass, field

from sscdiar.core.options import option

MAX_PRODUCTS = 1 << 30


def products_size(gaussians: int, rank: int) -> int:
    """The number of floats in a speaker model's largest array."""
    return gaussians * rank * (rank + 1) // 2


@dataclass(frozen=True)
class FrameHmmOptions:
    """The defaults are those of Kaldi's `VB_resegmentation.sh`, which however never keeps the count."""

    iterations: int = option(10, "most rounds of updating the speakers and then the alignment", low=1)
    downsample: int = option(25, "frames that make one step of the HMM", low=1, high=1000)
    loop: float = option(0.9, "probability of staying with a speaker from step to step", low=0, high=0.999999)
    stat_scale: float = option(
        0.2, "weight of a frame's evidence; frames are not independent", low=1e-6, high=10
    )
    sparsity: float = option(0.001, "UBM posteriors below this count as zero", low=1e-6, high=0.5)
    slots: int = option(
        10, "a start with fewer speakers gets empty ones, which may take speech", low=0, high=1000
    )
    keep_count: bool = option(True, "where the number of speakers is given, let none vanish or appear")


@dataclass(frozen=True)
class SpeakerModelOptions:
    """The sizes are upper limits: little speech gives a smaller model."""

    gaussians: int = option(256, "most Gaussians in the UBM", low=1, high=4096)
    rank: int = option(100, "most i-vector dimensions", low=2, high=1000)
    ubm_iterations: int = option(5, "EM steps of the UBM at its full size", low=1)
    iterations: int = option(3, "EM steps of the i-vector extractor", low=1)
    chunk: int = option(500, "most frames in one training example", low=10, high=10_000)
    min_frames: int = option(30_000, "with fewer frames of speech, no model is trained", low=100)
    max_frames: int = option(500_000, "most frames to train on, drawn at random", low=1000)
    seed: int = option(0, "seed of that draw and of the starting values", low=0)


@dataclass(frozen=True)
class ResegmentOptions:
    """What a `conf/vb_*.conf` file sets."""

    hmm: FrameHmmOptions = field(default_factory=FrameHmmOptions)
    model: SpeakerModelOptions = field(default_factory=SpeakerModelOptions)
