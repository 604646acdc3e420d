"""The system `vbx`: its options and its entry in the registry."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sscdiar.clustering.system import System, imported_on_use
from sscdiar.core.options import option


class HmmSettings(NamedTuple):
    """VBx's Fa, Fb and loop probability."""

    acoustic_scale: float
    speaker_penalty: float
    loop_probability: float


# Those of VBx's own example, whose extractor gives a window every 0.24 s.
_DENSE = HmmSettings(0.3, 17.0, 0.99)
# The best that we found on DIHARD III, with a window every 0.72 s.
_SPARSE = HmmSettings(0.2, 2.0, 0.35)
_DENSE_STEP = 0.4


@dataclass(frozen=True)
class VbxOptions:
    """VBx (Landini et al. 2022). The first three depend on how densely the windows lie: see `for_windows`."""

    acoustic_scale: float | None = option(None, "Fa, the weight of each window's evidence", low=1e-3, high=10)
    speaker_penalty: float | None = option(None, "Fb; more of it leaves fewer speakers", low=1e-3, high=1000)
    loop_probability: float | None = option(
        None, "the chance of skipping the choice of a speaker", low=0, high=0.9999
    )
    threshold_bias: float = option(-0.015, "added to the calibrated cosine threshold of AHC", low=-2, high=2)
    iterations: int = option(40, "the most variational iterations", low=1, high=1000)

    def for_windows(self, step: float) -> "HmmSettings":
        """The values that were given, and for the rest those that suit a window every `step` seconds."""
        usual = _DENSE if step < _DENSE_STEP else _SPARSE
        given = {name: value for name in usual._fields if (value := getattr(self, name)) is not None}
        return usual._replace(**given)


@dataclass(frozen=True)
class VbxSystemOptions:
    """The group gives the flags their prefix, `--vbx-`."""

    vbx: VbxOptions = field(default_factory=VbxOptions)


VBX = System(
    "vbx",
    "VBx (Landini et al. 2022)",
    imported_on_use("sscdiar.clustering.vbx.inference:cluster"),
    VbxSystemOptions(),
    needs_plda=True,
    needs_modules=("numba",),
)
