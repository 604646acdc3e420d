"""`sscdiar.cluster`: from one recording's embeddings, or its affinities, to speaker labels."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.analysis.analysis import Analysis
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.systems import SystemLike
from sscdiar.core.warnings import warn
from sscdiar.decision.decider import Decider
from sscdiar.pipeline.cluster_input import ClusterInput


def cluster(
    embeddings: ArrayLike | None = None,
    times: ArrayLike | None = None,
    *,
    affinity: ArrayLike | None = None,
    system: SystemLike | None = None,
    backend: str | os.PathLike[str] | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> np.ndarray:
    """The speaker of each row of the N x D `embeddings`, numbered from 0 in the order that they first speak.

    times: N x 2, each window's start and end in seconds. Without it, the windows are 1.5 s every 0.75 s.
    affinity: in place of `embeddings`, a symmetric N x N matrix in which a higher value means more alike.
    system: a name, "module:function", or a function `(embeddings, times, num_speakers)`. None is the system of
        a tuned `config`, or else the default, which for an `affinity` is cosine-pic.
    backend, config: a folder and a file, as for `sscdiar cluster`.
    options: its other flags. `--pic-neighbours 15` is `pic_neighbours=15`.
    """
    given = ClusterInput.of(embeddings, times, affinity, system, backend, config, options)
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    if len(given.times) < 2:
        return np.zeros(len(given.times), dtype=np.int64)
    if given.is_affinity:
        labels = by_first_appearance(given.run_on_affinity(count).labels)
    else:
        decider = Decider(given.system, given.options, given.backend)
        (labels,) = decider.label(Analysis.of_embeddings("the recording", given.rows, given.times), count)
    if (found := labels.max() + 1) < count.low:
        warn("the recording", f"only {found} of the {count.low} speakers asked for could be told apart")
    return labels[np.argsort(given.order)]
