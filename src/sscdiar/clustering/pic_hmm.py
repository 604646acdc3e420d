"""The default system: path integrals propose too many speakers, and an HMM refines and merges them."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.graph import neighbour_graph
from sscdiar.clustering.labels import force_count
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.pic import path_integral_merges
from sscdiar.clustering.scores import cosine_scores, unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.resegment.centroid_hmm import CentroidHmm
from sscdiar.resegment.window_geometry import geometry_of


def cluster(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker."""
    plda, geometry = workspace.backend.plda, geometry_of(workspace.times, 4.0, 0.15)
    vectors = unit_vectors(plda.latent(workspace.prepared) if plda else workspace.prepared)
    scores = cosine_scores(vectors)
    wanted = max(2 * count.low, int(min(20, geometry.seconds.sum() / 5)))
    labels = path_integral_merges(neighbour_graph(scores, 10), scores, 0.1).cut(wanted)
    hmm, responsibilities = CentroidHmm(vectors, geometry, 13.0), np.eye(labels.max() + 1)[labels]
    while (responsibilities := hmm.refine(responsibilities)).shape[1] > count.low:
        speakers = hmm.speakers(responsibilities)
        lengths = np.sqrt(speakers.similarities.diagonal())
        sizes = 1 / np.add.outer(1 / speakers.seconds, 1 / speakers.seconds)
        distances = (1 - speakers.similarities / np.outer(lengths, lengths)) * (sizes / 20) ** 0.12
        distances *= max(1.0, speakers.coherence / (1 - speakers.coherence)) ** 0.8
        np.fill_diagonal(distances, np.inf)
        kept, gone = np.unravel_index(distances.argmin(), distances.shape)
        if distances[kept, gone] > 0.34 * options.hmm.speaker_penalty and count.clamp(len(sizes)) == len(
            sizes
        ):
            break
        responsibilities[:, kept] += responsibilities[:, gone]
        responsibilities = np.delete(responsibilities, gone, axis=1)
    return force_count(responsibilities.argmax(axis=1), vectors, count)
