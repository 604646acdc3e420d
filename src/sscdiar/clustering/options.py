"""The hyper-parameters of every system. conf/callhome.conf and conf/ami.conf hold the paper's values."""

from dataclasses import dataclass, field

from sscdiar.clustering.hmm_options import PicHmmOptions, VbxOptions
from sscdiar.options import option


@dataclass(frozen=True)
class PcaOptions:
    """The recording's own PCA."""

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
    """Spectral clustering."""

    threshold: float = option(0.5, "each eigenvalue of the Laplacian below this is a speaker", low=0, high=1)


@dataclass(frozen=True)
class PicOptions:
    """Path integral clustering (section III-C) and its speaker count (Algorithm 2)."""

    neighbours: int = option(30, "K, the edges that leave each window", low=1, high=1000)
    path_weight: float = option(0.1, "sigma, the weight of each step of a path", low=1e-3, high=0.9)
    explained_variance: float = option(0.7, "phi; more of it leaves more speakers", low=0, high=1)


@dataclass(frozen=True)
class TemporalOptions:
    """Temporal continuity (equation 8)."""

    decay: float = option(0.95, "beta, the factor on a score for each window of distance", low=0.01, high=1)
    reach: int = option(2, "n_b, the distance in windows at which the decay stops", low=0, high=1000)


@dataclass(frozen=True)
class ClusterOptions:
    """Every system's options. Each system reads the groups that it needs."""

    seed: int = option(0, "the seed of all sampling", low=0, high=2**31 - 1)
    pca: PcaOptions = field(default_factory=PcaOptions)
    ahc: AhcOptions = field(default_factory=AhcOptions)
    spectral: SpectralOptions = field(default_factory=SpectralOptions)
    pic: PicOptions = field(default_factory=PicOptions)
    temporal: TemporalOptions = field(default_factory=TemporalOptions)
    vbx: VbxOptions = field(default_factory=VbxOptions)
    hmm: PicHmmOptions = field(default_factory=PicHmmOptions)
