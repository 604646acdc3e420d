"""Write the speech segments of a data folder: its own, or detected ones for recordings that have none.

example:
  steps_ssc/find_speech.py data/callhome exp/callhome/speech
"""

import argparse
import logging
from pathlib import Path

from sscdiar.analysis.models import fetch_model
from sscdiar.core.errors import SscdiarError
from sscdiar.core.threads import limited_threads
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.tables import read_segments, speech_segment, write_segments
from sscdiar.recipe import speech_choice
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.speech_choice import DETECTED, GIVEN, front_options, given_speech
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus

log = logging.getLogger(__name__)

STAGE = Stage.FEATURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_channel(parser)
    speech_choice.add_arguments(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Make jobs only of the recordings whose speech is to be detected or read from files."""
    data = prepared_corpus(arguments.data_dir).data
    # Another run may prepare another corpus there, such as AMI's other microphone, with the same segments.
    plan.read(arguments.data_dir, "segments", "corpus.json")
    speech_choice.plan_speech(arguments, plan)
    if arguments.speech == GIVEN:
        data = data.subset(set(data.recordings) - {row.recording for row in data.segments})
    elif data.channels:
        raise SscdiarError(f"{arguments.data_dir}: its segments name channels; use --speech {GIVEN}")
    if data.audio:
        plan_audio(plan, data, arguments.channel)
        plan.items = weights(data)
        if arguments.speech in (GIVEN, DETECTED):
            fetch_model("silero")  # The jobs may run where there is no network.


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Write the speech segments of some recordings."""
    from sscdiar.analysis.speech import find_speech
    from sscdiar.audio.recording import Recording
    from sscdiar.speech.silero import SAMPLE_RATE

    data = read_data_dir(arguments.data_dir)
    options = front_options(arguments)
    given = given_speech(arguments, data)
    segments = []
    with limited_threads(arguments.threads):
        for name in items:
            recording = Recording(data.sound(name), name, arguments.channel)
            speech = find_speech(recording, given(name), options.vad, SAMPLE_RATE)
            segments += [speech_segment(name, *span) for span in speech.segments]
    write_segments(part / "segments", segments)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Write one table of the segments that the jobs found and those that the data folder had."""
    data = read_data_dir(arguments.data_dir)
    searched = arguments.settings.get("recordings", {})
    found = DataDir({}).with_segments(row for part in parts for row in read_segments(part / "segments"))
    segments = [row for row in data.segments if row.recording not in searched] + found.segments
    for recording in sorted(set(data.recordings) - {row.recording for row in segments}):
        log.warning("%s: no speech was found, so its RTTM will be empty", recording)
    write_segments(result / "segments", segments)
