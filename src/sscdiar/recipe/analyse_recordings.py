"""Analyse each recording as `sscdiar diarize` does: its channels, its speech, its windows and their x-vectors.

Writes `analyses/<id>.npz` for the later stages, and the same x-vectors as a Kaldi archive. A recording whose
audio and speech have not changed is not analysed again.

example:
  steps_ssc/analyse_recordings.py --model campplus data/custom exp/custom/xvectors
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import EACH, parse_channel
from sscdiar.analysis.models import DEFAULT_MODEL, DEFAULT_SEGMENTATION, fetch_model
from sscdiar.analysis.segmenter import AUTO, NONE
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.names.folder import Voices
from sscdiar.recipe import speech_choice
from sscdiar.recipe.model_choice import (
    choose_model,
    choose_segmentation,
    experiment_model,
    recorded_model_folder,
)
from sscdiar.recipe.parts import gather
from sscdiar.recipe.recordings import audio_files, beyond_its_files, weights
from sscdiar.recipe.speech_choice import DETECTED, GIVEN, front_options, given_speech
from sscdiar.recipe.stamps import Stage, digest
from sscdiar.recipe.step import Plan, Unit, prepared_corpus
from sscdiar.recipe.xvector_folder import analysis_file, analysis_windows, write_xvectors

log = logging.getLogger(__name__)

STAGE = Stage.XVECTORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--model", help="a model's folder, file or name (default: OUT_DIR's own, else as for sscdiar diarize)"
    )
    add("--segmentation", default=AUTO, metavar="NAME|PATH", help=f"a file, {NONE} or %(default)s")
    add("--voices", type=Path, metavar="DIR", help="enrolled people, whose model a new experiment takes")
    add("--channel", metavar="N|each|mix", help="as for sscdiar diarize")
    add("--device", default="cpu", help="cpu or cuda (default: cpu)")
    speech_choice.add_arguments(parser)
    add("data_dir", type=Path, metavar="DATA_DIR")


def _choose_speech(arguments: argparse.Namespace) -> None:
    """Each channel's speech is detected, since given speech does not say whose channel it is on."""
    if arguments.channel == EACH:
        if arguments.speech not in (GIVEN, DETECTED):
            raise SscdiarError("given speech does not say whose channel it is on; leave out --speech")
        arguments.speech = DETECTED


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Settle the networks, and make a unit of each recording, which depends on its audio and its given speech."""
    data = prepared_corpus(arguments.data_dir).data
    if not data.audio:
        raise SscdiarError(f"{arguments.data_dir}: has no wav.scp; give its x-vectors with --xvector-dir")
    _choose_speech(arguments)
    speech_choice.plan_speech(arguments, plan)
    model = arguments.model
    if arguments.voices and not (model or recorded_model_folder(arguments.out_dir)):
        model = Voices(arguments.voices).require().own_model()
    experiment_model(model, arguments.out_dir).plan_network(plan)
    choose_segmentation(arguments.segmentation, front_options(arguments), arguments.out_dir, plan)
    plan.settings["channel"] = parse_channel(arguments.channel)
    speech = given_speech(arguments, data)
    for name, source in data.audio.items():
        chosen = [beyond_its_files(source), data.tracks.get(name), data.channel(name)]
        settings = {"audio": chosen, "speech": digest(speech(name))}
        plan.units[name] = Unit(settings, audio_files(source), [analysis_file(name)])
    if any(speech(name) is None for name in data.audio):
        fetch_model("silero")  # The jobs may run where there is no network.
    plan.items = weights(data)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Analyse some recordings with one Diarizer, and save each analysis."""
    from sscdiar.pipeline.diarizer import Diarizer

    data = read_data_dir(arguments.data_dir)
    _choose_speech(arguments)
    speech = given_speech(arguments, data)
    # The plan has settled both networks, so that no job falls back on its own.
    segmentation = arguments.settings["segmentation"]
    model = choose_model(None, arguments.out_dir)
    fallbacks = (DEFAULT_MODEL,) * model.fell_back + (DEFAULT_SEGMENTATION,) * arguments.settings["fell_back"]
    diarizer = Diarizer(
        model.name,
        segmentation=segmentation if arguments.segmentation == AUTO else arguments.segmentation,
        device=arguments.device,
        threads=arguments.threads,
        **flatten(front_options(arguments)),
    )
    for number, name in enumerate(items, start=1):
        log.info("%s (%d of %d)", name, number, len(items))
        analysis = diarizer.analyse(
            data.audio[name],
            speech=speech(name),
            channel=data.channel(name) or arguments.settings["channel"],
            track=data.tracks.get(name),
            recording=name,
        )
        replace(analysis, fallbacks=fallbacks).save(part / analysis_file(name))


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Write the Kaldi files anew from all analyses, both the jobs' new ones and those that were kept."""
    gather(parts, result)
    pending = set(arguments.pending)
    windows = []
    vectors: dict[str, np.ndarray] = {}
    for name in read_data_dir(arguments.data_dir).recordings:
        analysis = Analysis.load((result if name in pending else arguments.out_dir) / analysis_file(name))
        own = analysis_windows(analysis)
        if not own:
            log.warning("%s: no speech was found, so its RTTM will be empty", name)
        windows += own
        rows = (row for side in analysis.sides for row in side.embeddings)
        vectors.update(zip((window.id for window in own), rows, strict=True))
    write_xvectors(vectors, windows, result, arguments.out_dir)
    choose_model(None, arguments.out_dir).record(result, arguments.out_dir)
