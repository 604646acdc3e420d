"""Write results in other formats, as OUT_DIR/<id>.NAME, with any corrections that were made in them.

A result is our JSON, also as the page saves it, an RTTM, or our TextGrid, ELAN or CSV file after editing.
A file that fails does not stop the others, and makes the exit status 1.

example: sscdiar convert --format srt,txt -o final interview.json
"""

import argparse
from pathlib import Path

from sscdiar.annotations.formats.table import FORMATS, format_names
from sscdiar.core.errors import SscdiarError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] --format NAME,... -o OUT_DIR RESULT..."
    add = parser.add_argument
    add("results", nargs="+", type=Path, metavar="RESULT", help="result files, or folders of them")
    add("--format", required=True, action="append", metavar="NAME,...", help=f"any of {', '.join(FORMATS)}")
    add("-o", "--out-dir", required=True, type=Path, metavar="OUT_DIR", help="the folder for the new files")
    add("--audio", type=Path, metavar="FILE|DIR", help="the recording, for html and eaf, if it has moved")
    add("--voiceprints", action="store_true", help="keep voiceprints in the JSON, for its owner alone")
    add("--overwrite", action="store_true", help="replace files that were edited, or that are not ours")


def run(arguments: argparse.Namespace) -> int:
    from sscdiar.annotations.convert import Converter
    from sscdiar.annotations.result_files import given_result_files

    formats = format_names(arguments.format)
    if not formats:
        raise SscdiarError(f"--format names no format; give any of {', '.join(FORMATS)}")
    paths = given_result_files(arguments.results)
    audio = arguments.audio
    if audio and not audio.exists():
        raise SscdiarError(f"{audio}: no such file or folder; check the path")
    if audio and audio.is_file() and len(paths) > 1:
        raise SscdiarError(f"{audio}: is one recording, for {len(paths)} results; give --audio their folder")
    converter = Converter(arguments.out_dir, formats, audio, arguments.voiceprints, arguments.overwrite)
    return 0 if converter.run(paths) else 1
