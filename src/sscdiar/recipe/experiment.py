"""What tuning, clustering and the analyses share: a corpus with its x-vectors, back ends and systems.

A fold is a group of recordings that has one back end and one choice of settings, neither fitted on it. A run
is one system with the speaker count known or unknown.
"""

import argparse
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.options import FrontOptions
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, companions, find_system
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import flatten
from sscdiar.decision.decider import Decider
from sscdiar.evaluation.der import PROTOCOLS, Scorer, make_scorers
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.pipeline.options import Config
from sscdiar.recipe.recordings import weights
from sscdiar.recipe.speech_choice import FoundSpeech
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus
from sscdiar.recipe.xvector_folder import XvectorFolder

log = logging.getLogger(__name__)

DEFAULT_PROTOCOL = "paper"


def add_systems(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="the systems' settings, such as conf/ami.conf")
    parser.add_argument(
        "--systems",
        default="",
        metavar="'A B'",
        help=f"names, or MODULE:FUNCTION (default: all of ours; with no references, {DEFAULT_SYSTEM})",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_systems(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("xvector_dir", type=Path, metavar="XVECTOR_DIR")
    parser.add_argument("backend_dir", type=Path, metavar="BACKEND_DIR")


def add_protocol(parser: argparse.ArgumentParser) -> None:
    described = "; ".join(f"{name}: {protocol}" for name, protocol in PROTOCOLS.items())
    parser.add_argument(
        "--protocol", choices=PROTOCOLS, default=DEFAULT_PROTOCOL, help=f"{described} (default: %(default)s)"
    )


def system_names(text: str, config: Config) -> list[str]:
    """The names in a list that is separated by spaces or commas. With none, a tuned file names its own system."""
    names = text.replace(",", " ").split()
    if names or config.system is None:
        return names
    if ":" in config.system:
        # A file of settings is data, and so never makes us import a module.
        raise SscdiarError(
            f"{config.path}: is for your own system; to run it, also give --systems {config.system}"
        )
    return [config.system]


def parse_systems(text: str, config: Config) -> list[System]:
    """The systems of `system_names`, each once."""
    return list({system.name: system for system in map(find_system, system_names(text, config))}.values())


@dataclass(frozen=True)
class SystemRun:
    """One system with the speaker count "known" or "unknown". `options` are the config's, before any tuning."""

    system: System
    count: str
    options: Any

    @property
    def name(self) -> str:
        """The name of its files, and of its unit in a step."""
        return f"{self.system.name}.{self.count}"

    @property
    def settings(self) -> dict[str, Any]:
        """What its results depend on. The version of a user's system is a checksum of its code."""
        return {"version": self.system.version, "options": self.system.settings(self.options)}


class Experiment:
    """The inputs that `add_arguments` names. Each is read when it is first needed."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.corpus = prepared_corpus(arguments.data_dir)
        self.data = self.corpus.data
        self.config = Config.read(arguments.config)
        self.fold_of = {recording: fold.name for fold in self.corpus.folds for recording in fold.recordings}

    @cached_property
    def xvectors(self) -> XvectorFolder:
        return XvectorFolder(self.arguments.xvector_dir)

    @cached_property
    def backends(self) -> dict[str, Backend]:
        """Each fold's back end, which is empty if stage 4 found none."""
        folders = {fold.name: self.arguments.backend_dir / fold.name for fold in self.corpus.folds}
        # Stage 4 has checked each against these x-vectors, or made it from them.
        return {
            name: replace(read_backend(path), is_trusted=True) if path.is_dir() else Backend()
            for name, path in folders.items()
        }

    @cached_property
    def systems(self) -> list[System]:
        """The systems that were named, else a tuned file's, else all of ours that can run and be compared."""
        has_plda = all(backend.plda is not None for backend in self.backends.values())
        if named := parse_systems(self.arguments.systems, self.config):
            if not has_plda and (needy := [system.name for system in named if system.needs_plda]):
                raise SscdiarError(f"{some(needy)} needs a PLDA; give --backend-dir or --train-dir")
            return named
        if not self.data.references:
            return [SYSTEMS[DEFAULT_SYSTEM]]
        return [system for system in SYSTEMS.values() if has_plda or not system.needs_plda]

    @cached_property
    def runs(self) -> list[SystemRun]:
        """Each system with the count known, where there are counts, and unknown.

        Where a preset chooses the paper's rule for the count, the same system also runs with ours.
        """
        counts = ["known", "unknown"] if self.data.counts else ["unknown"]
        runs = [
            SystemRun(variant, count, self.config.options(variant))
            for system in self.systems
            for variant in (system, *companions(system, self.config.options(system)))
            for count in counts
        ]
        return list({run.name: run for run in runs}.values())

    @property
    def pending_runs(self) -> list[SystemRun]:
        """The runs that the plan found to be missing or out of date."""
        return [run for run in self.runs if run.name in self.arguments.pending]

    def plan(self, plan: Plan) -> dict[str, float]:
        """Depend on all that the runs share. Returns the seconds of windows in each recording."""
        plan.need(self.arguments.xvector_dir, Stage.XVECTORS)
        plan.need(self.arguments.backend_dir, Stage.BACKEND)
        self.config.check(self.systems)
        self._check_speech()
        plan.read(self.arguments.data_dir, "reco2num_spk")
        plan.settings["folds"] = [vars(fold) for fold in self.corpus.folds]
        if unknown := set(self.xvectors) - set(self.fold_of):
            raise SscdiarError(
                f"{self.xvectors.folder} has {some(unknown)} of another corpus; run from --stage {Stage.FEATURES}"
            )
        return weights(self.data, [row for rows in self.xvectors.segments.values() for row in rows])

    def _check_speech(self) -> None:
        """Refuse x-vectors whose speech was found in another way than the later stages would assume."""
        speech = FoundSpeech.before(self.arguments.xvector_dir)
        if speech.is_segmented and not (self.arguments.xvector_dir / "analyses").is_dir():
            raise SscdiarError(
                f"{self.arguments.xvector_dir}: an earlier release made it, without all that the systems now "
                f"use of the audio; run again with --stage {Stage.XVECTORS}"
            )
        asked = flatten(self.config.front())
        used = flatten(speech.front)
        usual = flatten(FrontOptions())
        if late := [f"--{name}" for name in usual if asked[name] not in (usual[name], used[name])]:
            raise SscdiarError(
                f"{self.arguments.config}: the speech was not found with its {some(late)}; "
                f"run again with --stage {Stage.FEATURES}"
            )

    def plan_scoring(self, plan: Plan) -> None:
        """Depend on what `scorer` uses."""
        plan.read(self.arguments.data_dir, "ref.rttm", "uem")
        plan.settings["protocol"] = self.arguments.protocol

    def count(self, recording: str, count: str) -> SpeakerCount:
        """The limits on a scored recording's speakers, with the count "known" or "unknown"."""
        return SpeakerCount.of(self.data.counts.get(recording) if count == "known" else None)

    def scorer(self, recording: str) -> Scorer:
        references = {recording: self.data.references[recording]}
        return make_scorers(references, self.data.uem, PROTOCOLS[self.arguments.protocol])[recording]

    def decider(self, system: System, options: Any, recording: str) -> Decider:
        """The system with the back end of the recording's fold."""
        return Decider(system, options, self.backends[self.fold_of[recording]])

    def analyses(self, recordings: Iterable[str]) -> Iterator[tuple[Analysis, list[str]]]:
        """Each recording's analysis and the ids of its windows, with a line in the log for each."""
        names = list(recordings)
        for number, recording in enumerate(names, start=1):
            analysis, ids = self.xvectors.analysis(recording)
            log.info("%s: %d windows (%d of %d)", recording, len(ids), number, len(names))
            yield analysis, ids
