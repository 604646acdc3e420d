"""Fit the default system's options by cross-validation over recordings, on audio and x-vectors together.

example: python benchmarks/fit_default.py --data DATA --voices VOICES --rounds 3

A round tries each option a step down and a step up, and moves to the setting with the least loss. The loss is
the sum over the sets of their speaker confusion, in units of what a set of that kind usually has, and of their
share of wrong counts. Cross-validation chooses among all the settings that were tried on half of each set's
recordings, and scores the other half. It starts from the defaults, so it does not cover how those were reached.
"""

from typing import Any

import analysed
import harness
import labelled
import numpy as np
from analysed import REAL, Case, speakers
from labelled import print_heading, print_row

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.core.options import add_flags, flatten, given_flags, limits, override

# The factor of a step. The count is far more sensitive to these options than to the others.
STEPS = {"hmm-separation": 1.04, "hmm-size-power": 1.07, "hmm-drift": 1.07, "hmm-offset": 1.05}
USUAL_STEP = 1.2
# The points of confusion that cost as much as getting every count of a set wrong. Real data weighs most.
UNITS = {REAL: 2.0, "dihard": 1.0}
USUAL_UNIT = 8.0
# Results are arrays that end in recordings x these four.
CONFUSION, WRONG, SCORED, MISCOUNTED = range(4)


class Measured:
    """The results of settings on sets. Labels that a recording has had before are not scored again."""

    def __init__(self, sets: dict[str, list[Case]]) -> None:
        self.sets = sets
        self.settings: dict[str, Any] = {}
        self.results: dict[str, list[list[list[float]]]] = {name: [] for name in sets}
        self._known: dict[tuple[int, bytes], list[float]] = {}

    def _measure(self, case: Case, options: Any) -> list[float]:
        decider = case.decider(options=options)
        labels = decider.label(case.analysis, SpeakerCount())
        key = id(case), b"".join(own.tobytes() for own in labels)
        if key not in self._known:
            turns = list(decider.result(case.analysis, labels, SpeakerCount()).all_turns)
            errors = case.scorer.score(turns)
            miscounted = speakers(turns) != speakers(case.reference)
            self._known[key] = [errors.confusion, errors.wrong, errors.scored, miscounted]
        return self._known[key]

    def add(self, name: str, options: Any) -> None:
        """Measure a setting that is new, and print its row."""
        if options not in self.settings.values():
            self.settings[name] = options
            for key, cases in self.sets.items():
                self.results[key].append([self._measure(case, options) for case in cases])
            cells = (summary(np.array(own[-1])) for own in self.results.values())
            print_row(name, float(self.losses()[-1]), *cells)

    def losses(self, chosen: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """Each setting's loss, on the `chosen` recordings of each set or on all."""
        loss = np.zeros(len(self.settings))
        for name, own in self.results.items():
            sums = np.array(own)[:, chosen[name] if chosen else slice(None)].mean(axis=1)
            loss += (
                100 * sums[:, CONFUSION] / sums[:, SCORED] / UNITS.get(name, USUAL_UNIT) + sums[:, MISCOUNTED]
            )
        return loss

    def cross_validated(self) -> list[np.ndarray]:
        """For each set, splits x recordings x 4: each recording under a setting that was chosen without it."""
        random = np.random.default_rng(0)
        held_out: dict[str, list[np.ndarray]] = {name: [] for name in self.sets}
        for _ in range(labelled.SPLITS):
            halves = {name: random.permutation(len(cases)) % 2 == 0 for name, cases in self.sets.items()}
            on_first = self.losses(halves).argmin()
            on_second = self.losses({name: ~half for name, half in halves.items()}).argmin()
            for name, half in halves.items():
                own = self.results[name]
                held_out[name].append(np.where(half[:, None], own[on_second], own[on_first]))
        return [np.array(own) for own in held_out.values()]


def summary(results: np.ndarray) -> str:
    sums = results.reshape(-1, 4).mean(axis=0)
    der, confusion = 100 * sums[[WRONG, CONFUSION]] / sums[SCORED]
    return f"{der:.2f}, {confusion:.2f}, {1 - sums[MISCOUNTED]:.0%}"


def main() -> None:
    parser = harness.make_parser(__doc__)
    analysed.add_flags(parser)
    parser.add_argument("--rounds", type=int, default=1, help="the most steps to take")
    add_flags(parser, DEFAULT.defaults, "where to start")
    arguments = harness.start(parser)
    sets = analysed.audio_sets(arguments)
    sets["real, GE2E"] = analysed.audio_set(arguments, model="ge2e")
    sets["real, no network"] = analysed.audio_set(arguments, network=False)
    sets["real, GE2E, no network"] = analysed.audio_set(arguments, model="ge2e", network=False)
    sets |= {name: analysed.xvector_set(arguments.data, name) for name in ("dihard", "libricall")}
    # A set that cannot be halved cannot be cross-validated.
    measured = Measured({name: cases for name, cases in sets.items() if len(cases) > 1})

    print_heading("DER, confusion, and the share of right counts", "Setting", "Loss", *measured.sets)
    best = override(DEFAULT.defaults, given_flags(arguments, DEFAULT.defaults))
    measured.add("the start", best)
    for number in range(1, arguments.rounds + 1):
        for key, value in flatten(best).items():
            for power in (-1, 1):
                stepped = float(
                    f"{np.clip(value * STEPS.get(key, USUAL_STEP) ** power, *limits(best)[key]):.3g}"
                )
                measured.add(f"round {number}: --{key} {stepped:g}", override(best, {key: stepped}))
        best = list(measured.settings.values())[measured.losses().argmin()]
    print_row("cross-validated", "", *map(summary, measured.cross_validated()))
    print("\nThe best setting:", *(f"--{key}={value:g}" for key, value in flatten(best).items()))


if __name__ == "__main__":
    main()
