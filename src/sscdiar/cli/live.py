"""Find who is speaking in live audio: a microphone, raw samples on standard input, or a file.

On a terminal this shows who is talking, and each person's talk time. Into a pipe it writes a line of JSON for
each stretch of speech. Ctrl-C ends it. With -o it then writes the result for the whole recording.

examples:
  sscdiar live --voices team -o meetings mic
  ffmpeg -i URL -f s16le -ac 1 -ar 16000 - | sscdiar live -
"""

import argparse
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

from sscdiar.cli import diarizer_flags
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

MICROPHONE = "mic"
STANDARD_INPUT = "-"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] mic|-|AUDIO"
    add = parser.add_argument
    add(
        "source",
        metavar="mic|-|AUDIO",
        help="the microphone, signed 16-bit little-endian mono samples, or a file",
    )
    add(
        "--latency",
        type=float,
        default=2.0,
        metavar="S",
        help="the longest wait for a label, from 0.5 (default: 2)",
    )
    add("--sample-rate", type=int, metavar="N", help="of the samples (default: 16000) or the microphone")
    add(
        "--num-speakers",
        type=int,
        metavar="N",
        help="at most this many live, and exactly as many in the files",
    )
    add("--max-speakers", type=int, metavar="N", help="at most this many")
    add("--exclusive", action="store_true", help="give one speaker at a time (default: all who speak)")
    add("--voices", type=Path, metavar="DIR", help="name the people that `sscdiar enrol` put there")
    add("--match-threshold", type=float, metavar="SCORE", help="for --voices, from 0 to 1; more is stricter")
    add("-o", "--out-dir", type=Path, metavar="OUT_DIR", help="write the whole result here at the end")
    diarizer_flags.add_outputs(add)
    diarizer_flags.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Open the source, show each stretch of speech as it becomes final, and write the whole result at the end."""
    from sscdiar.annotations.formats.source import Source
    from sscdiar.audio.reading import Audio
    from sscdiar.core.ids import id_for_file
    from sscdiar.core.ownership import Origin
    from sscdiar.core.warnings import collected_warnings
    from sscdiar.live import sources
    from sscdiar.live.display import JsonLines, TalkTimes
    from sscdiar.live.running import run_stream
    from sscdiar.pipeline.batch.outputs import ResultFiles, check_writable
    from sscdiar.pipeline.diarizer import Diarizer

    path = None if arguments.source in (MICROPHONE, STANDARD_INPUT) else Path(arguments.source)
    formats = diarizer_flags.chosen_formats(arguments)
    _check(arguments, path, formats)
    audio = Audio(path) if path else None
    if audio:
        source = sources.from_file(audio)
    elif arguments.source == MICROPHONE:
        source = sources.from_microphone(arguments.sample_rate)
    else:
        source = sources.from_descriptor(sys.stdin.fileno(), arguments.sample_rate or sources.DEFAULT_RATE)

    # Audio that is gone once it was heard is named by its time, so that no meeting replaces another.
    recording = id_for_file(path) if path else time.strftime("live-%Y%m%d-%H%M%S")
    origin = Origin.of(path) if path and arguments.out_dir else Origin()
    files = None
    if arguments.out_dir:
        check_writable(arguments.out_dir)
        files = ResultFiles(arguments.out_dir, recording, formats, arguments.overwrite)
        files.check(origin)

    diarizer = Diarizer(**diarizer_flags.diarizer_keywords(arguments))
    logger.info("%s", diarizer)
    stream = diarizer.stream(
        source.sample_rate,
        arguments.latency,
        num_speakers=arguments.num_speakers,
        max_speakers=arguments.max_speakers,
        recording=recording,
    )
    display = TalkTimes(sys.stdout) if sys.stdout.isatty() else JsonLines(sys.stdout)
    with collected_warnings() as warnings:
        try:
            run_stream(stream, source, display.show)
        finally:
            # What was heard is written also if the source fails, or the reader of our output leaves.
            if files and stream.duration:
                result = stream.close()
                sound = Source(path, path and Audio(path, quiet=True), voiceprints=arguments.voiceprints)
                missing = round(audio.missing_seconds, 3) if audio else 0.0
                files.write(replace(result, warnings=tuple(warnings), missing_seconds=missing), sound, origin)
            display.leave()
    if files and stream.duration:
        logger.info("%s.rttm: %.0f s", arguments.out_dir / recording, stream.duration)


def _check(arguments: argparse.Namespace, path: Path | None, formats: tuple[str, ...]) -> None:
    """Refuse flags that would have no effect."""
    if path and arguments.sample_rate is not None:
        raise SscdiarError(f"{path}: a file states its own rate; leave --sample-rate out")
    if arguments.sample_rate is not None and arguments.sample_rate <= 0:
        raise SscdiarError(f"--sample-rate must be in Hz, such as 16000, not {arguments.sample_rate}")
    if arguments.source == STANDARD_INPUT and sys.stdin.isatty():
        raise SscdiarError("standard input is the terminal; pipe samples into this command, or give mic")
    if formats and not arguments.out_dir:
        raise SscdiarError("--format is for the files that are written at the end; give their folder with -o")
    if arguments.match_threshold is not None and not arguments.voices:
        raise SscdiarError("--match-threshold is for --voices; give that too, or leave it out")
    if arguments.vb or arguments.vb_dir:
        raise SscdiarError("the VB-HMM needs the whole recording; leave it out, or use sscdiar diarize")
