"""The options of the paper's systems. conf/callhome.conf and conf/ami.conf hold the paper's values.

Each class is a group, and a flag joins the names of the group and the field: `PaperOptions.pic.path_weight` is
`--pic-path-weight`. The Greek letters and capitals in the help texts are the paper's symbols, which docs/method.md
explains.
"""

from dataclasses import dataclass, field

from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import option

SIMILARITY = "similarity"
PAPER = "paper"
AUTHORS_AMI = "authors-ami"
COUNT_RULES = (SIMILARITY, PAPER, "authors-callhome", AUTHORS_AMI)
MOST_COUNTED = 100


@dataclass(frozen=True)
class PcaOptions:
    """The recording's own PCA.

    A few speakers span only a few directions of the embeddings, so the paper projects each recording's embeddings
    on their own principal components before it scores them.
    """

    whitening: float = option(
        1.0, "how much of the back end's whitening precedes cosine scores", low=0, high=1
    )
    dimension: int = option(
        10, "d, the dimensions kept for cosine scores and by the SSC network", low=1, high=4096
    )
    plda_energy: float = option(0.1, "the share of the energy kept for PLDA scores", low=0, high=1)
    plda_dimension: int = option(0, "the dimensions kept for PLDA scores; 0 goes by energy", low=0, high=4096)


@dataclass(frozen=True)
class AhcOptions:
    """Where average-linkage AHC stops when the number of speakers is unknown."""

    cosine_threshold: float = option(0.0, "merge clusters whose mean cosine is at least this", low=-1, high=1)
    plda_threshold: float = option(0.0, "merge clusters whose mean PLDA score is at least this")


@dataclass(frozen=True)
class SpectralOptions:
    """How spectral clustering counts the speakers when their number is unknown."""

    threshold: float = option(0.5, "each eigenvalue of the Laplacian below this is a speaker", low=0, high=1)


@dataclass(frozen=True)
class PicOptions:
    """Path integral clustering (section III-C) and its speaker count."""

    neighbours: int = option(30, "K, the edges that leave each window", low=1, high=1000)
    path_weight: float = option(0.1, "sigma, the weight of each step of a path", low=1e-3, high=0.9)
    count_rule: str = option(
        SIMILARITY,
        "how speakers are counted: by our rule, by the paper's Algorithm 2, or as the authors' code does",
        choices=COUNT_RULES,
    )
    similarity: float = option(
        0.75, "our rule merges clusters that are this similar; more of it leaves more speakers", low=0, high=2
    )
    size_weight: float = option(2.0, "how much more readily our rule merges small clusters", low=0, high=100)
    explained_variance: float = option(
        0.7, "phi for the other rules' final count; more of it leaves more speakers", low=0, high=1
    )
    count_from: int = option(
        10, "the last clusters of PIC, in which speakers are counted", low=2, high=MOST_COUNTED
    )
    count_windows: int = option(
        15, "Algorithm 2 uses fewer of them if their mean size would be under this", low=1
    )


@dataclass(frozen=True)
class TemporalOptions:
    """Temporal continuity (equation 8).

    Windows that are close in time are likely to have the same speaker, so the graph's edges between distant windows
    are weakened.
    """

    decay: float = option(0.95, "beta, the factor on an edge for each window of distance", low=0.01, high=1)
    reach: int = option(2, "n_b, the distance in windows at which the decay stops", low=0, high=1000)


@dataclass(frozen=True)
class SscOptions:
    """The self-supervised loop (Algorithm 1)."""

    start: str = option("ahc", "what gives SSC-PIC its first labels", choices=("ahc", "pic"))
    start_threshold: float = option(0.0, "the score at which AHC stops for the labels that are trained on")
    explained_variance: str = option(
        "0.7", "phi for each round that PIC labels for training, such as 0.8,0.7; the last one repeats"
    )
    iterations: int = option(1, "Q, the most iterations before the last training", low=1, high=100)
    most_windows: int = option(
        5000, "the most windows to train on, evenly spread; the last PIC merges twice as many", low=2
    )

    def __post_init__(self) -> None:
        self.phis()

    def phis(self) -> list[float]:
        """The values of `explained_variance`, checked."""
        try:
            phis = [float(word) for word in self.explained_variance.split(",")]
        except ValueError:
            phis = []
        if not phis or not all(0 < phi <= 1 for phi in phis):
            raise SscdiarError(
                "--ssc-explained-variance must be numbers above 0 and up to 1, such as 0.8,0.7, "
                f"not {self.explained_variance!r}"
            )
        return phis


@dataclass(frozen=True)
class TrainingOptions:
    """Training the network on triplets (equation 7).

    A triplet is an anchor window, a positive from the same cluster and a negative from another. Training raises the
    anchor's score with the positive, and lowers the scores of both with the negative.
    """

    negative_weight: float = option(0.6, "alpha, the weight of the negative pairs", low=0, high=1)
    sampling: str = option(
        "expected",
        "how negatives are drawn; expected is the exact mean over all random triplets",
        choices=("expected", "random", "hard", "easy"),
    )
    balance: bool = option(False, "give each cluster the same number of triplets, whatever its size")
    learning_rate: float = option(0.001, "Adam's step size", low=0, high=1)
    epochs: int = option(10, "the most epochs in each iteration", low=0, high=10000)
    stop_ratio: float = option(
        0.5, "eta; stop when the loss falls to this share of its first value", low=0, high=1
    )
    batch_size: int = option(0, "the windows in a minibatch; 0 trains on all at once", low=0)
    steps: int = option(
        1, "the fewest steps in an epoch; minibatches are reused to reach it", low=1, high=10000
    )
    validation: float = option(
        0.0, "the share of each cluster that is held out to decide when to stop", low=0, high=0.5
    )
    annealing: float = option(
        1.0, "the factor on the step size after an epoch that does not help", low=0, high=1
    )
    quick_fall: float = option(
        0.0,
        "if above 0, anneal instead after each step that lowers the loss by more than this / 2^step",
        low=0,
    )


@dataclass(frozen=True)
class PaperOptions:
    """The options that the paper's systems share. `definitions.py` says which of them each one reads."""

    seed: int = option(0, "the seed of all sampling", low=0, high=2**31 - 1)
    pca: PcaOptions = field(default_factory=PcaOptions)
    ahc: AhcOptions = field(default_factory=AhcOptions)
    spectral: SpectralOptions = field(default_factory=SpectralOptions)
    pic: PicOptions = field(default_factory=PicOptions)
    ssc: SscOptions = field(default_factory=SscOptions)
    train: TrainingOptions = field(default_factory=TrainingOptions)
    temporal: TemporalOptions = field(default_factory=TemporalOptions)
