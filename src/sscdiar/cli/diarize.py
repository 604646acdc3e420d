"""Find who spoke when in audio or video files, and write OUT_DIR/<id>.rttm for each.

A rerun does only what is new or changed, and replaces only our own unedited results for the same input.
A file that fails does not stop the others, and makes the exit status 1.

example: sscdiar diarize --max-speakers 4 --plot -o out meeting.mp4 calls/
"""

import argparse
from pathlib import Path

from sscdiar.cli import diarizer_flags
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.signals import stopping_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] -o OUT_DIR AUDIO..."
    add = parser.add_argument
    add(
        "audio",
        nargs="+",
        type=Path,
        metavar="AUDIO",
        help="audio or video files, folders of them, or - for stdin",
    )
    add("-o", "--out-dir", required=True, type=Path, metavar="OUT_DIR", help="the folder for the results")
    add("--num-speakers", type=int, metavar="N", help="exactly this many speakers in each file")
    add("--min-speakers", type=int, metavar="N", help="at least this many")
    add("--max-speakers", type=int, metavar="N", help="at most this many")
    add("--exclusive", action="store_true", help="give one speaker at a time (default: all who speak)")
    diarizer_flags.add_outputs(add)

    group = parser.add_argument_group("who said what")
    add = group.add_argument
    add("--voices", type=Path, metavar="DIR", help="name the people that `sscdiar enrol` put there")
    add("--link", action="store_true", help="give one person one label over all the files")
    add("--match-threshold", type=float, metavar="SCORE", help="for both, from 0 to 1; more is stricter")
    add(
        "--corrections",
        type=Path,
        metavar="FILE|DIR",
        help="turns whose names are certain, as an RTTM or a corrected result; the rest follows them",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--words", type=Path, metavar="FILE|DIR", help="your transcript: Whisper's JSON, CTM, SRT or WebVTT")
    add(
        "--transcribe",
        metavar="MODEL",
        help="or make one with Whisper: tiny, small, turbo, a hub name, a folder",
    )
    group.add_argument("--language", metavar="CODE", help="for --transcribe, such as de (default: detect it)")

    add = parser.add_argument_group("input").add_argument
    add(
        "--channel",
        metavar="N|each|mix",
        help="one channel, from 1, a party on each, or their mix (default: each for a call, else mix)",
    )
    add("--multitrack", action="store_true", help="AUDIO is one conversation, with a file for each person")
    diarizer_flags.add_decoding(add)
    add("--speech", type=Path, metavar="RTTM|LAB|DIR", help="where the speech is (default: detect it)")
    diarizer_flags.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Turn the flags into a batch, and run it. The status is 1 if any file failed."""
    from sscdiar.analysis.channels import parse_channel
    from sscdiar.core.threads import limited_threads
    from sscdiar.pipeline.batch.given import GivenFiles
    from sscdiar.pipeline.batch.inputs import batch_inputs
    from sscdiar.pipeline.batch.running import Batch, Request

    # What can be wrong without a model is checked before one is downloaded.
    SpeakerCount.of(arguments.num_speakers, arguments.min_speakers, arguments.max_speakers)
    if arguments.match_threshold is not None and not (arguments.voices or arguments.link):
        raise SscdiarError("--match-threshold is for --voices or --link; give one of them, or leave it out")
    names = ("num_speakers", "min_speakers", "max_speakers", "track", "multitrack", "strict")
    request = Request(
        arguments.out_dir,
        diarizer_flags.chosen_formats(arguments),
        arguments.overwrite,
        arguments.voiceprints,
        arguments.link,
        models=diarizer_flags.diarizer_keywords(arguments),
        call={name: getattr(arguments, name) for name in names}
        | {"channel": parse_channel(arguments.channel)},
    )
    with (
        stopping_on("SIGTERM", "SIGHUP"),
        limited_threads(arguments.threads),
        batch_inputs(arguments.audio, arguments.out_dir, arguments.multitrack) as inputs,
    ):
        files = {recording: audio.path for recording, audio in inputs.items()}
        given = GivenFiles(files, arguments.speech, arguments.words, arguments.corrections)
        return 0 if Batch(inputs, given, request).run() else 1
