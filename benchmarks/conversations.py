"""Diarize the real recordings from audio, beside the peers' RTTMs: count unknown, overlap scored, no collar.

example: python benchmarks/conversations.py --data DATA --peers PEERS
"""

import itertools
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from sscdiar.decision.labels import make_turns

from sscdiar import Diarizer
from sscdiar.analysis.embeddings import embed_windows, lay_windows
from sscdiar.analysis.models import load_extractor
from sscdiar.analysis.segmenter import load_segmenter
from sscdiar.analysis.speech import find_speech
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided_options import GuidedOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.decision.overlap import OVERLAP_THRESHOLD, with_overlap
from sscdiar.evaluation.der import PROTOCOLS, Scorer, total
from sscdiar.evaluation.statistics import paired_bootstrap
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.speech.segments import SEGMENT_WINDOWS

KINDS = ("Calls", "Meetings", "Broadcasts")
FACTORS = (0.75, 1, 1.33)


def kind(clip):
    return KINDS[0 if "phone" in clip.stem else 1 if "ami" in clip.stem else 2]


def turns_in(rttm):
    return next(iter(read_rttm(rttm).values()), [])


def speakers(turns):
    return len({turn.speaker for turn in turns})


class Table:
    """Prints a row for each system, with its DER less the first row's."""

    def __init__(self, clips):
        self.clips, self.first = clips, None
        self.references = [turns_in(clip.with_suffix(".rttm")) for clip in clips]
        self.scorers = [Scorer(reference, None, PROTOCOLS["full"]) for reference in self.references]
        columns = ["System", "DER", "Missed", "False alarm", "Confusion", *KINDS, "Count right"]
        print("|", " | ".join([*columns, "Against the first row (95%)"]), "|")
        print("|---" * (len(columns) + 1) + "|")

    def add(self, name, outputs):
        errors = [scorer.score(turns) for scorer, turns in zip(self.scorers, outputs, strict=True)]
        both, wrong = total(errors), [one.wrong for one in errors]
        figures = [both.der, *map(both.percent, (both.miss, both.false_alarm, both.confusion))]
        for wanted in KINDS:
            figures.append(
                total(one for one, clip in zip(errors, self.clips, strict=True) if kind(clip) == wanted).der
            )
        right = sum(speakers(a) == speakers(b) for a, b in zip(outputs, self.references, strict=True))
        against = ""
        if self.first:
            interval = paired_bootstrap(wrong, self.first, [one.scored for one in errors])
            against = "{:+.1f} ({:+.1f} to {:+.1f})".format(*interval)
        self.first = self.first or wrong
        cells = [name, *(f"{figure:.1f}" for figure in figures), str(right), against]
        print("|", " | ".join(cells), "|", flush=True)


def workspaces(clips, model, network):
    extractor, segmenter = load_extractor(model), load_segmenter(network)
    for clip in clips:
        recording = Recording(Audio(clip), clip.stem)
        speech = find_speech(recording, None, DiarizeOptions().vad, extractor.sample_rate, segmenter)
        windows = lay_windows(speech.segments, SEGMENT_WINDOWS)
        embeddings = np.concatenate(list(embed_windows(recording, windows, extractor)))
        yield Workspace(embeddings, np.concatenate(windows), segmentation=speech.segmentation)


def over_grid(workspace):
    """The turns with each option of the clustering, and the threshold of overlap, at FACTORS of its default."""
    defaults, outputs = vars(GuidedOptions()), []
    for factors in itertools.product(FACTORS, repeat=len(defaults)):
        guided = GuidedOptions(*np.multiply(factors, list(defaults.values())))
        labels = run_system(
            DEFAULT_SYSTEM, workspace, replace(DiarizeOptions(), guided=guided), SpeakerCount()
        )
        turns = make_turns(workspace, labels, DEFAULT_SYSTEM)
        outputs += [with_overlap(workspace, labels, turns, factor * OVERLAP_THRESHOLD) for factor in FACTORS]
    return outputs


def cross_validated(outputs, scorers):
    """Each recording's output at the point of the grid that is best on all the others."""
    wrong = np.array(
        [[scorer.score(turns).wrong for turns in own] for own, scorer in zip(outputs, scorers, strict=True)]
    )
    return [
        own[point] for own, point in zip(outputs, (wrong.sum(axis=0) - wrong).argmin(axis=1), strict=True)
    ]


def main():
    parser = harness.make_parser(__doc__)
    parser.add_argument("--peers", type=Path, help="what benchmarks/peers.py wrote: <peer>/<id>.rttm")
    arguments = harness.start(parser)
    data = arguments.data
    clips = sorted([*data.glob("clips/*.flac"), *data.glob("conversations/*.flac")])
    if not clips:
        parser.error(f"{data} has no clips/*.flac or conversations/*.flac")
    model, network = data / "models/campplus.onnx", data / "models/segmentation.onnx"
    print(f"# {len(clips)} recordings")
    table = Table(clips)

    def run(name, **changes):
        diarizer = Diarizer(**{"model": model, "segmentation": network} | changes)
        table.add(name, [diarizer(clip).all_turns for clip in clips])

    run("**sscdiar**")
    outputs = [over_grid(workspace) for workspace in workspaces(clips, model, network)]
    table.add("cross-validated", cross_validated(outputs, table.scorers))
    run("`--model ge2e`", model="ge2e")
    run("`--system ssc-pic-temporal`", system="ssc-pic-temporal")
    run("`--segmentation none`", segmentation=None)
    for folder in sorted(arguments.peers.glob("*/")) if harness.have_peer("peers", arguments.peers) else ():
        table.add(folder.name, [turns_in(folder / f"{clip.stem}.rttm") for clip in clips])


if __name__ == "__main__":
    main()
