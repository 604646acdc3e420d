"""Write the speech segments of a data folder: its own, or detected ones for recordings that have none.

With a segmentation network they are cut at its changes of speaker, and what it heard is kept too.

example:
  steps_ssc/find_speech.py --segmentation auto data/custom exp/custom/speech
"""

import argparse
import logging
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.threads import limited_threads
from sscdiar.kaldi.data_dir import DataDir, read_data_dir
from sscdiar.kaldi.tables import read_segments, speech_segment, write_segments
from sscdiar.recipe import speech_choice
from sscdiar.recipe.parts import link_or_copy
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.speech_choice import (
    GIVEN,
    given_speech,
    planned_segmentation,
    read_settings,
    segmentation_path,
)
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus

log = logging.getLogger(__name__)

STAGE = Stage.FEATURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_channel(parser)
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings, as for sscdiar diarize")
    parser.add_argument("--device", default="cpu", help="cpu or cuda, for the segmentation (default: cpu)")
    speech_choice.add_arguments(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    data = prepared_corpus(arguments.data_dir).data
    # Another run may prepare another corpus there, such as AMI's other microphone, with the same segments.
    plan.read(arguments.data_dir, "segments", "corpus.json")
    if data.channels and arguments.segmentation == "auto":
        arguments.segmentation = None
    speech_choice.plan_speech(arguments, plan)
    if arguments.speech == GIVEN and "segmentation" not in plan.settings:
        data = data.subset(set(data.recordings) - {row.recording for row in data.segments})
    elif data.channels:
        raise SscdiarError(
            f"{arguments.data_dir}: its segments name channels; use --speech {GIVEN} and --segmentation none"
        )
    if data.audio:
        plan_audio(plan, data, arguments.channel)
        plan.items = weights(data)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    from sscdiar.analysis.channels import sides_of
    from sscdiar.analysis.segmenter import load_segmenter
    from sscdiar.analysis.speech import find_speech
    from sscdiar.audio.recording import Recording
    from sscdiar.speech.segmentation import write_segmentation
    from sscdiar.speech.silero import SAMPLE_RATE

    data, options, segments = read_data_dir(arguments.data_dir), read_settings(arguments), []
    given = given_speech(arguments, data)
    with limited_threads(arguments.threads):
        segmenter = load_segmenter(planned_segmentation(arguments), arguments.device)
        for name in items:
            (recording,) = sides_of(Recording(data.sound(name), name, arguments.channel), each=False)
            spans, segmentation = find_speech(recording, given(name), options.vad, SAMPLE_RATE, segmenter)
            segments += [speech_segment(name, *span) for span in spans]
            if segmentation:
                write_segmentation(segmentation_path(part, name), segmentation)
    write_segments(part / "segments", segments)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    data, redone = read_data_dir(arguments.data_dir), arguments.settings.get("recordings", {})
    found = DataDir({}).with_segments(row for part in parts for row in read_segments(part / "segments"))
    segments = [row for row in data.segments if row.recording not in redone] + found.segments
    for recording in sorted(set(data.recordings) - {row.recording for row in segments}):
        log.warning("%s: no speech was found, so its RTTM will be empty", recording)
    write_segments(result / "segments", segments)
    for part in parts:
        for path in part.glob("segmentation/*"):
            link_or_copy(path, result / path.relative_to(part))
