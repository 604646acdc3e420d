"""Write the speech segments of a data folder: its own, or Silero VAD's for recordings that have none.

example:
  steps_ssc/find_speech.py data/custom exp/custom/speech
"""

import argparse
import logging
from pathlib import Path

from sscdiar.audio.reading import stream_audio
from sscdiar.kaldi.data_dir import DataDir, read_data_dir
from sscdiar.kaldi.tables import read_segments, write_segments
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus

log = logging.getLogger(__name__)

STAGE = Stage.FEATURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_channel(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    data = prepared_corpus(arguments.data_dir).data
    # Another run may prepare another corpus there, such as AMI's other microphone, with the same segments.
    plan.read(arguments.data_dir, "segments", "corpus.json")
    unmarked = data.subset(set(data.recordings) - {row.recording for row in data.segments})
    if unmarked.audio:
        plan_audio(plan, unmarked, arguments.channel)
        plan.items = weights(unmarked)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    from sscdiar.speech.silero import SAMPLE_RATE, detect_speech

    data = read_data_dir(arguments.data_dir)
    speech = {
        name: detect_speech(stream_audio(data.sound(name), SAMPLE_RATE, arguments.channel)) for name in items
    }
    write_segments(part / "segments", DataDir(data.audio).with_speech(speech).segments)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    data = read_data_dir(arguments.data_dir)
    segments = data.segments + [row for part in parts for row in read_segments(part / "segments")]
    for recording in sorted(set(data.recordings) - {row.recording for row in segments}):
        log.warning("%s: no speech was found, so its RTTM will be empty", recording)
    write_segments(result / "segments", segments)
