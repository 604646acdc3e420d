"""How much of the other confusion goes when the three longest wrong turns of a recording are corrected.

example: python benchmarks/corrections.py --data DATA [--model ge2e] [--hmm-separation 0.6] [AUDIO...]

The recordings are the real ones and libricall's simulated calls, or the given ones with RTTMs beside them. Only
those with two seconds of confusion outside the corrected turns count. The corrections come from the reference,
and the corrected time is not scored. They are tried under the reference's names, and under the result's numbers.
"""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import make_parser, start
from scipy.optimize import linear_sum_assignment

import sscdiar
from sscdiar.annotations.rttm import read_rttm
from sscdiar.core.timeline import Turn, covered_seconds, joined_by_speaker, merge_spans, outside, spans_of
from sscdiar.evaluation.der import PROTOCOLS, Scorer

CORRECTED_TURNS = 3
LEAST_CONFUSION = 2.0


def recordings(data: Path, given: list[Path]) -> Iterator[tuple[str, Path, list[Turn]]]:
    """Each recording's set, audio and reference."""
    for path in given or sorted([*data.glob("clips/*.flac"), *data.glob("conversations/*.flac")]):
        yield path.parent.name if given else "real", path, *read_rttm(path.with_suffix(".rttm")).values()
    if not given:
        references = read_rttm(data / "libricall/sre2000-key/fullref.rttm")
        for path in sorted(data.glob("libricall/audio/**/*.sph")):
            yield "libricall", path, references[path.stem]


def wrong_turns(reference: list[Turn], result: sscdiar.Diarization) -> tuple[list[Turn], dict[str, str]]:
    """The longest stretches of one person that went to another's speaker, and each person's speaker."""
    people = sorted({turn.speaker for turn in reference})
    found = [np.reshape(spans_of(list(result.all_turns), one), (-1, 2)) for one in result.speakers]
    shared = [[covered_seconds(spans_of(reference, one), times).sum() for times in found] for one in people]
    pairs = zip(*linear_sum_assignment(np.array(shared), maximize=True), strict=True)
    numbers = {people[row]: result.speakers[column] for row, column in pairs}
    edges = [0.0, *np.ravel(merge_spans(turn[:2] for turn in result.turns)), result.duration]
    silence = list(zip(edges[::2], edges[1::2], strict=True))
    wrong = []
    for person in people:
        others = [turn[:2] for turn in reference if turn.speaker != person]
        right = spans_of(list(result.all_turns), numbers.get(person, ""))
        own = joined_by_speaker(turn for turn in reference if turn.speaker == person)
        wrong += outside(own, [*others, *right, *silence])
    return sorted(wrong, key=lambda turn: turn.start - turn.end)[:CORRECTED_TURNS], numbers


def confusion_elsewhere(reference: list[Turn], result: sscdiar.Diarization, corrected: list[Turn]) -> float:
    spans = [turn[:2] for turn in corrected]
    scorer = Scorer(outside(reference, spans), None, PROTOCOLS["full"])
    return scorer.score(outside(result.all_turns, spans)).confusion


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("audio", type=Path, nargs="*")
    parser.add_argument("--model", help="another speaker model than the data's CAM++, such as ge2e")
    parser.add_argument(
        "--hmm-separation", type=float, help="a wrong value, which makes the system join or split people"
    )
    parser.add_argument("--analyses", type=Path, help="a folder in which to keep the analyses between runs")
    arguments = start(parser)
    logging.getLogger("sscdiar").setLevel(logging.ERROR)
    models = arguments.data / "models"
    model = arguments.model or models / "campplus.onnx"
    options = {"hmm_separation": arguments.hmm_separation} if arguments.hmm_separation else {}
    diarizer = sscdiar.Diarizer(model, segmentation=models / "segmentation.onnx", **options)
    rows: dict[str, list[list[float]]] = {}
    for kind, path, reference in recordings(arguments.data, arguments.audio):
        saved = arguments.analyses and arguments.analyses / f"{Path(model).stem}-{kind}-{path.stem}.npz"
        analysis = sscdiar.Analysis.load(saved) if saved and saved.exists() else diarizer.analyse(path)
        if saved:
            analysis.save(saved)
        result = diarizer.decide(analysis)
        wrong, numbers = wrong_turns(reference, result)
        before = confusion_elsewhere(reference, result, wrong)
        if before < LEAST_CONFUSION:
            continue
        row = [before]
        for names in ({}, numbers):
            corrections = [(first, last, names.get(who, f"person {who}")) for first, last, who in wrong]
            row.append(
                confusion_elsewhere(reference, diarizer.decide(analysis, corrections=corrections), wrong)
            )
        rows.setdefault(kind, []).append(row)
        print(
            f"# {path.stem}: {row[0]:.1f} s, {row[1]:.1f} s with names, {row[2]:.1f} s with numbers",
            flush=True,
        )
    for kind, own in rows.items():
        before, named, numbered = np.sum(own, axis=0)
        print(
            f"{kind}, {len(own)} recordings: {before:.0f} s of confusion; "
            f"{1 - named / before:.0%} goes with names, and {1 - numbered / before:.0%} with numbers"
        )


if __name__ == "__main__":
    main()
