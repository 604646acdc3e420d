"""Noticing a new person sooner, early in a stream, when most people speak for the first time.

Two seconds of a voice are seldom enough for the system to call it a new person, and live labels cannot wait for
more. If the segmentation network too hears a change to another voice, that voice's windows are pinned together, as
a user's correction would pin them. The system then keeps them apart on less evidence, but may still join them to
someone whom it knows.
"""

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.workspace import Workspace

# After this much speech, a change of voice is nearly always to someone who has spoken before.
_OPENING_SECONDS = 30.0
# A voice is new if the latest chunk first has it alone this shortly before the time that is due.
_NEW_SECONDS = 3.0
# The new voice, and those before it, must have been heard alone for this long.
_LEAST_SECONDS = 0.8
# A window belongs to a voice that fills this share of it alone.
_OWN_SHARE = 0.6


def newcomer_pins(workspace: Workspace, due: float) -> np.ndarray:
    """For each window, 0 if it belongs to a voice that is speaking at the time `due` and may be new, or else FREE."""
    pins = np.full(len(workspace), FREE)
    if workspace.segmentation is None or np.diff(workspace.times).sum() > _OPENING_SECONDS:
        return pins
    windows, alone, _ = evidence_of(workspace).chunks[-1]
    starts, ends = workspace.times[windows].T
    voices = alone.argmax(axis=1)
    seconds = alone.max(axis=1)
    if not (starts < due).any():
        return pins
    is_speaking = voices == voices[starts < due][-1]
    is_own = is_speaking & (seconds > _OWN_SHARE * (ends - starts))
    is_heard = min(seconds[is_own].sum(), seconds[~is_speaking].sum()) > _LEAST_SECONDS
    if is_heard and starts[is_own][0] > due - _NEW_SECONDS:
        pins[windows[is_own]] = 0
    return pins
