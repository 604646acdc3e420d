"""The default system's entry in the registry."""

from sscdiar.clustering.default.options import DefaultOptions
from sscdiar.clustering.system import System, imported_on_use

DEFAULT = System(
    "centroid-hmm",
    "an HMM of speaker centroids that trains on the recording itself, and merges its speakers",
    imported_on_use("sscdiar.clustering.default.system:cluster"),
    DefaultOptions(),
    places_changes=True,
    grids={
        # To meet a count, the size power decides whether a small cluster goes or two large ones are joined.
        "known": {"hmm-size-power": (0.1, 0.2, 0.3), "hmm-evidence": (17.5, 35.0, 70.0)},
        # Fewer seconds keep someone who talks a lot from absorbing the others, which helps weak embeddings.
        "unknown": {"hmm-separation": (0.26, 0.33, 0.36, 0.39, 0.48), "hmm-enough-seconds": (50.0, 450.0)},
    },
)
