"""The processor time of a user's function, of looking inside a run, and of clustering an affinity matrix.

example: python benchmarks/inside.py

The embeddings are simulated: four speakers who take turns, in 128 dimensions.
"""

import time
from collections.abc import Callable

import harness
import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

import sscdiar
from sscdiar.pipeline.inside import look_inside

SIZES = (400, 4000)


def jobs(windows: int) -> dict[str, Callable[[], object]]:
    rng = np.random.default_rng(0)
    speakers = np.arange(windows) // 20 % 4
    embeddings = rng.normal(size=(4, 128))[speakers] + 1.2 * rng.normal(size=(windows, 128))
    units = embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True)
    affinity = units @ units.T
    return {
        "a function that does nothing": lambda: sscdiar.cluster(embeddings, system=lambda *_: speakers),
        "`look_inside`": lambda: look_inside(embeddings),
        "`cosine-pic` on an affinity": lambda: sscdiar.cluster(affinity=affinity),
        "`cosine-ahc` on an affinity": lambda: sscdiar.cluster(affinity=affinity, system="cosine-ahc"),
        "peer: SciPy's AHC on an affinity": lambda: linkage(
            squareform(1 - affinity, checks=False), "average"
        ),
        "floor: the cosines of all windows": lambda: units @ units.T,
    }


def seconds(job: Callable[[], object]) -> float:
    job()  # The first call loads libraries and kernels.
    started = time.process_time()
    job()
    return time.process_time() - started


def main() -> None:
    harness.start(harness.make_parser(__doc__))
    small, large = map(jobs, SIZES)
    print(f"| Seconds | {SIZES[0]} windows | {SIZES[1]} windows |\n|---|---|---|")
    for name in small:
        print(f"| {name} | {seconds(small[name]):.3f} | {seconds(large[name]):.3f} |")


if __name__ == "__main__":
    main()
