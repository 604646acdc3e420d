"""What the segmentation network says about a workspace's windows, computed once for all who ask."""

from sscdiar.clustering.workspace import Workspace
from sscdiar.speech.evidence import Evidence


def evidence_of(workspace: Workspace) -> Evidence:
    """The evidence of a workspace that has a segmentation."""
    segmentation = workspace.segmentation
    assert segmentation is not None
    return workspace.memo("evidence", lambda: Evidence.of(segmentation, workspace.times))
