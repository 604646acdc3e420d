"""The flags that choose a Diarizer's models and settings, each named as its keyword is."""

import argparse
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sscdiar.analysis.models import DEFAULT_MODEL, DEFAULT_SEGMENTATION, FALLBACK_MODEL, NAMED_MODELS
from sscdiar.analysis.segmenter import AUTO, NONE
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS
from sscdiar.core.options import add_flags, given_flags
from sscdiar.pipeline.options import DiarizeOptions, FrontOptions


def add_decoding(add: Callable[..., object]) -> None:
    add("--track", type=int, metavar="N", help="the sound track to use, from 1 (default: mix all)")
    add("--strict", action="store_true", help="refuse a damaged or cut-off file (default: use what is there)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("models and machine").add_argument
    add(
        "--model",
        metavar="NAME|PATH",
        help=f"{', '.join(NAMED_MODELS)}, an ONNX file or a Kaldi model folder "
        f"(default: {DEFAULT_MODEL}, or {FALLBACK_MODEL} if that cannot be fetched)",
    )
    add(
        "--segmentation",
        default=AUTO,
        metavar="NAME|PATH|none",
        help=f"the network that finds speech, changes and overlap: {DEFAULT_SEGMENTATION}, an ONNX file or {NONE} "
        f"(default: {DEFAULT_SEGMENTATION}, or {NONE} if that cannot be fetched)",
    )
    add("--device", default="cpu", help="cpu, cuda, cuda:N or auto, for the models (default: %(default)s)")
    add("--threads", type=int, metavar="N", help="cores to use (default: all, or OMP_NUM_THREADS)")
    add("--quiet", action="store_true", help="print only warnings and errors")

    add = parser.add_argument_group(
        "other systems", "`sscdiar cluster --help` has their options"
    ).add_argument
    add(
        "--system",
        default=DEFAULT_SYSTEM,
        metavar="NAME",
        help=f"{', '.join(SYSTEMS)} (default: %(default)s)",
    )
    add(
        "--backend",
        type=Path,
        metavar="DIR",
        help="mean.vec, transform.mat and plda (default: the model's own, if any)",
    )
    add("--vb", action="store_true", help="end with the frame-level VB-HMM, using a Kaldi model's own UBM")
    add("--vb-dir", type=Path, metavar="DIR", help="or using this final.dubm, final.ie and mfcc.conf")
    add("--vb-config", type=Path, metavar="FILE", help="its settings, as in the recipe")
    add("--config", type=Path, metavar="FILE", help="settings, as lines of --name=value; flags override it")
    add_flags(parser, FrontOptions(), "windows and speech detection")
    add_flags(parser, ClusterOptions(), None)


def diarizer_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the Diarizer that the flags describe."""
    from sscdiar.pipeline.diarizer import Diarizer

    if arguments.quiet:
        logging.getLogger("sscdiar").setLevel(logging.WARNING)
    flags = vars(arguments) | {"progress": not arguments.quiet}
    names = ("model", *(Diarizer.__init__.__kwdefaults__ or ()))
    return {name: flags[name] for name in names if name in flags} | given_flags(arguments, DiarizeOptions())
