"""Find who spoke when in audio or video files, and write OUT_DIR/<id>.rttm for each.

A file that fails does not stop the others, and makes the exit status 1.

example: sscdiar diarize --max-speakers 4 --plot -o out meeting.mp4 calls/
"""

import argparse
import logging
import tempfile
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sscdiar.annotations.formats.table import FORMATS, format_names, output_files, write_outputs
from sscdiar.cli import diarizer_flags
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError, some

if TYPE_CHECKING:
    from sscdiar.annotations.transcripts.files import TranscriptFiles
    from sscdiar.pipeline.diarizer import Diarizer
    from sscdiar.pipeline.given_speech import SpeechFiles

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] -o OUT_DIR AUDIO..."
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="audio or video files, or folders of them")
    add("-o", "--out-dir", required=True, type=Path, metavar="OUT_DIR", help="the folder for the results")
    add("--num-speakers", type=int, metavar="N", help="exactly this many speakers in each file")
    add("--min-speakers", type=int, metavar="N", help="at least this many")
    add("--max-speakers", type=int, metavar="N", help="at most this many")
    listed = partial(add, dest="formats", default=[])
    listed("--format", action="append", metavar="NAME,...", help=f"write <id>.NAME too: {', '.join(FORMATS)}")
    listed("--json", action="append_const", const="json", help="the same as --format json")
    listed("--plot", action="append_const", const="png", help="the same as --format png, the timeline")

    group = parser.add_argument_group("who said what")
    add = group.add_mutually_exclusive_group().add_argument
    add("--words", type=Path, metavar="FILE|DIR", help="your transcript: Whisper's JSON, CTM, SRT or WebVTT")
    add(
        "--transcribe",
        metavar="MODEL",
        help="or make one with Whisper: tiny, small, turbo, a hub name, a folder",
    )
    group.add_argument("--language", metavar="CODE", help="for --transcribe, such as de (default: detect it)")

    add = parser.add_argument_group("input").add_argument
    add("--channel", type=int, metavar="N", help="the channel to use, from 1 (default: mix all)")
    add("--track", type=int, metavar="N", help="the sound track to use, from 1 (default: mix all)")
    add("--strict", action="store_true", help="refuse a damaged or cut-off file (default: use what is there)")
    add("--speech", type=Path, metavar="RTTM|LAB|DIR", help="where the speech is (default: detect it)")
    diarizer_flags.add_arguments(parser)


def _audio_files(given: list[Path]) -> dict[str, Path]:
    from sscdiar.audio.files import recordings_below
    from sscdiar.core.ids import ids_for_files

    # A folder without audio stays in the list, and fails in its turn like any bad file.
    return ids_for_files(
        file for path in given for file in (path.is_dir() and recordings_below(path)) or [path]
    )


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SscdiarError(f"cannot write into {folder}: {error.strerror}; choose another with -o") from None


def _check_kept(given: list[Path], outputs: dict[str, Path], what: str) -> None:
    for path in outputs.values():
        if path.exists() and any(map(path.samefile, given)):
            raise SscdiarError(
                f"{path}: gives the {what}, and would be overwritten; choose another folder with -o"
            )


def _diarize_file(
    diarizer: "Diarizer",
    recording: str,
    audio: Path,
    speech: "SpeechFiles | None",
    transcripts: "TranscriptFiles | None",
    arguments: argparse.Namespace,
) -> str:
    from sscdiar.annotations.formats.source import Source
    from sscdiar.audio.reading import Audio
    from sscdiar.pipeline.words.steps import transcript_names

    if audio.is_dir():
        raise SscdiarError(f"{audio}: has no audio or video files; name the files themselves")
    formats = format_names(arguments.formats)
    spans, words, outputs = None, None, output_files(arguments.out_dir, recording, formats)
    if speech is not None:
        _check_kept([speech.file_for(audio, recording)], outputs, "speech")
        spans = speech.spans_for(audio, recording)
    if transcripts is not None:
        names = transcript_names(recording, audio)
        _check_kept(transcripts.files_for(names), outputs, "words")
        words = transcripts.passages_for(names)
    counts = {name: getattr(arguments, name) for name in ("num_speakers", "min_speakers", "max_speakers")}
    result = diarizer(
        audio,
        recording=recording,
        speech=spans,
        words=words,
        channel=arguments.channel,
        track=arguments.track,
        strict=arguments.strict,
        **counts,
    )
    heard = Source(audio, Audio(audio, arguments.track, quiet=True), arguments.channel)
    write_outputs(arguments.out_dir, result, formats, heard)
    speakers = len(result.speakers)
    return f"{outputs['rttm']}: {speakers} speaker{'s' * (speakers != 1)} in {result.duration:.0f} s"


def run(arguments: argparse.Namespace) -> int:
    from sscdiar.annotations.transcripts.files import TranscriptFiles
    from sscdiar.pipeline.given_speech import SpeechFiles

    # What can be wrong without a model is checked before one is downloaded.
    SpeakerCount.of(arguments.num_speakers, arguments.min_speakers, arguments.max_speakers)
    files, failed = _audio_files(arguments.audio), []
    if not any(path.exists() for path in files.values()):
        raise SscdiarError(f"{some(map(str, files.values()))}: no such file; check the path")
    speech = SpeechFiles(arguments.speech) if arguments.speech else None
    if speech is not None and speech.is_lab and len(files) > 1:
        raise SscdiarError(f"{speech.path}: a lab file is for one recording; give a folder of <id>.lab files")
    format_names(arguments.formats)
    transcripts = TranscriptFiles(arguments.words, several=len(files) > 1) if arguments.words else None
    _check_writable(arguments.out_dir)
    diarizer = diarizer_flags.load_diarizer(arguments)
    for number, (recording, audio) in enumerate(files.items(), start=1):
        try:
            summary = _diarize_file(diarizer, recording, audio, speech, transcripts, arguments)
            logger.info("[%d/%d] %s", number, len(files), summary)
        except Exception as error:  # Whatever one file does to a decoder, the others still run.
            cause = str(error) if isinstance(error, SscdiarError | OSError) else repr(error)
            logger.error("%s", cause if str(audio) in cause else f"{audio}: {cause}")
            failed.append(str(audio))
    if failed and len(files) > 1:
        logger.error("%d of %d files failed: %s", len(failed), len(files), some(failed))
    return 1 if failed else 0
