"""The flags that choose a Diarizer's models and settings, each named as its keyword is."""

import argparse
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sscdiar.analysis.models import DEFAULT_MODEL, DEFAULT_SEGMENTATION, FALLBACK_MODEL, NAMED_MODELS
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import AUTO, NONE
from sscdiar.annotations.formats.table import FORMATS, format_names
from sscdiar.cli import system_flags
from sscdiar.core.options import add_flags, given_flags

# A command passes on those of these that it has a flag for.
_KEYWORDS = (
    *("model", "segmentation", "system", "backend", "vb", "vb_dir", "vb_config", "config", "exclusive"),
    *("voices", "match_threshold", "transcribe", "language", "device", "threads", "progress"),
)


def add_decoding(add: Callable[..., object]) -> None:
    """Add the flags that say how a file is decoded. `add` is a parser's `add_argument`."""
    add("--track", type=int, metavar="N", help="the sound track to use, from 1 (default: mix all)")
    add("--strict", action="store_true", help="refuse a damaged or cut-off file (default: use what is there)")


def add_outputs(add: Callable[..., object]) -> None:
    """Add the flags that say which files a result is written as. `add` is a parser's `add_argument`."""
    listed = partial(add, dest="formats", default=[])
    listed("--format", action="append", metavar="NAME,...", help=f"write <id>.NAME too: {', '.join(FORMATS)}")
    listed("--json", action="append_const", const="json", help="the same as --format json")
    listed("--plot", action="append_const", const="png", help="the same as --format png, the timeline")
    add(
        "--voiceprints",
        action="store_true",
        help="write the JSON with each voiceprint, for you alone to read",
    )
    add("--overwrite", action="store_true", help="write anew, also over files that are edited or not ours")


def chosen_formats(arguments: argparse.Namespace) -> tuple[str, ...]:
    """The checked formats that the flags of `add_outputs` ask for."""
    return format_names([*arguments.formats, *(["json"] if arguments.voiceprints else [])])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the models, the machine and the system."""
    add = parser.add_argument_group("models and machine").add_argument
    add(
        "--model",
        metavar="NAME|PATH",
        help=f"{', '.join(NAMED_MODELS)}, an ONNX file or a Kaldi model folder "
        f"(default: that of --voices, or {DEFAULT_MODEL}, or {FALLBACK_MODEL} if that cannot be fetched)",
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

    system_flags.add_arguments(parser, in_full=False)
    add = parser.add_argument_group("back end and resegmentation").add_argument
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


def diarizer_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of the Diarizer that the flags describe."""
    if arguments.quiet:
        logging.getLogger("sscdiar").setLevel(logging.WARNING)
    flags = vars(arguments) | {"progress": not arguments.quiet}
    options = given_flags(arguments, FrontOptions()) | system_flags.given_options(arguments)
    return {name: flags[name] for name in _KEYWORDS if name in flags} | options
