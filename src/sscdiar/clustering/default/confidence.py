"""The chance that a turn has the right speaker, for the labels of any system.

A turn is made of pieces, one for each window that it touches. A logistic regression gives each piece its chance,
and the turn gets their mean over its time. benchmarks/confidence.py fits the regression and checks its calibration.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sscdiar.clustering.default.hmm import candidates
from sscdiar.clustering.default.merging import separations
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.scoring import fit_speakers
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, owned_spans

# The regression's weight for each feature of a piece.
WEIGHTS = {
    "constant": -0.04,
    "lead": 2.12,
    "fit": 2.09,
    "turn_seconds": 0.52,
    "separation": 1.63,
    "overlapped": -0.54,
    "noise": -0.93,
}
# The HMM's `evidence` is chosen for the best labels, and is far too sure of them. This weight gives fair odds.
_FAIR_EVIDENCE = 8.0
# Log-odds beyond this say no more, since what then goes wrong is something that the embeddings do not show.
_SUREST = 6.0


class Pieces(NamedTuple):
    """The parts of turns that lie in one window: each one's turn, its start and end, and its features."""

    turns: np.ndarray
    spans: np.ndarray
    features: np.ndarray


def _cut(spans: np.ndarray, turns: Sequence[Turn]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece, its turn, its window and its span. A turn that touches no window takes a near one."""
    times = np.array([turn[:2] for turn in turns])
    first = np.maximum.accumulate(spans[:, 1]).searchsorted(times[:, 0], "right").clip(max=len(spans) - 1)
    counts = (np.maximum.accumulate(spans[:, 0]).searchsorted(times[:, 1]) - first).clip(1)
    owners = np.repeat(np.arange(len(turns)), counts)
    rows = np.arange(len(owners)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return owners, rows, spans[rows].clip(times[owners, :1], times[owners, 1:])


def pieces_of(workspace: Workspace, labels: np.ndarray, turns: Sequence[Turn]) -> Pieces:
    """The pieces of one or more `turns`, whose speaker "1" is label 0. Their features are in the order of WEIGHTS."""
    windows, speakers = fit_speakers(workspace, labels)
    owned = owned_spans(workspace.times)
    owners, rows, spans = _cut(owned, turns)
    claimed = np.array([int(turn.speaker) - 1 for turn in turns])[owners]

    own_scores = np.zeros(len(rows))
    rival_scores = np.zeros(len(rows))
    for block in windows.blocks:
        inside = np.flatnonzero((block.start <= rows) & (rows < block.stop))
        chosen = np.union1d(candidates(windows, speakers, block), claimed[inside])
        scores = speakers.scores(windows, block, chosen)[:, rows[inside] - block.start]  # speakers x pieces
        is_claimed = chosen[:, None] == claimed[inside]
        own_scores[inside] = (scores * is_claimed).sum(axis=0)
        # A voice that no cluster holds would score about 0, so that is the least that a rival has.
        rival_scores[inside] = np.where(is_claimed, 0, scores).max(axis=0).clip(0)

    apart = separations(windows, speakers, CentroidHmmOptions())
    np.fill_diagonal(apart, np.inf)
    features = {
        "constant": np.ones(len(rows)),
        # The log-odds of the turn's speaker against the best other one.
        "lead": np.tanh(_FAIR_EVIDENCE * (own_scores - rival_scores) / _SUREST),
        # The window's cosine with its speaker, without the noise. It is low for someone who got no cluster.
        "fit": (own_scores * speakers.noise / windows.seconds[rows] + 0.5).clip(0, 1),
        "turn_seconds": np.log(np.array([turn.end - turn.start for turn in turns]).clip(0.1, 30))[owners],
        # Whether the speaker was nearly merged with another.
        "separation": apart.min(axis=1).clip(-1, 0.5)[claimed],
        "overlapped": 1 - windows.seconds[rows] / np.maximum(np.diff(owned)[rows, 0], 1e-3),
        # Noise that is weaker than the voice is beyond what the regression has seen.
        "noise": np.full(len(rows), np.log(max(speakers.noise / speakers.power, 1))),
    }
    return Pieces(owners, spans, np.stack([features[name] for name in WEIGHTS], axis=1))


def turn_chances(pieces: Pieces, weights: np.ndarray) -> np.ndarray:
    """Each turn's chance of the right speaker, under a regression with these `weights`."""
    chances = 1 / (1 + np.exp(-pieces.features @ weights))
    seconds = np.diff(pieces.spans)[:, 0] + 1e-6
    return np.bincount(pieces.turns, seconds * chances) / np.bincount(pieces.turns, seconds)


def with_confidence(workspace: Workspace, labels: np.ndarray, turns: Sequence[Turn]) -> list[Turn]:
    """The `turns` that follow from `labels`, each with its confidence."""
    if not turns:
        return []
    chances = turn_chances(pieces_of(workspace, labels, turns), np.array(list(WEIGHTS.values())))
    return [Turn(*turn, chance) for turn, chance in zip(turns, chances.round(3).tolist(), strict=True)]
