"""The system `vbx`: its options and its entry in the registry."""

from dataclasses import dataclass, field

from sscdiar.clustering.system import System, imported_on_use
from sscdiar.core.options import option


@dataclass(frozen=True)
class VbxOptions:
    """VBx (Landini et al. 2022)."""

    acoustic_scale: float = option(0.2, "Fa, the weight of each window's evidence", low=1e-3, high=10)
    speaker_penalty: float = option(2.0, "Fb; more of it leaves fewer speakers", low=1e-3, high=1000)
    loop_probability: float = option(
        0.35, "the chance of skipping the choice of a speaker", low=0, high=0.9999
    )
    threshold_bias: float = option(-0.015, "added to the calibrated cosine threshold of AHC", low=-2, high=2)
    iterations: int = option(40, "the most variational iterations", low=1, high=1000)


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
