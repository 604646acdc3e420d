"""Missed speech and false alarm on the real recordings, as they are and made harder. Overlap is scored, with no collar.

The first table runs all of `sscdiar diarize`. The second looks at the network alone, and cross-validates the three
constants that say where one voice and two are heard.

example: python benchmarks/speech.py --data DATA
"""

import itertools
from dataclasses import replace

import harness
import numpy as np
from scipy.signal import fftconvolve

from sscdiar import Diarizer
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.core.timeline import Turn
from sscdiar.decision.overlap import OVERLAP_THRESHOLD, overlapping_frames
from sscdiar.evaluation.der import PROTOCOLS, Scorer, total
from sscdiar.speech.segmentation.detection import SPEECH_RULE, speech_in
from sscdiar.speech.segmentation.loudness import frame_powers
from sscdiar.speech.segmentation.network import SegmentationNetwork

RATE = 16000
# Thresholds of speech, longest bridged pauses, and thresholds of overlap.
GRID = list(
    itertools.product((0.375, 0.425, 0.475, 0.525, 0.575), (0.35, 0.45, 0.55, 0.65), (0.2, 0.3, 0.4, 0.5))
)


def with_bangs(samples, _reference):
    """Every six seconds, a burst of noise that starts 40 dB above the recording's level."""
    decay = 100 * samples.std() * np.exp(-np.arange(RATE // 4) / 700)
    bang = np.pad(decay * np.random.default_rng(0).normal(size=len(decay)), (RATE, 5 * RATE - len(decay)))
    return (samples + np.resize(bang, len(samples))) / 100


def with_a_faint_talker(samples, reference):
    """The first speaker is 25 dB fainter wherever nobody else talks."""
    first = reference[0].speaker
    milliseconds = np.arange(len(samples) * 1000 // RATE + 1)
    gains = np.ones(len(milliseconds))
    for turn in sorted(reference, key=lambda turn: turn.speaker != first):
        gains[round(1000 * turn.start) : round(1000 * turn.end)] = 10 ** (-25 / 20 * (turn.speaker == first))
    smooth = np.convolve(gains, np.ones(31) / 31, "same")
    return samples * np.interp(np.arange(len(samples)) * 1000 / RATE, milliseconds, smooth)


def from_afar(samples, _reference):
    """A simulated room that echoes for 0.56 s, with more echo than direct sound, and a hiss 25 dB down."""
    random = np.random.default_rng(0)
    echo = random.normal(size=9000) * np.logspace(0, -3, 9000)
    far = fftconvolve(samples, np.r_[1, 1.5 * echo / np.linalg.norm(echo)])[: len(samples)]
    return (far + random.normal(0, far.std() * 10 ** (-25 / 20), len(far))) / 4


VARIANTS = {
    "as recorded": lambda samples, _: samples,
    "35 dB less gain": lambda samples, _: samples * 10 ** (-35 / 20),
    "a bang every 6 s": with_bangs,
    "one talker 25 dB fainter": with_a_faint_talker,
    "a far microphone": from_afar,
}


def print_row(name, errors):
    summed = total(errors)
    parts = (summed.miss, summed.false_alarm, summed.miss + summed.false_alarm)
    print("|", name, *(f"| {summed.percent(seconds):.1f}" for seconds in parts), "|", flush=True)


def anonymous_turns(segmentation, samples, speech_threshold, pause, overlap_threshold):
    """One turn for each voice that is heard. Missed speech and false alarm do not depend on who it is."""
    rule = replace(SPEECH_RULE, onset=speech_threshold, offset=speech_threshold, min_pause=pause)
    powers = frame_powers(samples, segmentation.layout.hop_samples)
    speech = speech_in(segmentation, powers, len(samples) / RATE, rule)
    inside = np.zeros(segmentation.frames, bool)
    for first, last in segmentation.frame_ranges(np.array(speech)):
        inside[first:last] = True
    overlapping = overlapping_frames(
        segmentation.overlap(), inside, segmentation.layout.frame_seconds, overlap_threshold
    )
    edges = np.flatnonzero(np.diff(overlapping, prepend=False, append=False))
    overlap = segmentation.layout.frame_edges(edges).reshape(-1, 2).tolist()
    return [Turn(*span, "first") for span in speech] + [Turn(*span, "second") for span in overlap]


def cross_validate(network, sounds, scorers):
    """Print the errors at the defaults, and with each recording at the point that is best on all the others."""
    errors = []
    for samples, scorer in zip(sounds, scorers, strict=True):
        segmentation = network.segment([samples])
        errors.append([scorer.score(anonymous_turns(segmentation, samples, *point)) for point in GRID])
    default = GRID.index((SPEECH_RULE.onset, SPEECH_RULE.min_pause, OVERLAP_THRESHOLD))
    print_row("the defaults", [own[default] for own in errors])
    wrong = np.array([[one.miss + one.false_alarm for one in own] for own in errors])
    chosen = (wrong.sum(axis=0) - wrong).argmin(axis=1)
    print_row("cross-validated", [own[point] for own, point in zip(errors, chosen, strict=True)])


def main():
    data = harness.start(harness.make_parser(__doc__)).data
    files = harness.real_recordings(data)
    sounds = [read_audio(file, RATE) for file in files]
    references = [read_rttm(file.with_suffix(".rttm"))[file.stem] for file in files]
    scorers = [Scorer(reference, None, PROTOCOLS["full"]) for reference in references]
    diarizer = Diarizer(data / "models/campplus.onnx", segmentation=data / "models/segmentation.onnx")
    print("| Audio | Missed | False alarm | Both |\n|---|---|---|---|")
    for name, change in VARIANTS.items():
        changed = (change(*pair).astype(np.float32) for pair in zip(sounds, references, strict=True))
        results = (diarizer(samples, sample_rate=RATE) for samples in changed)
        print_row(
            name, [scorer.score(result.all_turns) for scorer, result in zip(scorers, results, strict=True)]
        )
    print("\n| Two voices at most | Missed | False alarm | Both |\n|---|---|---|---|")
    cross_validate(SegmentationNetwork(data / "models/segmentation.onnx"), sounds, scorers)


if __name__ == "__main__":
    main()
