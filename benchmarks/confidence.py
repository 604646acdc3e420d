"""Fit the regression behind `Turn.confidence`, and check its calibration on recordings that it was not fitted on.

example: python benchmarks/confidence.py --data DATA --voices VOICES

A turn is right for the share of its time, among that with reference speech, in which its speaker talks there.
"""

from itertools import pairwise
from typing import NamedTuple

import analysed
import harness
import numpy as np
from analysed import REAL, Case
from labelled import print_heading, print_row

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.confidence import WEIGHTS, Pieces, pieces_of, turn_chances
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.timeline import Turn, covered_seconds, merge_spans, outside

FOLDS = 5
BINS = (0, 0.5, 0.7, 0.85, 0.95, 0.99, 1)
# Real recordings weigh this many times as much in the fit as a simulated set.
REAL_WEIGHT = 4.0


class Judged(NamedTuple):
    """One recording's pieces. For each, the seconds with reference speech, with the right speaker, and confused."""

    pieces: Pieces
    spoken: np.ndarray
    right: np.ndarray
    confused: np.ndarray


def judge(case: Case, system: str) -> Judged:
    decider = case.decider(system)
    (labels,) = decider.label(case.analysis, SpeakerCount())
    turns = decider.result(case.analysis, [labels], SpeakerCount()).all_turns
    pieces = pieces_of(case.analysis.sides[0].workspace(case.backend), labels, turns)
    mapping = case.scorer.mapping(turns)
    claimed = np.array([mapping.get(turn.speaker, "") for turn in turns])[pieces.turns]
    right = np.zeros(len(claimed))
    unfound = []
    for person in {turn.speaker for turn in case.reference}:
        own = merge_spans(turn[:2] for turn in case.reference if turn.speaker == person)
        right += (claimed == person) * covered_seconds(own, pieces.spans)
        found = (turn[:2] for turn in turns if mapping.get(turn.speaker) == person)
        unfound += outside((Turn(*span, person) for span in own), found)
    spoken = covered_seconds(merge_spans(turn[:2] for turn in case.reference), pieces.spans)
    # A wrong speaker is confusion only where somebody who does talk was not found. Elsewhere it is a false alarm.
    missed = covered_seconds(merge_spans(turn[:2] for turn in unfound), pieces.spans)
    return Judged(pieces, spoken, right, np.minimum(spoken - right, missed))


def fit(sets: dict[str, list[Judged]]) -> np.ndarray:
    """Logistic regression by Newton's method, with a little weight decay. Each set counts alike, whatever its size."""
    features = np.concatenate([one.pieces.features for own in sets.values() for one in own])
    scales = [
        np.full(
            len(one.spoken),
            (REAL_WEIGHT if name in (REAL, "dihard") else 1) / sum(x.spoken.sum() for x in own),
        )
        for name, own in sets.items()
        for one in own
    ]
    spoken = np.concatenate(scales) * np.concatenate([one.spoken for own in sets.values() for one in own])
    right = np.concatenate(scales) * np.concatenate([one.right for own in sets.values() for one in own])
    weights = np.zeros(features.shape[1])
    decay = 1e-3
    for _ in range(20):
        chances = 1 / (1 + np.exp(-features @ weights))
        curvature = (features.T * spoken * chances * (1 - chances)) @ features + decay * np.eye(len(weights))
        weights += np.linalg.solve(curvature, features.T @ (right - spoken * chances) - decay * weights)
    return weights


def by_turn(judged: Judged, weights: np.ndarray) -> np.ndarray:
    """Turns x 4: the confidence, and the seconds that are spoken, right and confused."""
    sums = (np.bincount(judged.pieces.turns, seconds) for seconds in judged[1:])
    return np.stack([turn_chances(judged.pieces, weights), *sums], axis=1)


def print_calibration(name: str, turns: np.ndarray) -> None:
    confidence, spoken, right, confused = turns[np.argsort(turns[:, 0], kind="stable")].T
    caught = np.interp(0.1 * spoken.sum(), np.cumsum(spoken), np.cumsum(confused)) / max(confused.sum(), 1e-9)
    bins = np.digitize(confidence, BINS[1:-1])
    seconds, claimed, found = (
        np.bincount(bins, one, len(BINS) - 1) for one in (spoken, spoken * confidence, right)
    )
    cells = (
        f"{a / n:.2f}, {b / n:.2f}" if n > 0 else "" for n, a, b in zip(seconds, claimed, found, strict=True)
    )
    print_row(name, f"{caught:.0%}", f"{np.abs(claimed - found).sum() / seconds.sum():.3f}", *cells)


def main() -> None:
    parser = harness.make_parser(__doc__)
    analysed.add_flags(parser)
    arguments = harness.start(parser)
    cases = analysed.audio_sets(arguments)
    cases["real, GE2E"] = analysed.audio_set(arguments, model="ge2e")
    cases |= {name: analysed.xvector_set(arguments.data, name) for name in ("dihard", "libricall")}
    sets = {name: [judge(case, DEFAULT_SYSTEM) for case in own] for name, own in cases.items()}
    sets["real, ssc-pic-temporal"] = [judge(case, "ssc-pic-temporal") for case in cases[REAL]]

    fitted = [
        fit({name: [one for n, one in enumerate(own) if n % FOLDS != fold] for name, own in sets.items()})
        for fold in range(FOLDS)
    ]
    columns = (f"{low} to {high}" for low, high in pairwise(BINS))
    title = "Held out: the mean confidence and the share that is right, by confidence"
    print_heading(title, "Set", "Confusion in the least sure tenth", "Calibration error", *columns)
    for name, own in sets.items():
        print_calibration(
            name, np.concatenate([by_turn(one, fitted[n % FOLDS]) for n, one in enumerate(own)])
        )
    print("\nWEIGHTS =", dict(zip(WEIGHTS, fit(sets).round(2).tolist(), strict=True)))


if __name__ == "__main__":
    main()
