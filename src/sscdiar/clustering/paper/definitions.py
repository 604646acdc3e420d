"""The paper's systems as the registry knows them: the options that each one reads, and its tuning grid."""

from typing import Any

from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.system import System, imported_on_use

_COSINE = ("pca-whitening", "pca-dimension")
_PLDA = ("pca-plda-*",)
_PIC = ("pic-*",)
_TRAINING = ("seed", "ssc-start-threshold", "ssc-iterations", "ssc-most-windows", "train-*")
_SSC_PIC = (*_COSINE, *_PIC, *_TRAINING, "ssc-*")

# Whitening that was estimated on a few recordings magnifies noise, so less of it can be better.
_WHITENING = {"pca-whitening": (0.0, 0.25, 0.5, 1.0)}
# Less whitening raises all cosines, and the threshold for the first labels has to follow.
_FIRST_LABELS = _WHITENING | {"ssc-start-threshold": (0.0, 0.15)}

_COSINE_STOP = {"ahc-cosine-threshold": (-0.3, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4)}
_PLDA_STOP = {
    "ahc-plda-threshold": (
        *(-2.0, -1.5, -1.25, -1.0, -0.75, -0.6, -0.5, -0.4, -0.3),
        *(-0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0),
    )
}
_SPECTRAL_STOP = {"spectral-threshold": (0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.9)}
_PIC_STOP = {"pic-explained-variance": (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)}


def _system(
    name: str,
    summary: str,
    function: str,
    reads: tuple[str, ...],
    grid: dict[str, Any],
    stop: dict[str, Any],
    *modules: str,
) -> System:
    """`grid` is always tuned, and `stop` too when the count is unknown.

    `stop` comes last and so varies fastest. Its values then share each trained network and each merge history.
    """
    return System(
        name,
        summary,
        imported_on_use(f"sscdiar.clustering.paper.{function}"),
        PaperOptions(),
        reads=(*reads, *stop),
        grids={"known": grid, "unknown": grid | stop},
        needs_plda="plda" in name,
        needs_modules=("numba", *modules),
        from_paper=True,
    )


PAPER_SYSTEMS = (
    _system(
        "cosine-ahc",
        "average-linkage AHC on cosine scores",
        "baselines:cosine_ahc",
        _COSINE,
        _WHITENING,
        _COSINE_STOP,
    ),
    _system(
        "cosine-spectral",
        "spectral clustering on cosine scores",
        "spectral:cluster",
        (*_COSINE, "seed"),
        _WHITENING,
        _SPECTRAL_STOP,
        "scipy",
        "sklearn",
    ),
    _system("plda-ahc", "AHC on PLDA scores: Kaldi's baseline", "baselines:plda_ahc", _PLDA, {}, _PLDA_STOP),
    _system(
        "cosine-pic",
        "path integral clustering on cosine scores",
        "baselines:cosine_pic",
        (*_COSINE, *_PIC),
        _WHITENING,
        _PIC_STOP,
    ),
    _system(
        "plda-pic",
        "path integral clustering on PLDA scores",
        "baselines:plda_pic",
        (*_PLDA, *_PIC),
        {},
        _PIC_STOP,
    ),
    _system(
        "ssc-ahc",
        "self-supervised embeddings with AHC",
        "ssc.loop:ssc_ahc",
        (*_COSINE, *_TRAINING),
        _FIRST_LABELS,
        _COSINE_STOP,
        "torch",
    ),
    _system(
        "ssc-plda-ahc",
        "self-supervised embeddings and PLDA with AHC",
        "ssc.loop:ssc_plda_ahc",
        (*_PLDA, *_TRAINING),
        {},
        _PLDA_STOP,
        "torch",
    ),
    _system(
        "ssc-pic",
        "self-supervised embeddings with path integral clustering",
        "ssc.loop:ssc_pic",
        _SSC_PIC,
        _FIRST_LABELS,
        _PIC_STOP,
        "torch",
    ),
    _system(
        "ssc-pic-temporal",
        "ssc-pic with temporal continuity: the paper's best",
        "ssc.loop:ssc_pic_temporal",
        (*_SSC_PIC, "temporal-*"),
        _FIRST_LABELS,
        _PIC_STOP,
        "torch",
    ),
)
