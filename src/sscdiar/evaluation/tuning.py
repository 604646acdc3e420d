"""Sweeping a system over a grid of options, and choosing the best point."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import decided_spans, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.options import flatten, limits, override, show
from sscdiar.core.timeline import turns_from_labels
from sscdiar.evaluation.der import Scorer

Grid = Mapping[str, Sequence[Any]]


def grid_options(grid: Grid, preset: ClusterOptions) -> list[ClusterOptions]:
    """Every combination, with the last option varying fastest."""
    return [
        override(preset, dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())
    ]


def sweep(
    system: str, points: Sequence[ClusterOptions], workspace: Workspace, count: SpeakerCount, scorer: Scorer
) -> list[float]:
    """The seconds of error at each point. The workspace keeps what the points share, such as a dendrogram."""
    scored: dict[bytes, float] = {}
    errors = []
    for options in points:
        labels = run_system(system, workspace, options, count)
        key = labels.tobytes()
        if key not in scored:
            turns = turns_from_labels(decided_spans(system, workspace, labels), labels)
            scored[key] = scorer.score(turns).wrong
        errors.append(scored[key])
    return errors


@dataclass(frozen=True)
class Choice:
    """The best point. `profiles` has the DER along each option, with the others at their best."""

    values: dict[str, Any]
    der: float
    profiles: dict[str, list[float]]
    warnings: list[str]


def _distances(values: Sequence[Any], preset: Any) -> np.ndarray:
    if isinstance(preset, str):
        return np.array([float(value != preset) for value in values])
    numbers = np.array(values, dtype=float)
    return np.abs(numbers - preset) / (np.ptp(numbers) or 1)


def choose(grid: Grid, preset: ClusterOptions, ders: np.ndarray) -> Choice:
    """The point of `grid_options` with the lowest DER. Of equals, the one nearest to the preset wins."""
    ders, presets = np.reshape(ders, [len(values) for values in grid.values()]), flatten(preset)
    distance = sum(np.ix_(*(_distances(values, presets[name]) for name, values in grid.items())))
    best: Any = np.unravel_index(np.argmin(np.where(ders <= ders.min() + 1e-9, distance, np.inf)), ders.shape)
    chosen, profiles, warnings = {}, {}, []
    for axis, (name, values) in enumerate(grid.items()):
        index = int(best[axis])
        chosen[name], profile = values[index], ders[(*best[:axis], slice(None), *best[axis + 1 :])]
        profiles[name] = profile.tolist()
        can_extend = type(values[index]) in (int, float) and values[index] not in limits(preset)[name]
        if can_extend and len(values) > 1 and index in (0, len(values) - 1):
            inner = profile[1 if index == 0 else -2]
            if profile[index] < inner - 1e-9:
                warnings.append(
                    f"the best --{name}, {show(values[index])}, is at its grid's edge; extend the grid"
                )
    return Choice(chosen, float(ders[best]), profiles, warnings)
