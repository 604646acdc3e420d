"""Sets of recordings that are analysed once, so that the benchmarks of the default system can decide often."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import labelled
import numpy as np

from sscdiar import Analysis, Diarizer
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM, find_system
from sscdiar.core.timeline import Turn
from sscdiar.decision.decider import Decider
from sscdiar.evaluation.der import PROTOCOLS, Scorer

REAL = "real"
RATE = 16000


class Case(NamedTuple):
    """One recording, ready to be decided and scored."""

    analysis: Analysis
    backend: Backend
    reference: list[Turn]
    scorer: Scorer

    def decider(self, system: str = DEFAULT_SYSTEM, options: Any = None) -> Decider:
        found = find_system(system)
        return Decider(found, options or found.defaults, self.backend)

    def turns(self, system: str = DEFAULT_SYSTEM, options: Any = None) -> list[Turn]:
        """Everyone's turns, with the count unknown."""
        return list(self.decider(system, options).decide(self.analysis, SpeakerCount()).all_turns)


def speakers(turns: list[Turn]) -> int:
    return len({turn.speaker for turn in turns})


def turns_in(rttm: Path) -> list[Turn]:
    return next(iter(read_rttm(rttm).values()), [])


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--voices", type=Path, help="more sets of audio: a folder of <set>/<id>.flac and .rttm"
    )
    parser.add_argument("--analyses", type=Path, help="a folder that keeps the analyses between runs")


def audio_set(
    arguments: argparse.Namespace,
    name: str = REAL,
    model: str = "campplus",
    network: bool = True,
    delay: float = 0.0,
) -> list[Case]:
    """The real recordings, or a set in --voices, after `delay` seconds of silence. All errors are scored."""
    data = arguments.data
    folders = (data / "clips", data / "conversations") if name == REAL else (arguments.voices / name,)
    clips = sorted(clip for folder in folders for clip in folder.glob("*.flac"))
    if not clips:
        raise SystemExit(
            f"{folders[0]} has no FLAC files; give the measurement data with --data and --voices"
        )
    diarizer = Diarizer(
        data / "models/campplus.onnx" if model == "campplus" else model,
        segmentation=data / "models/segmentation.onnx" if network else None,
        threads=arguments.threads,
    )
    cases = []
    for clip in clips:
        kept = (
            arguments.analyses and arguments.analyses / f"{model}-{network}-{delay:g}-{name}-{clip.stem}.npz"
        )
        if kept and kept.exists():
            analysis = Analysis.load(kept)
        else:
            samples = np.pad(read_audio(clip, RATE), (round(delay * RATE), 0))
            analysis = replace(diarizer.analyse(samples, sample_rate=RATE), recording=clip.stem)
            if kept:
                kept.parent.mkdir(parents=True, exist_ok=True)
                analysis.save(kept)
        reference = [Turn(a + delay, b + delay, who) for a, b, who in turns_in(clip.with_suffix(".rttm"))]
        cases.append(Case(analysis, Backend(), reference, Scorer(reference, None, PROTOCOLS["full"])))
    return cases


def audio_sets(arguments: argparse.Namespace) -> dict[str, list[Case]]:
    """The real recordings and every set in --voices, with the default networks."""
    more = sorted(folder.name for folder in arguments.voices.glob("*/")) if arguments.voices else []
    return {name: audio_set(arguments, name) for name in (REAL, *more)}


def xvector_set(data: Path, name: str) -> list[Case]:
    """A set of `labelled`. Overlap is ignored, and the collar is 0.25 s."""
    return [
        Case(
            Analysis.of_embeddings(one.name, one.embeddings, one.times),
            one.backend,
            one.reference,
            one.scorer(),
        )
        for one in labelled.read_set(data, name)
    ]
