"""The default system beside the paper's systems, VBx and auto-tuned spectral clustering, and its ablation.

It prints the tables of docs/default-system.md. DER is md-eval's, with a collar of 0.25 s and overlap ignored.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import compare_parts
import compare_peers
import harness
import labelled
import numpy as np
from labelled import FOUND, TRUE, Recording, count_right, der, difference, print_heading, print_row, sweep

from sscdiar.annotations.rttm import read_rttm
from sscdiar.backend.model import Backend
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.config import read_config

Sets = dict[str, list[Recording]]

OTHER_SETS = ("dihard_dense", "ami_es2005a", "callhome_pair")
SPLITS = 200
JOINED_SPEAKERS, JOINED_RECORDINGS = 11, 10


def with_backend(recordings: list[Recording], whitening: bool) -> list[Recording]:
    return [one._replace(backend=Backend(one.backend.whitening if whitening else None)) for one in recordings]


def warn_at_edge(name: str, results: np.ndarray, values: int) -> None:
    """A setting that is best at an end of its range, which varies fastest, may be unfair to the system."""
    index = labelled.best(results)
    if index % values in (0, values - 1):
        inner = index + (1 if index % values == 0 else -1)
        if der(results[index]) < der(results[inner]):
            print(
                f"# {name}: value {index % values + 1} of {values} is best; extend its range", file=sys.stderr
            )


def systems(sets: Sets, data: Path) -> None:
    """Each system with the count unknown."""
    dihard = sets["dihard"]
    ours = sweep(dihard)[0]
    print_heading(
        "Count unknown", "System", "dihard", "less ours (95%)", "count right", "one speaker", *OTHER_SETS
    )

    def row(name: str, main: np.ndarray, others: list[np.ndarray | None]) -> None:
        cells = ("" if results is None else der(results) for results in others)
        print_row(
            name, der(main), difference(main, ours), count_right(main), der(main[main[:, TRUE] == 1]), *cells
        )

    def untuned(name: str, system: str, given: Sets) -> None:
        main, *others = (sweep(given[key], system)[0] for key in ("dihard", *OTHER_SETS))
        row(name, main, others)

    row(f"`{DEFAULT_SYSTEM}`", ours, [sweep(sets[key])[0] for key in OTHER_SETS])
    for name, whitening in (("no PLDA file", True), ("no back end", False)):
        given = {key: with_backend(recordings, whitening) for key, recordings in sets.items()}
        untuned(f"`{DEFAULT_SYSTEM}`, {name}", DEFAULT_SYSTEM, given)
    turns = read_rttm(data / "dihard" / "vbx.rttm")
    authors = np.array([labelled.measure_turns(one, one.scorer(), turns[one.name]) for one in dihard])
    row("VBx, its authors' code", authors, [None] * len(OTHER_SETS))
    untuned("`vbx`", "vbx", sets)

    if compare_peers.have_spectralcluster():
        # Its time grows with the cube of the windows, so the dense set would take longer than all the rest.
        main, *rest = (compare_peers.auto_tuned_spectral(sets[key]) for key in ("dihard", *OTHER_SETS[1:]))
        warn_at_edge("spectralcluster", main, len(compare_peers.SINGLE_SPREADS))
        others = [None, *(results[labelled.best(main)] for results in rest)]
        row("spectralcluster, auto-tuned", labelled.pick(main, labelled.crossed(main)), others)

    # A dense recording gets the setting of its sparse twin, which was chosen without it.
    twins = [[one.name for one in dihard].index(dense.name) for dense in sets["dihard_dense"]]
    preset = read_config(compare_peers.PAPER_PRESET, ClusterOptions())
    for system in compare_peers.GRIDS:
        points = compare_peers.paper_points(system)
        main = sweep(dihard, system, points)
        warn_at_edge(system, main, len([*compare_peers.GRIDS[system].values()][-1]))
        chosen = labelled.crossed(main)
        pairs = zip(sets["dihard_dense"], chosen[twins], strict=True)
        others = [
            np.concatenate([sweep([one], system, [points[index]])[0] for one, index in pairs]),
            sweep(sets["ami_es2005a"], system, [points[labelled.best(main)]])[0],
            sweep(sets["callhome_pair"], system, [preset])[0],
        ]
        row(f"`{system}`", labelled.pick(main, chosen), others)


def joined_recordings(dihard: list[Recording]) -> list[Recording]:
    """Recordings in a seeded order, joined until each run has more than 10 speakers."""
    runs, parts = [], []
    for index in np.random.default_rng(0).permutation(len(dihard)):
        parts.append(dihard[index])
        if sum(part.speakers for part in parts) >= JOINED_SPEAKERS:
            runs, parts = [*runs, labelled.joined(parts)], []
    return runs[:JOINED_RECORDINGS]


def counts(sets: Sets, _: Path) -> None:
    """The default system with and without the count, also on short and on joined recordings."""
    dihard, dense = sets["dihard"], {one.name for one in sets["dihard_dense"]}
    cases = {
        **sets,
        "dihard_dense's recordings in dihard": [one for one in dihard if one.name in dense],
        "60 s from each of dihard": [labelled.excerpt(one, 60) for one in dihard],
        "dihard joined, over 10 speakers": joined_recordings(dihard),
    }
    columns = (
        "Recordings",
        "`vbx`",
        "ours",
        "count right",
        "mean count",
        "true",
        "ours, count given",
        "change (95%)",
    )
    print_heading("Counts", "Set", *columns, "count kept")
    for name, recordings in cases.items():
        vbx, unknown, known = (
            sweep(recordings, "vbx")[0],
            sweep(recordings)[0],
            sweep(recordings, count_given=True)[0],
        )
        means = (f"{unknown[:, column].mean():.1f}" for column in (FOUND, TRUE))
        change = difference(known, unknown) if len(recordings) > 2 else ""
        cells = der(vbx), der(unknown), count_right(unknown), *means, der(known), change, count_right(known)
        print_row(name, len(recordings), *cells)


def parts(sets: Sets, _: Path) -> None:
    """The ablation, and how much of the default's DER is owed to choosing the separation on these data."""
    dihard = sets["dihard"]
    short = [labelled.excerpt(one, 60) for one in dihard]
    whole = compare_parts.sweep(dihard, compare_parts.WHOLE)
    print_heading(
        "Ablation",
        "Variant",
        "dihard",
        "less the whole (95%)",
        "count right",
        "60 s excerpts",
        "less the whole (95%)",
    )
    bases: list[np.ndarray] = []
    for variant in (compare_parts.WHOLE, *compare_parts.VARIANTS):
        sweeps = compare_parts.sweep(dihard, variant) if bases else whole, compare_parts.sweep(short, variant)
        warn_at_edge(variant.name, sweeps[0], len(compare_parts.FACTORS))
        long, brief = (labelled.pick(results, labelled.crossed(results)) for results in sweeps)
        bases = bases or [long, brief]
        cells = (
            der(long),
            difference(long, bases[0]),
            count_right(long),
            der(brief),
            difference(brief, bases[1]),
        )
        print_row(variant.name, *cells)

    separations = (f"{factor * compare_parts.WHOLE.separation:.3g}" for factor in compare_parts.FACTORS)
    print_heading("Cross-validation", "`--hmm-separation`", *separations)
    print_row("dihard", *map(der, whole))
    print_row("count right", *map(count_right, whole))
    rng, vbx = np.random.default_rng(0), sweep(dihard, "vbx")[0]
    halves = [rng.permutation(len(dihard)) % 2 == 0 for _ in range(SPLITS)]
    held_out = [labelled.pick(whole, labelled.crossed(whole, half)) for half in halves]
    ders = list(map(der, held_out))
    low, high = np.percentile(ders, [5, 95])
    print(
        f"\nChosen on one half and scored on the other, over {SPLITS} random splits: DER {np.mean(ders):.2f} "
        f"({low:.2f} to {high:.2f} in 90% of them), {1 - np.mean(ders) / der(vbx):.0%} below vbx."
    )


def shortcuts(sets: Sets, _: Path) -> None:
    """What the two approximations cost, on the recordings that they apply to."""
    print_heading("Shortcuts", "Shortcut", "Set", "with it", "without", "its cost (95%)")
    cases = (
        ("dihard_dense", sets["dihard_dense"], compare_parts.NO_THINNING),
        ("dihard joined, over 10 speakers", joined_recordings(sets["dihard"]), compare_parts.NO_BLOCKS),
    )
    for name, recordings, variant in cases:
        ours = sweep(recordings)[0]
        with patch.object(*variant.swap):
            exact = sweep(recordings)[0]
        print_row(variant.name, name, der(ours), der(exact), difference(ours, exact))


SECTIONS = {section.__name__: section for section in (systems, counts, parts, shortcuts)}


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="the tables to print"
    )
    arguments = harness.start(parser)
    if not (arguments.data / "dihard").is_dir():
        parser.error(f"{arguments.data} has no dihard; give the measurement data with --data")
    sets = {name: labelled.read_set(arguments.data, name) for name in labelled.BACKENDS}
    for name in arguments.only:
        SECTIONS[name](sets, arguments.data)


if __name__ == "__main__":
    main()
