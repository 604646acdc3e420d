"""Sweeping a system over a grid of options, and choosing a point that will also suit other recordings.

The work has two parts. `errors_at` decides on one recording at every point of the grid, and so can run in many jobs
at once. `choose` then takes the errors of any set of recordings, and needs nothing else.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.analysis.analysis import Analysis
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.system import Grid
from sscdiar.core.options import flatten, limits, override, show
from sscdiar.core.warnings import logger as recording_logger
from sscdiar.decision.decider import Decider
from sscdiar.evaluation.der import Scorer
from sscdiar.evaluation.statistics import standard_error


@contextmanager
def _silenced_warnings() -> Iterator[None]:
    """Log no warning about a recording inside the block."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    recording_logger.addFilter(is_error)
    try:
        yield
    finally:
        recording_logger.removeFilter(is_error)


def grid_options(grid: Grid, preset: Any) -> list[Any]:
    """Every combination, with the last option varying fastest."""
    return [
        override(preset, dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())
    ]


def errors_at(
    points: Sequence[Any], decider: Decider, analysis: Analysis, count: SpeakerCount, scorer: Scorer
) -> list[float]:
    """The seconds of error in one recording when each of `points` takes the place of the decider's options.

    The analysis keeps what the points share, such as a merge history. Points that give the same labels are
    scored once.
    """
    scored: dict[tuple[bytes, ...], float] = {}
    errors = []
    # A point that finds too few speakers shows in its error. A warning for each would bury the result.
    with _silenced_warnings():
        for options in points:
            trial = replace(decider, options=options)
            labels = trial.label(analysis, count)
            key = tuple(side.tobytes() for side in labels)
            if key not in scored:
                scored[key] = scorer.score(trial.result(analysis, labels, count).all_turns).wrong
            errors.append(scored[key])
    return errors


@dataclass(frozen=True)
class Choice:
    """The chosen point's `values`, and its DER on the tuning set.

    `profiles` has the DER along each option, with the others as chosen.
    """

    values: dict[str, Any]
    der: float
    profiles: dict[str, list[float]]
    warnings: list[str]


def _distances(values: Sequence[Any], preset: Any) -> np.ndarray:
    """How far each of an option's values is from the preset's, on a scale of about 0 to 1."""
    if preset is None or not _is_ordered(values):
        return np.array([float(value != preset) for value in values])
    numbers = np.array(values, dtype=float)
    return np.abs(numbers - preset) / (np.ptp(numbers) or 1)


def _is_ordered(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _smoothed(grid: Grid, ders: np.ndarray) -> np.ndarray:
    """Each DER averaged with its two neighbours along every numeric option, at weights 1, 2, 1."""
    from scipy.ndimage import convolve1d

    for axis, values in enumerate(grid.values()):
        if _is_ordered(values):
            ders = convolve1d(ders, [0.25, 0.5, 0.25], axis, mode="nearest")
    return ders


def choose(grid: Grid, preset: Any, wrong: ArrayLike, scored: ArrayLike) -> Choice:
    """A point of `grid_options`, from each recording's `sweep` and its seconds of scored speech.

    On a few recordings the lowest DER is partly luck, so every point within a standard error of it is a
    candidate. The preset stays if it is one, and next to the lowest. Otherwise the candidate with the best
    neighbours wins; of equals, the one nearest to the preset.
    """
    shape = [len(values) for values in grid.values()]
    presets = flatten(preset)
    # One axis for each option, and then one for the recordings.
    errors = np.moveaxis(np.reshape(wrong, (-1, *shape)), 0, -1)
    ders = 100 * errors.sum(axis=-1) / np.sum(scored)
    distance = sum(np.ix_(*(_distances(values, presets[name]) for name, values in grid.items())))

    def least(costs: np.ndarray) -> tuple[Any, ...]:
        """The point with the lowest cost. Of equals, it is the one nearest to the preset."""
        return np.unravel_index(np.argmin(np.where(costs <= costs.min() + 1e-9, distance, np.inf)), shape)

    def is_worse(point: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
        """Whether the point's DER is above the other's by more than a standard error."""
        noise = standard_error(errors[point] - errors[other], scored)
        # One recording says nothing about the noise, so its DERs are taken as they are.
        return ders[point] - ders[other] > (noise if math.isfinite(noise) else 0) + 1e-9

    lowest = least(ders)
    best = least(np.zeros(shape))
    if is_worse(best, lowest) or np.abs(np.subtract(best, lowest)).max() > 1:
        ruled_out = np.reshape([is_worse(point, lowest) for point in np.ndindex(*shape)], shape)
        best = least(np.where(ruled_out, np.inf, _smoothed(grid, ders)))
    chosen = {}
    profiles = {}
    warnings = []
    for axis, (name, values) in enumerate(grid.items()):
        index = int(best[axis])
        line = [(*best[:axis], at, *best[axis + 1 :]) for at in range(len(values))]
        chosen[name] = values[index]
        profiles[name] = [float(ders[point]) for point in line]
        if len(values) > 1 and np.ptp(ders, axis=axis).max() < 1e-9:
            warnings.append(
                f"all {len(values)} values of --{name} tie, so these recordings cannot tune it; "
                "try a wider grid, or more recordings"
            )
        can_extend = _is_ordered(values) and values[index] not in limits(preset)[name]
        at_edge = len(values) > 2 and index in (0, len(values) - 1)
        if can_extend and at_edge and is_worse(line[1 if index == 0 else -2], best):
            warnings.append(
                f"the best --{name}, {show(values[index])}, is at its grid's edge; extend the grid"
            )
    return Choice(chosen, float(ders[best]), profiles, warnings)
