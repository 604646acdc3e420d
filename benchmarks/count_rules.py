"""How well each of PIC's count rules does in ssc-pic-temporal, on the x-vectors of dihard.

example: python benchmarks/count_rules.py --data DATA

DER is md-eval's, with a collar of 0.25 s and overlap ignored. A cross-validated figure chooses a rule's constants
on half of the recordings and scores them on the other half, and is the mean over many such splits.
"""

import harness
import labelled
from labelled import FOUND, TRUE, count_right, cross_validated, der, print_heading, print_row, sweep

from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.options import override
from sscdiar.evaluation.tuning import grid_options

SYSTEM = "ssc-pic-temporal"
PHIS = {"pic-explained-variance": [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]}
GRIDS = {
    "similarity": {"pic-size-weight": [0, 1, 2, 4], "pic-similarity": [0.6, 0.65, 0.7, 0.75, 0.8, 0.85]},
    "paper": PHIS,
    "authors-callhome": PHIS,
    "authors-ami": PHIS,
}


def main() -> None:
    parser = harness.make_parser(__doc__)
    arguments = harness.start(parser)
    if not (arguments.data / "dihard").is_dir():
        parser.error(f"{arguments.data} has no dihard; give the measurement data with --data")
    recordings = labelled.read_set(arguments.data, "dihard")
    print_heading(
        "Count rules",
        "Rule",
        "At the defaults",
        "Count right",
        "Lone speakers kept",
        "Cross-validated",
        "Count given",
    )
    for rule, grid in GRIDS.items():
        defaults = override(SYSTEMS[SYSTEM].defaults, {"pic-count-rule": rule})
        results = sweep(recordings, SYSTEM, [defaults, *grid_options(grid, defaults)])
        usual = results[0]
        lone = usual[usual[:, TRUE] == 1]
        kept = f"{(lone[:, FOUND] == 1).sum()} of {len(lone)}"
        given = sweep(recordings, SYSTEM, [defaults], count_given=True)
        print_row(rule, der(usual), count_right(usual), kept, der(cross_validated(results[1:])), der(given))


if __name__ == "__main__":
    main()
