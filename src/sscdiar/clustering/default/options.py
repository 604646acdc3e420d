"""The constants of the default system. benchmarks/fit_default.py fits them."""

from dataclasses import dataclass, field

from sscdiar.core.options import option


@dataclass(frozen=True)
class CentroidHmmOptions:
    """The first five decide which clusters are one speaker, and the others decide each window's cluster."""

    separation: float = option(
        0.355, "the cosine distance at which two well-heard voices are two people", low=0.001, high=10
    )
    size_power: float = option(
        0.22,
        "how much further apart small or noisy clusters must be; more drops brief speakers",
        low=0,
        high=2,
    )
    mixture: float = option(
        0.09,
        "a cluster that is this much nearer to a mix of others than to any one may be nobody",
        low=0,
        high=2,
    )
    band_weight: float = option(0.4, "how far a telephone's band lowers the separation", low=0, high=10)
    drift: float = option(
        0.62, "how far one voice may move when it rises, or its microphone or line changes", low=0, high=2
    )
    evidence: float = option(
        70.0, "the weight of a second of speech against the HMM's prior", low=0.01, high=1e4
    )
    turn_seconds: float = option(1.2, "the mean time until the HMM draws a speaker again", low=1e-3, high=1e3)
    context_seconds: float = option(
        30.0,
        "the speech on either side of a window that shows who is there, and how they usually sound",
        low=0.1,
        high=1e5,
    )
    noise_seconds: float = option(
        1.1, "the length of a window whose embedding is half voice and half noise", low=0.01, high=100
    )
    timbre_weight: float = option(
        0.2, "the length of a window's timbre beside its embedding, whose length is 1", low=0, high=10
    )
    whitening: float = option(
        0.166, "how fast the recording's own variation is learnt and removed; 0 is never", low=0, high=100
    )
    offset: float = option(
        0.46, "the least cosine of unrelated voices, if the embeddings are not centred", low=0, high=0.99
    )


@dataclass(frozen=True)
class DefaultOptions:
    """The name of the field gives the flags their prefix, as in `--hmm-separation`."""

    hmm: CentroidHmmOptions = field(default_factory=CentroidHmmOptions)
