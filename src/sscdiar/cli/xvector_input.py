"""The arguments that `cluster` and `tune` share, and the checked inputs that they lead to."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from sscdiar.analysis.analysis import Analysis
from sscdiar.backend.model import Backend
from sscdiar.cli import system_flags
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.tables import read_counts
from sscdiar.kaldi.xvector_dir import Windows, XvectorDir
from sscdiar.pipeline.options import choose_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--backend", type=Path, metavar="DIR", help="mean.vec, transform.mat and, if any, plda"
    )
    exact = parser.add_mutually_exclusive_group()
    exact.add_argument(
        "--reco2num-spk", type=Path, metavar="FILE", help="each recording's number of speakers"
    )
    exact.add_argument("--num-speakers", type=int, metavar="N", help="for every recording")
    parser.add_argument("--min-speakers", type=int, metavar="N", help="for every recording")
    parser.add_argument("--max-speakers", type=int, metavar="N", help="for every recording")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="a preset or tuned settings; flags override it"
    )
    parser.add_argument("--no-pipes", action="store_true", help="refuse 'command |' entries in xvector.scp")
    parser.add_argument(
        "xvector_dir", type=Path, metavar="XVECTOR_DIR", help="segments, and xvector.scp or xvector*.ark"
    )
    system_flags.add_arguments(parser, in_full=True)


class XvectorInput:
    """The system to run, the x-vectors, and what is known of each recording's number of speakers."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        if arguments.no_pipes:
            os.environ[FORBID_VARIABLE] = "true"
        given = system_flags.given_options(arguments)
        system, options, _ = choose_settings(arguments.system, arguments.config, given, from_audio=False)
        backend = read_backend(arguments.backend) if arguments.backend else Backend()
        system.check(backend)
        self.system = system
        self.decider = Decider(system, options, backend)
        self.xvectors = XvectorDir(arguments.xvector_dir)
        counts = read_counts(arguments.reco2num_spk) if arguments.reco2num_spk else {}
        if arguments.reco2num_spk and (missing := set(self.xvectors) - set(counts)):
            raise SscdiarError(
                f"{arguments.reco2num_spk}: has no count for {some(missing)}; use the recording ids of segments"
            )
        self.counts = {
            recording: SpeakerCount.of(
                counts.get(recording, arguments.num_speakers), arguments.min_speakers, arguments.max_speakers
            )
            for recording in self.xvectors
        }

    def analyses(self) -> Iterator[tuple[Windows, Analysis]]:
        """Each recording's windows and their analysis, with a progress bar on a terminal."""
        from tqdm import tqdm

        for recording in tqdm(self.xvectors, unit="recording", delay=2, disable=not sys.stderr.isatty()):
            windows = self.xvectors[recording]
            yield windows, Analysis.of_embeddings(recording, windows.embeddings, windows.times)
