"""Find who spoke when in audio or video files, and write OUT_DIR/<id>.rttm for each.

A file that fails does not stop the others, and makes the exit status 1.

example: sscdiar diarize --max-speakers 4 --plot -o out meeting.mp4 calls/
"""

import argparse
import logging
from functools import partial
from pathlib import Path

from sscdiar.annotations.formats.table import FORMATS
from sscdiar.cli import diarizer_flags
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] -o OUT_DIR AUDIO..."
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="audio or video files, or folders of them")
    add("-o", "--out-dir", required=True, type=Path, metavar="OUT_DIR", help="the folder for the results")
    add("--num-speakers", type=int, metavar="N", help="exactly this many speakers in each file")
    add("--min-speakers", type=int, metavar="N", help="at least this many")
    add("--max-speakers", type=int, metavar="N", help="at most this many")
    add("--exclusive", action="store_true", help="give one speaker at a time (default: all who speak)")
    listed = partial(add, dest="formats", default=[])
    listed("--format", action="append", metavar="NAME,...", help=f"write <id>.NAME too: {', '.join(FORMATS)}")
    listed("--json", action="append_const", const="json", help="the same as --format json")
    listed("--plot", action="append_const", const="png", help="the same as --format png, the timeline")

    group = parser.add_argument_group("who said what")
    add = group.add_argument
    add("--voices", type=Path, metavar="DIR", help="name the people that `sscdiar enrol` put there")
    add("--link", action="store_true", help="give one person one label over all the files")
    add("--match-threshold", type=float, metavar="SCORE", help="for both, from 0 to 1; more is stricter")
    add = group.add_mutually_exclusive_group().add_argument
    add("--words", type=Path, metavar="FILE|DIR", help="your transcript: Whisper's JSON, CTM, SRT or WebVTT")
    add(
        "--transcribe",
        metavar="MODEL",
        help="or make one with Whisper: tiny, small, turbo, a hub name, a folder",
    )
    group.add_argument("--language", metavar="CODE", help="for --transcribe, such as de (default: detect it)")

    add = parser.add_argument_group("input").add_argument
    add("--channel", metavar="N|each", help="one channel, from 1, or a party on each (default: mix all)")
    diarizer_flags.add_decoding(add)
    add("--speech", type=Path, metavar="RTTM|LAB|DIR", help="where the speech is (default: detect it)")
    diarizer_flags.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from sscdiar.analysis.channels import parse_channel
    from sscdiar.core.threads import limited_threads
    from sscdiar.pipeline.batch import Batch, audio_files
    from sscdiar.pipeline.diarizer import Diarizer

    # What can be wrong without a model is checked before one is downloaded.
    SpeakerCount.of(arguments.num_speakers, arguments.min_speakers, arguments.max_speakers)
    if arguments.match_threshold is not None and not (arguments.voices or arguments.link):
        raise SscdiarError("--match-threshold is for --voices or --link; give one of them, or leave it out")
    names = ("num_speakers", "min_speakers", "max_speakers", "track", "strict")
    keywords = {name: getattr(arguments, name) for name in names} | {
        "channel": parse_channel(arguments.channel)
    }
    files = audio_files(arguments.audio)
    batch = Batch(files, arguments.out_dir, arguments.formats, arguments.speech, arguments.words)
    diarizer = Diarizer(**diarizer_flags.diarizer_keywords(arguments))
    logging.getLogger(__name__).info("%s", diarizer)
    # Whisper and a GPU take one file at a time.
    side_by_side = arguments.device == "cpu" and not arguments.transcribe
    with limited_threads(arguments.threads):
        return (
            0
            if batch.run(diarizer, arguments.link, arguments.match_threshold, side_by_side, **keywords)
            else 1
        )
