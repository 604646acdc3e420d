"""Learn voices, so that `sscdiar diarize --voices DIR` gives these people their names.

examples:
  sscdiar enrol --voices team --name Agent greeting.wav
  sscdiar enrol --voices team --rttm renamed.rttm meeting.wav
  sscdiar enrol --voices team --list
"""

import argparse
import logging
from pathlib import Path

from sscdiar.cli import diarizer_flags
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] --voices DIR (--name NAME | --rttm FILE) AUDIO..."
    parser.add_argument("audio", nargs="*", type=Path, metavar="AUDIO", help="files, or folders of them")
    parser.add_argument(
        "--voices", required=True, type=Path, metavar="DIR", help="made if need be; keep it private"
    )
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--name", help="the one person who speaks in AUDIO")
    add(
        "--rttm",
        type=Path,
        metavar="FILE",
        help="AUDIO's turns with names: an RTTM, a result in another format, or a folder",
    )
    add("--list", action="store_true", help="print each name and its seconds of speech")
    add("--remove", action="append", metavar="NAME", help="forget this person")
    add = parser.add_argument_group("input").add_argument
    add("--channel", type=int, metavar="N", help="the channel to use, from 1 (default: mix all)")
    diarizer_flags.add_decoding(add)
    diarizer_flags.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """List the folder's people, forget some, or learn voices from the audio."""
    from sscdiar.names.folder import Voices
    from sscdiar.pipeline.enrol import enrol

    if bool(arguments.audio) == bool(arguments.list or arguments.remove):
        raise SscdiarError("--name and --rttm need AUDIO, and --list and --remove take none")
    if arguments.list:
        for name, seconds in Voices(arguments.voices).require().seconds().items():
            print(f"{name}\t{seconds:.1f}")
    elif arguments.remove:
        Voices(arguments.voices).remove(*arguments.remove)
    else:
        given = {name: getattr(arguments, name) for name in ("name", "rttm", "channel", "track", "strict")}
        learned = enrol(arguments.audio, **given, **diarizer_flags.diarizer_keywords(arguments))
        for name, seconds in learned.items():
            logger.info("%s: learned from %.1f s", name, seconds)
