"""The default system on real x-vectors: beside other systems, and with a count.

example: python benchmarks/compare.py --data DATA --only systems

DER is md-eval's, with a collar of 0.25 s and overlap ignored. A cross-validated figure chooses a system's setting
on half of the recordings and scores it on the other half, and is the mean over many such splits.
"""

import sys
from argparse import Namespace
from functools import cache
from pathlib import Path

import compare_peers
import harness
import labelled
import numpy as np
from labelled import count_right, cross_validated, der, difference, print_heading, print_row, sweep

from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS
from sscdiar.evaluation.tuning import grid_options

SPECTRALCLUSTER = "spectralcluster"
PEERS = (*compare_peers.GRIDS, SPECTRALCLUSTER)

read_set = cache(labelled.read_set)


@cache
def our_sweep(data: Path) -> np.ndarray:
    """The default system's results over the grid that the recipe tunes it with."""
    system = SYSTEMS[DEFAULT_SYSTEM]
    return sweep(
        read_set(data, "dihard"), DEFAULT_SYSTEM, grid_options(system.grids["unknown"], system.defaults)
    )


def systems(arguments: Namespace) -> None:
    """Each system on dihard, cross-validated, with the count unknown."""
    dihard = read_set(arguments.data, "dihard")
    ours = cross_validated(our_sweep(arguments.data))
    print_heading(
        "Cross-validated", "System", "Settings", "DER", "Less ours (95%)", "Count right", "Best setting"
    )

    def row(name: str, results: np.ndarray) -> None:
        held_out = ours if name == DEFAULT_SYSTEM else cross_validated(results)
        cells = der(held_out), difference(held_out, ours), count_right(held_out), min(map(der, results))
        print_row(name, len(results), *cells)

    row(DEFAULT_SYSTEM, our_sweep(arguments.data))
    for name in arguments.peers:
        if name != SPECTRALCLUSTER:
            points = compare_peers.points(name)
            results = sweep(dihard, name, points)
            best = np.unravel_index(labelled.best(results), [*map(len, compare_peers.GRIDS[name].values())])
            for (option, values), index in zip(compare_peers.GRIDS[name].items(), best, strict=True):
                if len(values) > 2 and index in (0, len(values) - 1):
                    print(f"# {name}: the best --{option} is at an end of its range", file=sys.stderr)
            row(name, results)
        elif compare_peers.have_spectralcluster():
            row(name, compare_peers.auto_tuned_spectral(dihard))


def defaults(arguments: Namespace) -> None:
    """The default system and VBx as they come, and ours with the count too."""
    sets = {name: read_set(arguments.data, name) for name in labelled.BACKENDS}
    sets["60 s of each dihard recording"] = [labelled.excerpt(one, 60) for one in sets["dihard"]]
    print_heading(
        "Defaults", "Set", "Recordings", "vbx", "Ours", "Count right", "Count given", "Fewer than given"
    )
    for name, recordings in sets.items():
        vbx = sweep(recordings, "vbx")
        unknown = sweep(recordings)
        known = sweep(recordings, count_given=True)
        fewer = np.count_nonzero(known[..., labelled.FOUND] < known[..., labelled.TRUE])
        cells = der(vbx), der(unknown), count_right(unknown), der(known), fewer
        print_row(name, len(recordings), *cells)


SECTIONS = {section.__name__: section for section in (defaults, systems)}


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="the tables to print"
    )
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=PEERS, help="the systems to compare with"
    )
    arguments = harness.start(parser)
    if not (arguments.data / "dihard").is_dir():
        parser.error(f"{arguments.data} has no dihard; give the measurement data with --data")
    for name in arguments.only:
        SECTIONS[name](arguments)


if __name__ == "__main__":
    main()
