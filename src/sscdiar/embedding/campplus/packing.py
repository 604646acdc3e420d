"""Windows of any lengths as one sequence, so that each layer is one large product.

Masks keep the gaps between windows at zero, which is the padding that a window has alone. Sums over windows are
sums of small integers, which floats hold exactly, so an embedding does not depend on the other windows.
"""

from collections.abc import Sequence

import numpy as np

# The dense layers see a step for every two frames, reach two steps each way, and pool segments of 100 steps.
STRIDE, GAP_STEPS, SEGMENT_STEPS = 2, 2, 100


def pack(windows: Sequence[np.ndarray], features_name: str) -> dict[str, np.ndarray]:
    """The inputs of the rewritten graph, from frames x bins for each window."""
    lengths = [-(-len(window) // STRIDE) for window in windows]
    steps = sum(lengths) + GAP_STEPS * len(windows)
    # One segment more, and empty: a product with a single row takes a path that rounds differently.
    segments = sum(-(-length // SEGMENT_STEPS) for length in lengths) + 1
    features = np.zeros((1, STRIDE * steps, windows[0].shape[1]), np.float32)
    frame_mask = np.zeros((1, STRIDE * steps, 1, 1), np.uint8)
    step_mask = np.zeros((1, steps, 1), np.uint8)
    segment_of = np.full(steps, segments - 1, np.int64)
    members, context = np.zeros((segments, steps), np.float32), np.zeros((segments, segments), np.float32)
    window_members = np.zeros((len(windows) + 1, steps), np.float32)
    start = segment = 0
    for number, (window, length) in enumerate(zip(windows, lengths, strict=True)):
        frames, own = slice(STRIDE * start, STRIDE * start + len(window)), slice(start, start + length)
        features[0, frames], frame_mask[0, frames], step_mask[0, own] = window, 255, 255
        window_members[number, own] = 1
        segment_of[own] = segment + np.arange(length) // SEGMENT_STEPS
        members[segment_of[own], np.arange(start, start + length)] = 1
        parts = slice(segment, segment_of[own][-1] + 1)
        # A step's context is its window's mean plus its segment's.
        context[parts, parts] = 1 / length + np.diag(1 / members[parts].sum(axis=1))
        start, segment = start + length + GAP_STEPS, parts.stop
    return {
        features_name: features,
        "frame_mask": frame_mask,
        "step_mask": step_mask,
        **{f"taps_{reach}": (np.arange(steps)[:, None] + [-reach, 0, reach]) % steps for reach in (1, 2)},
        "segment_of": segment_of,
        "segment_members": members,
        "segment_context": context,
        "window_members": window_members,
        "window_steps": np.array([*lengths, 2], np.float32)[:, None],
    }
