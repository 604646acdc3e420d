"""The default system's entry in the registry."""

from sscdiar.clustering.default.options import DefaultOptions
from sscdiar.clustering.system import System, imported_on_use

DEFAULT = System(
    "centroid-hmm",
    "an HMM of speaker centroids that trains on the recording itself, and merges its speakers",
    imported_on_use("sscdiar.clustering.default.system:cluster"),
    DefaultOptions(),
    version="2",
    places_changes=True,
    grids={
        # To meet a count, the size power decides whether a small cluster goes or two large ones are joined.
        "known": {"hmm-size-power": (0.11, 0.22, 0.33), "hmm-evidence": (35.0, 70.0, 140.0)},
        # Finer steps than these would only let a small tuning set choose its own luck.
        "unknown": {"hmm-separation": (0.25, 0.3, 0.355, 0.42, 0.5)},
    },
)
