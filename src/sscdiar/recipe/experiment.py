"""What tuning, clustering and the analyses share: a corpus with its x-vectors and each fold's back end."""

import argparse
import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, find_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import flatten, part_of
from sscdiar.evaluation.der import PROTOCOLS, Scorer, make_scorers
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.xvector_dir import Windows, XvectorDir
from sscdiar.pipeline.options import DiarizeOptions, FrontOptions
from sscdiar.recipe.recordings import weights
from sscdiar.recipe.speech_choice import FoundSpeech
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus

log = logging.getLogger(__name__)

DEFAULT_PROTOCOL = "paper"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="clustering options, such as conf/ami.conf"
    )
    parser.add_argument(
        "--systems", default="", metavar="'A B'", help=f"default: all; with no references, {DEFAULT_SYSTEM}"
    )
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("xvector_dir", type=Path, metavar="XVECTOR_DIR")
    parser.add_argument("backend_dir", type=Path, metavar="BACKEND_DIR")


def add_protocol(parser: argparse.ArgumentParser) -> None:
    described = "; ".join(f"{name}: {protocol}" for name, protocol in PROTOCOLS.items())
    parser.add_argument(
        "--protocol", choices=PROTOCOLS, default=DEFAULT_PROTOCOL, help=f"{described} (default: %(default)s)"
    )


def parse_systems(text: str) -> list[str]:
    """The systems in a list separated by spaces or commas, in the order of the results table."""
    names = {find_system(name).name for name in text.replace(",", " ").split()}
    return [name for name in SYSTEMS if name in names]


class Experiment:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.corpus = prepared_corpus(arguments.data_dir)
        self.data = self.corpus.data
        self._settings = read_options(DiarizeOptions(), arguments.config)
        self.options = part_of(self._settings, ClusterOptions)
        self.fold_of = {recording: fold.name for fold in self.corpus.folds for recording in fold.recordings}

    @cached_property
    def xvectors(self) -> XvectorDir:
        return XvectorDir(self.arguments.xvector_dir)

    @cached_property
    def speech(self) -> FoundSpeech:
        return FoundSpeech.before(self.arguments.xvector_dir)

    @cached_property
    def backends(self) -> dict[str, Backend]:
        folders = {fold.name: self.arguments.backend_dir / fold.name for fold in self.corpus.folds}
        return {name: read_backend(path) if path.is_dir() else Backend() for name, path in folders.items()}

    @cached_property
    def systems(self) -> list[str]:
        has_plda = all(backend.plda is not None for backend in self.backends.values())
        if named := parse_systems(self.arguments.systems):
            if not has_plda and (needy := [name for name in named if SYSTEMS[name].needs_plda]):
                raise SscdiarError(f"{some(needy)} needs a PLDA; give --backend-dir or --train-dir")
            return named
        if not self.data.references:
            return [DEFAULT_SYSTEM]
        return [name for name, system in SYSTEMS.items() if has_plda or not system.needs_plda]

    @property
    def runs(self) -> list[tuple[str, str]]:
        """Each system with the count known, where there are counts, and unknown."""
        counts = ["known"] * bool(self.data.counts) + ["unknown"]
        return [(system, count) for system in self.systems for count in counts]

    def plan(self, plan: Plan) -> dict[str, float]:
        """Depend on all of the above. Returns the seconds of windows in each recording."""
        plan.need(self.arguments.xvector_dir, Stage.XVECTORS)
        plan.need(self.arguments.backend_dir, Stage.BACKEND)
        if self.speech.folder and self.speech.is_segmented:
            plan.need(self.speech.folder, Stage.FEATURES)
        asked, used, usual = map(flatten, (self._settings, self.speech.front, FrontOptions()))
        if late := [f"--{name}" for name in usual if asked[name] not in (usual[name], used[name])]:
            raise SscdiarError(
                f"{self.arguments.config}: the speech was not found with its {some(late)}; "
                f"run again with --stage {Stage.FEATURES}"
            )
        plan.read(self.arguments.data_dir, "reco2num_spk")
        folds = [vars(fold) for fold in self.corpus.folds]
        plan.add_options("options", self.options)
        plan.settings |= {"runs": self.runs, "folds": folds}
        if unknown := set(self.xvectors) - set(self.fold_of):
            raise SscdiarError(
                f"{self.xvectors.folder} has {some(unknown)} of another corpus; run from --stage 2"
            )
        return weights(self.data, [row for rows in self.xvectors.segments.values() for row in rows])

    def plan_scoring(self, plan: Plan) -> None:
        """Depend on what `scorer` uses. Stamps from before there was a choice of protocol stay fresh."""
        plan.read(self.arguments.data_dir, "ref.rttm", "uem")
        if self.arguments.protocol != DEFAULT_PROTOCOL:
            plan.settings["protocol"] = self.arguments.protocol

    def count(self, recording: str, count: str) -> SpeakerCount:
        return SpeakerCount.of(self.data.counts.get(recording) if count == "known" else None)

    def scorer(self, recording: str) -> Scorer:
        references = {recording: self.data.references[recording]}
        return make_scorers(references, self.data.uem, PROTOCOLS[self.arguments.protocol])[recording]

    def workspaces(self, recordings: list[str]) -> Iterator[tuple[str, Windows, Workspace]]:
        for number, recording in enumerate(recordings, start=1):
            windows = self.xvectors[recording]
            log.info("%s: %d windows (%d of %d)", recording, len(windows.ids), number, len(recordings))
            backend, segmentation = (
                self.backends[self.fold_of[recording]],
                self.speech.segmentation(recording),
            )
            yield recording, windows, Workspace(windows.embeddings, windows.times, backend, segmentation)
