"""Every system's options in one dataclass, for the callers that do not yet ask a `System` for its own."""

from dataclasses import dataclass, field

from sscdiar.clustering.guided_options import GuidedOptions
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.vbx.definition import VbxSystemOptions


@dataclass(frozen=True)
class ClusterOptions(VbxSystemOptions, PaperOptions):
    """Each system reads the groups that it needs."""

    hmm: PicHmmOptions = field(default_factory=PicHmmOptions)
    guided: GuidedOptions = field(default_factory=GuidedOptions)
