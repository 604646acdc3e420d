"""The sweeps behind the paper's figures, and the arithmetic of its embedding analysis.

A sweep runs one system over a grid of one or two options, to show how much its DER depends on them. The embedding
analysis shows a recording's windows in a plane, with the speaker that the reference gives each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.system import Grid
from sscdiar.core.options import override
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.results import Curve, Table
from sscdiar.evaluation.tuning import grid_options


@dataclass(frozen=True)
class Sweep:
    """With two options, the first gives the lines of a figure and the second its x axis. One gives a table.

    `fixed` overrides the preset, where the system would otherwise not read an option of the grid.
    """

    title: str
    system: str
    grid: Grid
    fixed: Mapping[str, object] = field(default_factory=dict)

    def points(self, preset: PaperOptions) -> list[PaperOptions]:
        """The options at each point of the grid."""
        return grid_options(self.grid, override(preset, self.fixed))


SWEEPS = (
    Sweep(
        "K and sigma",
        "ssc-pic",
        {"pic-path-weight": [0.01, 0.05, 0.1, 0.2], "pic-neighbours": [10, 20, 30, 40, 50]},
    ),
    Sweep(
        "Alpha and the threshold of AHC's first labels",
        "ssc-pic",
        {"train-negative-weight": [0.2, 0.4, 0.6, 0.8], "ssc-start-threshold": [-0.2, -0.1, 0.0, 0.1, 0.2]},
        {"ssc-start": "ahc"},
    ),
    Sweep(
        "Beta and n_b",
        "ssc-pic-temporal",
        {"temporal-reach": [1, 2, 3, 4], "temporal-decay": [0.8, 0.85, 0.9, 0.95, 1.0]},
    ),
    Sweep("Triplet sampling", "ssc-pic", {"train-sampling": ["expected", "hard", "random", "easy"]}),
)


def describe_sweep(sweep: Sweep, set_name: str, ders: np.ndarray) -> Curve | Table:
    """A sweep's DERs, given in the order of its `points`, as the report shows them."""
    title = f"{sweep.title}: {sweep.system} on {set_name}, count known"
    (name, values), *inner = sweep.grid.items()
    if not inner:
        return Table(title, [name, "DER"], list(zip(values, ders.tolist(), strict=True)))
    ((x_name, xs),) = inner
    rows = zip(values, ders.reshape(len(values), -1).tolist(), strict=True)
    lines = {f"{name} {value}": list(zip(xs, row, strict=True)) for value, row in rows}
    return Curve(title, x_name, lines, section="analysis")


def reference_speakers(times: np.ndarray, reference: Sequence[Turn]) -> np.ndarray:
    """The speaker who talks longest in each window."""
    speakers = sorted({turn.speaker for turn in reference})
    seconds = np.zeros((len(speakers), len(times)))
    for start, end, speaker in reference:
        seconds[speakers.index(speaker)] += (times[:, 1].clip(max=end) - times[:, 0].clip(start)).clip(0)
    return np.array(speakers)[seconds.argmax(axis=0)]


def project_plane(vectors: np.ndarray, seed: int) -> list[tuple[float, float]]:
    """t-SNE under the cosine distance. It needs four points; fewer are put on a line."""
    from sklearn.manifold import TSNE

    if len(vectors) < 4:
        return [(float(index), 0.0) for index in range(len(vectors))]
    tsne = TSNE(perplexity=min(30, (len(vectors) - 1) / 3), metric="cosine", init="random", random_state=seed)
    return [(round(x, 2), round(y, 2)) for x, y in tsne.fit_transform(vectors).tolist()]
