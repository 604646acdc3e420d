"""Windows of any lengths as one sequence, so that each layer is one large product.

Masks keep the gaps between windows at zero, which is the padding that a window has alone. Sums over windows are
sums of small integers, which floats hold exactly, so an embedding does not depend on the other windows.
"""

from collections.abc import Sequence

import numpy as np

# The dense layers see a step for every two frames, reach two steps each way, and pool segments of 100 steps.
STRIDE = 2
GAP_STEPS = 2
SEGMENT_STEPS = 100
# A window has this many parts, and each is pooled over this many steps, which are a quarter of a second.
PARTS = 16
_PART_STEPS = 12


def pack(windows: Sequence[np.ndarray], features_name: str, multiple: int = 1) -> dict[str, np.ndarray]:
    """The inputs of the rewritten graph, from frames x bins for each window.

    The last gap is widened until the number of steps is a `multiple` of the given one.
    """
    lengths = [-(-len(window) // STRIDE) for window in windows]
    steps = sum(lengths) + GAP_STEPS * len(windows)
    steps += -steps % multiple
    # One segment more, and empty: a product with a single row takes a path that rounds differently.
    segments = sum(-(-length // SEGMENT_STEPS) for length in lengths) + 1
    features = np.zeros((1, STRIDE * steps, windows[0].shape[1]), np.float32)
    frame_mask = np.zeros((1, STRIDE * steps, 1, 1), np.uint8)
    step_mask = np.zeros((1, steps, 1), np.uint8)
    segment_of = np.full(steps, segments - 1, np.int64)
    members = np.zeros((segments, steps), np.float32)
    context = np.zeros((segments, segments), np.float32)
    window_members = np.zeros((len(windows) + 1, steps), np.float32)
    start = segment = 0
    for number, (window, length) in enumerate(zip(windows, lengths, strict=True)):
        frames = slice(STRIDE * start, STRIDE * start + len(window))
        own = slice(start, start + length)
        features[0, frames] = window
        frame_mask[0, frames] = 255
        step_mask[0, own] = 255
        window_members[number, own] = 1
        segment_of[own] = segment + np.arange(length) // SEGMENT_STEPS
        members[segment_of[own], np.arange(start, start + length)] = 1
        parts = slice(segment, segment_of[own][-1] + 1)
        # A step's context is its window's mean plus its segment's.
        context[parts, parts] = 1 / length + np.diag(1 / members[parts].sum(axis=1))
        start += length + GAP_STEPS
        segment = parts.stop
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


def with_parts(feed: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The inputs of `pack`, pooled anew: each window as a whole, and then around each of its PARTS equal parts.

    The layers before the pooling are nearly all of the work, so these further embeddings cost little.
    """
    windows = feed["window_members"][:-1, None]  # windows x 1 x steps
    lengths = windows.sum(axis=2, keepdims=True)
    middles = windows.argmax(axis=2)[..., None] + lengths * (np.arange(PARTS)[:, None] + 0.5) / PARTS
    parts = windows * (np.abs(np.arange(windows.shape[2]) + 0.5 - middles) <= _PART_STEPS / 2)
    members = np.concatenate([windows, parts], axis=1).reshape(-1, windows.shape[2])
    return feed | {"window_members": members, "window_steps": members.sum(axis=1, keepdims=True)}
