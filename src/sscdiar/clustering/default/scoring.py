"""How well each window fits each speaker, for the labels of any system."""

import numpy as np

from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.speakers import Speakers
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.workspace import Workspace


def fit_speakers(workspace: Workspace, labels: np.ndarray) -> tuple[Windows, Speakers]:
    """The default system's model of the clusters in `labels`, which run from 0 without gaps."""

    def fit() -> tuple[Windows, Speakers]:
        # The vectors are not whitened by these labels, since that would hide the very windows that are wrong.
        options = CentroidHmmOptions()
        windows = Windows.of(workspace, options)
        return windows, Speakers.fit(windows, labels, options)

    return workspace.memo(("speakers", labels.tobytes()), fit)
