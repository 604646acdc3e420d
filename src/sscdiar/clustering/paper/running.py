"""How one of the paper's systems runs: project the x-vectors, perhaps train on them, and cluster."""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.paper.agglomerative import Ahc, Pic
from sscdiar.clustering.paper.method import Clustering, Method
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.paper.space import Space
from sscdiar.clustering.workspace import Workspace


class Run(NamedTuple):
    """The labels, and the steps that led to them.

    spaces: the space before training, and then after each round. The last one was clustered.
    history: the merges. Spectral clustering has none, and neither has a recording that was only sampled.
    """

    labels: np.ndarray
    spaces: list[Space]
    history: Dendrogram | None = None


def run_method(method: Method, workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> Run:
    """Run the system on two or more windows."""
    first = Space.plda(workspace, options.pca) if method.plda else Space.cosine(workspace, options.pca)
    if not method.trains:
        return cluster_spaces(method, [first], options, count)
    from sscdiar.clustering.paper.ssc.loop import learn, sample_space

    spaces = learn(first, method.clustering is not Clustering.AHC, options, count)
    # PIC's merging takes more than linear time, so of a very long recording it too sees only a sample.
    most = 2 * options.ssc.most_windows
    if method.clustering is Clustering.AHC or len(workspace) <= most:
        return cluster_spaces(method, spaces, options, count)
    sample, kept = sample_space(spaces[-1], most)
    pic = _pic(method, options)
    return Run(pic.graph(spaces[-1]).spread(kept, pic.cut(sample, count).labels()), spaces)


def _pic(method: Method, options: PaperOptions) -> Pic:
    return Pic(options.pic, options.temporal if method.temporal else None)


def cluster_spaces(method: Method, spaces: list[Space], options: PaperOptions, count: SpeakerCount) -> Run:
    """Cluster the last of `spaces`."""
    if method.clustering is Clustering.SPECTRAL:
        from sscdiar.clustering.paper.spectral import spectral_labels

        return Run(spectral_labels(spaces[-1], options, count), spaces)
    threshold = options.ahc.plda_threshold if method.plda else options.ahc.cosine_threshold
    merger = Ahc(threshold) if method.clustering is Clustering.AHC else _pic(method, options)
    cut = merger.cut(spaces[-1], count)
    return Run(cut.labels(), spaces, cut.history)
