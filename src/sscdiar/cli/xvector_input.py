"""The arguments that `cluster` and `tune` share, and the checked inputs that they lead to."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, find_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import add_flags, given_flags
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.tables import read_counts
from sscdiar.kaldi.xvector_dir import Windows, XvectorDir


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "systems:\n" + "\n".join(
        f"  {name:17} {system.summary}" for name, system in SYSTEMS.items()
    )
    parser.add_argument("--system", default=DEFAULT_SYSTEM, metavar="NAME", help=f"default: {DEFAULT_SYSTEM}")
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
    add_flags(parser, ClusterOptions(), "options of the systems")


class XvectorInput:
    def __init__(self, arguments: argparse.Namespace) -> None:
        if arguments.no_pipes:
            os.environ[FORBID_VARIABLE] = "true"
        self.system = find_system(arguments.system).name
        self.options = read_options(
            ClusterOptions(), arguments.config, given_flags(arguments, ClusterOptions())
        )
        self.backend = read_backend(arguments.backend) if arguments.backend else Backend()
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

    def workspaces(self) -> Iterator[tuple[str, Windows, Workspace]]:
        from tqdm import tqdm

        for recording in tqdm(self.xvectors, unit="recording", delay=2, disable=not sys.stderr.isatty()):
            windows = self.xvectors[recording]
            yield recording, windows, Workspace(windows.embeddings, windows.times, self.backend)
