"""Uniform windows within a speech segment, as Kaldi's diarization recipe cuts and names them.

These are the paper's windows, of 1.5 s every 0.75 s by default. They are used where no segmentation network runs.
"""

from dataclasses import dataclass

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import option
from sscdiar.core.timeline import Segment


@dataclass(frozen=True)
class WindowOptions:
    """The length and spacing of uniform windows, under the names that Kaldi's recipe gives them."""

    window: float = option(1.5, "seconds of speech in one embedding", low=0.1, high=100.0)
    period: float = option(0.75, "seconds from the start of one window to the next", low=0.01, high=100.0)
    min_segment: float = option(0.5, "a last window shorter than this starts earlier instead", low=0.0)


def cut_windows(duration: float, options: WindowOptions) -> np.ndarray:
    """n x 2 (start, end) in seconds from the segment's start. The last window ends with the segment.

    Pass `end - start` unrounded: Kaldi compares that very number, so its last bit can add a window.
    """
    if options.period > options.window:
        raise SscdiarError(
            f"a period of {options.period:g} s leaves gaps between windows of {options.window:g} s; shorten it"
        )
    starts = [0.0]
    rest = duration
    while rest > options.window:
        starts.append(len(starts) * options.period)
        rest -= options.period
    if rest < options.min_segment:
        starts[-1] = max(duration - options.window, 0.0)
    windows = np.add.outer(starts, [0.0, options.window])
    windows[-1, 1] = duration
    return windows


def window_id(segment_id: str, start: float, end: float) -> str:
    """A window's name in Kaldi's form: its times from the segment's start, in hundredths of a second."""
    return f"{segment_id}-{round(100 * start):08d}-{round(100 * end):08d}"


def split_segment(segment: Segment, options: WindowOptions) -> list[Segment]:
    """The rows of Kaldi's `segments` for the windows of one speech segment, with exactly Kaldi's ids."""
    windows = cut_windows(segment.end - segment.start, options).tolist()
    rows: list[Segment] = []
    position = segment.start
    for start, end in windows:
        named = [start, end]
        if len(rows) < len(windows) - 1:
            # Kaldi truncates here, so that rounding errors name some windows 449 where 450 is meant.
            named = [
                int(100 * (time - segment.start)) / 100 for time in (position, position + options.window)
            ]
        name = window_id(segment.id, *named)
        rows.append(Segment(name, segment.recording, segment.start + start, segment.start + end))
        position += options.period
    return rows
