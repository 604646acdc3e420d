"""The paper's systems as the registry knows them: the options that each one reads, and its tuning grid.

A system's name says how it scores a pair of windows, and how it clusters those scores. `cosine` and `plda` score
the embeddings as they are, and `ssc` (self-supervised clustering) first trains a small network on the recording's
own cluster labels. `ahc` is agglomerative hierarchical clustering, and `pic` is path integral clustering.
"""

from dataclasses import replace

from sscdiar.clustering.paper.method import Clustering, Method
from sscdiar.clustering.paper.options import COUNT_RULES, PAPER, SIMILARITY, PaperOptions
from sscdiar.clustering.system import System

_EIGENVALUE_RULES = tuple(rule for rule in COUNT_RULES if rule != SIMILARITY)
# Each of these options has an effect only while another option has one of the values given.
_PIC_CONDITIONS = {
    "pic-similarity": ("pic-count-rule", (SIMILARITY,)),
    "pic-size-weight": ("pic-count-rule", (SIMILARITY,)),
    "pic-explained-variance": ("pic-count-rule", _EIGENVALUE_RULES),
}
# SSC counts the clusters that it trains on by the paper's rule, whichever rule has the last word.
_UNTRAINED_PIC_CONDITIONS = _PIC_CONDITIONS | {"pic-count-windows": ("pic-count-rule", (PAPER,))}

_COSINE_THRESHOLDS = (-0.3, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4)
_PLDA_THRESHOLDS = (
    -2.0, -1.5, -1.25, -1.0, -0.75, -0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0
)  # fmt: skip


def _count_grid(method: Method) -> dict[str, tuple[float, ...]]:
    """The values to try for the options that decide an unknown count."""
    if method.clustering is Clustering.SPECTRAL:
        return {"spectral-threshold": (0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.9)}
    if method.clustering is Clustering.PIC:
        return {
            "pic-explained-variance": (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95),
            "pic-similarity": (0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95),
        }
    if method.plda:
        return {"ahc-plda-threshold": _PLDA_THRESHOLDS}
    return {"ahc-cosine-threshold": _COSINE_THRESHOLDS}


def _space_grid(method: Method) -> dict[str, tuple[float, ...]]:
    """The values to try for the options that shape the scores."""
    if method.plda:
        return {}
    # Whitening that was estimated on a few recordings magnifies noise, so less of it can be better.
    grid: dict[str, tuple[float, ...]] = {"pca-whitening": (0.0, 0.25, 0.5, 1.0)}
    if method.trains:
        # Less whitening raises all cosines, and the threshold for the first labels has to follow.
        grid["ssc-start-threshold"] = (0.0, 0.15)
    return grid


def _system(name: str, summary: str, method: Method) -> System:
    """The registry's entry for a method, with the options that it reads and the libraries that it needs."""
    reads = ["pca-plda-*"] if method.plda else ["pca-whitening", "pca-dimension"]
    reads += _count_grid(method)
    modules = ["numba"]
    conditions = {}
    if method.trains:
        reads += ["seed", "ssc-start-threshold", "ssc-iterations", "ssc-most-windows", "train-*"]
        modules.append("torch")
    if method.clustering is Clustering.PIC:
        reads += ["pic-*", "ssc-*"] if method.trains else ["pic-*"]
        conditions = _PIC_CONDITIONS if method.trains else _UNTRAINED_PIC_CONDITIONS
    if method.clustering is Clustering.SPECTRAL:
        reads.append("seed")
        modules += ["scipy", "sklearn"]
    if method.temporal:
        reads.append("temporal-*")
    return System(
        name,
        summary,
        method,
        PaperOptions(),
        reads=tuple(reads),
        conditions=conditions,
        # The count's options come last and so vary fastest: their values share each network and each history.
        grids={"known": _space_grid(method), "unknown": _space_grid(method) | _count_grid(method)},
        needs_plda=method.plda,
        needs_modules=tuple(modules),
        from_paper=True,
    )


PAPER_SYSTEMS = (
    _system("cosine-ahc", "average-linkage AHC on cosine scores", Method(Clustering.AHC)),
    _system("cosine-spectral", "spectral clustering on cosine scores", Method(Clustering.SPECTRAL)),
    _system("plda-ahc", "AHC on PLDA scores: Kaldi's baseline", Method(Clustering.AHC, plda=True)),
    _system("cosine-pic", "path integral clustering on cosine scores", Method(Clustering.PIC)),
    _system("plda-pic", "path integral clustering on PLDA scores", Method(Clustering.PIC, plda=True)),
    _system("ssc-ahc", "self-supervised embeddings with AHC", Method(Clustering.AHC, trains=True)),
    _system(
        "ssc-plda-ahc",
        "self-supervised embeddings and PLDA with AHC",
        Method(Clustering.AHC, plda=True, trains=True),
    ),
    _system(
        "ssc-pic",
        "self-supervised embeddings with path integral clustering",
        Method(Clustering.PIC, trains=True),
    ),
    _system(
        "ssc-pic-temporal",
        "ssc-pic with temporal continuity: the paper's best",
        Method(Clustering.PIC, trains=True, temporal=True),
    ),
)

# For each PIC system, a twin that keeps our count rule under any preset. The recipe shows it beside the paper's row.
WITH_OUR_COUNT = {
    system.name: replace(
        system,
        name=f"{system.name}-{SIMILARITY}",
        reads=tuple(key for key in system.settings(system.defaults) if key != "pic-count-rule"),
        from_paper=False,
    )
    for system in PAPER_SYSTEMS
    if "pic-count-rule" in system.keys
}
