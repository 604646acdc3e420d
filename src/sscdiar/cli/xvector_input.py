"""The arguments that `cluster` and `tune` share, and the checked inputs that they lead to.

Both commands start from embeddings that were extracted earlier. Each recording's become an `Analysis`, so that they
go through the same `Decider` as audio does.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.backend.model import Backend
from sscdiar.cli import system_flags
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.pipes import allow_pipes
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.tables import read_counts
from sscdiar.kaldi.xvector_dir import Windows, XvectorDir
from sscdiar.pipeline.options import choose_settings

_CHECKED_RECORDINGS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the x-vectors, their back end, the number of speakers and the system."""
    parser.add_argument(
        "--backend", type=Path, metavar="DIR", help="mean.vec, transform.mat and plda, or VBx's model folder"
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
    parser.add_argument(
        "--pipes",
        action=argparse.BooleanOptionalAction,
        help="run the 'command |' entries of xvector.scp (default: no)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that were edited, or are not from this input"
    )
    parser.add_argument(
        "xvector_dir", type=Path, metavar="XVECTOR_DIR", help="Kaldi's, VBx's or WeSpeaker's x-vectors"
    )
    system_flags.add_arguments(parser, in_full=True)


def _checked(backend: Backend, xvectors: XvectorDir) -> Backend:
    """The back end, if it fits. Several recordings are judged together, so that one odd one stops nothing."""
    sample = (
        [xvectors[name].embeddings for name in islice(xvectors, _CHECKED_RECORDINGS)]
        if backend.whitening
        else []
    )
    for embeddings in sample:
        backend.check(embeddings.shape[1])
    if sample:
        backend.refuse_if_foreign(np.concatenate(sample))
    return replace(backend, is_trusted=True)


class XvectorInput:
    """The system to run, the x-vectors, and what is known of each recording's number of speakers."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        if arguments.pipes is not None:
            allow_pipes(arguments.pipes)
        given = system_flags.given_options(arguments)
        system, options, _ = choose_settings(arguments.system, arguments.config, given, from_audio=False)
        backend = read_backend(arguments.backend) if arguments.backend else Backend()
        system.check(backend)
        self.system = system
        self.xvectors = XvectorDir(arguments.xvector_dir)
        self.decider = Decider(system, options, _checked(backend, self.xvectors))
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
