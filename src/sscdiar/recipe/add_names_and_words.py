"""Decide on each recording once more with the main system's tuned settings, now with names and words.

Writes `results/<id>.json`, from which report_results.py makes the files of each format. A recording is done
again only if its result could change. The options are those of `sscdiar diarize`. The main system is the default
one if it ran, and else the last of --systems.

example:
  steps_ssc/add_names_and_words.py --voices team data/custom exp/custom/{xvectors,backend,clusters,named}
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import write_format
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import find_system
from sscdiar.core.errors import SscdiarError
from sscdiar.names.folder import FILE, Voices
from sscdiar.pipeline.options import Config
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.experiment import Experiment, system_names
from sscdiar.recipe.model_choice import choose_model
from sscdiar.recipe.parts import gather
from sscdiar.recipe.recordings import (
    add_speakers,
    audio_files,
    file_stem,
    speaker_limits,
    weights,
)
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import MODEL_RECORD, Plan, Unit
from sscdiar.recipe.system_runs import clustered_runs, count_for_files, main_system, tuning_folder
from sscdiar.recipe.train_ubm import model_folders
from sscdiar.recipe.tune_systems import tuned_file
from sscdiar.words.steps import transcript_names

if TYPE_CHECKING:
    from sscdiar.pipeline.diarizer import Diarizer

STAGE = Stage.SCORING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--voices", type=Path, metavar="DIR", help="the enrolled people to name")
    add("--match-threshold", type=float, metavar="SCORE", help="the least score for a name")
    add("--words", type=Path, metavar="PATH", help="transcripts whose words get speakers")
    add("--transcribe", metavar="NAME|PATH", help="or a Whisper model that makes them")
    add("--language", metavar="CODE", help="for Whisper (default: detected)")
    add("--ubm-dir", type=Path, metavar="DIR", help="train_ubm.py's folder, to end with the VB-HMM")
    add("--vb-config", type=Path, metavar="FILE", help="the VB-HMM's settings")
    add("--device", default="cpu", help="cpu or cuda, for Whisper (default: cpu)")
    add_speakers(parser)
    shared.add_arguments(parser)
    add("cluster_dir", type=Path, metavar="CLUSTER_DIR")


def result_file(recording: str) -> str:
    """Where in this step's folder a recording's result is."""
    return f"results/{file_stem(recording)}.json"


def _config(arguments: argparse.Namespace, system: str, fold: str, count: str) -> Path | str | None:
    """The file of the system's settings for a fold: the tuned one if there is one, and else the user's."""
    tuning = tuning_folder(arguments.cluster_dir)
    tuned = tuning and tuning / tuned_file(fold, f"{system}.{count}")
    return tuned if tuned and tuned.exists() else arguments.config


def _units(experiment: Experiment, system: System) -> Iterator[tuple[str, Unit]]:
    """For each recording, what its result depends on beyond what all of them do."""
    arguments = experiment.arguments
    data = experiment.data

    @cache
    def options(fold: str, count: str) -> dict[str, Any]:
        return system.settings(Config.read(_config(arguments, system.name, fold, count)).options(system))

    for name in data.recordings:
        count = count_for_files(data, name)
        fold = experiment.fold_of[name]
        limits = speaker_limits(arguments, data, name, count)
        settings = {"fold": fold, "options": options(fold, count), "speakers": vars(limits)}
        inputs = experiment.xvectors.files_of(name)
        if arguments.transcribe or arguments.ubm_dir:
            inputs += audio_files(data.audio[name])
        yield name, Unit(settings, inputs, [result_file(name)])


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Make a unit of each recording, which depends on its analysis, its fold's settings, the voices and the words."""
    experiment = Experiment(arguments)
    if (arguments.transcribe or arguments.ubm_dir) and not experiment.data.audio:
        raise SscdiarError(f"{arguments.data_dir}: has no audio to transcribe; give --audio-dir")
    asked = system_names(arguments.systems, experiment.config)
    system = find_system(main_system(clustered_runs(arguments.cluster_dir, experiment.config, asked), asked))
    plan.needs.append(arguments.cluster_dir)
    plan.need(arguments.backend_dir, Stage.BACKEND)
    plan.settings["system"] = system.name
    plan.settings["version"] = system.version
    for name in ("exclusive", "match_threshold", "transcribe", "language"):
        plan.settings[name] = getattr(arguments, name)
    if arguments.voices:
        plan.read(Voices(arguments.voices).require().folder, FILE)
    if arguments.words:
        plan.read_all(arguments.words)
    if arguments.ubm_dir:
        plan.need(arguments.ubm_dir, Stage.RESEGMENTATION)
        plan.inputs += filter(None, [arguments.vb_config])
    plan.units = dict(_units(experiment, system))
    plan.items = weights(experiment.data)


def _diarizer(experiment: Experiment, fold: str, count: str) -> "Diarizer":
    """The main system as it was tuned for a fold."""
    from sscdiar.pipeline.diarizer import Diarizer

    arguments = experiment.arguments
    system = arguments.settings["system"]
    backend = arguments.backend_dir / fold
    vb_dir = model_folders(arguments.ubm_dir, experiment.corpus).get(fold) if arguments.ubm_dir else None
    diarizer = Diarizer(
        networks=False,
        system=system,
        config=_config(arguments, system, fold, count),
        backend=backend if backend.is_dir() else None,
        vb_dir=vb_dir,
        vb_config=vb_dir and arguments.vb_config,
        exclusive=arguments.exclusive == "true",
        voices=arguments.voices,
        match_threshold=arguments.match_threshold,
        transcribe=arguments.transcribe,
        language=arguments.language,
        device=arguments.device,
        threads=arguments.threads,
    )
    # This is the same back end, but one that stage 4 has vouched for.
    diarizer.decider = replace(diarizer.decider, backend=experiment.backends[fold])
    return diarizer


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Decide on some recordings, and write each result as JSON."""
    experiment = Experiment(arguments)
    data = experiment.data
    transcripts = arguments.words and TranscriptFiles(arguments.words, several=len(data.recordings) > 1)
    has_model = (arguments.xvector_dir / MODEL_RECORD).exists()
    model = choose_model(None, arguments.xvector_dir).name if has_model else ""
    # Only the last Diarizer is kept, since each may hold a Whisper model.
    diarizer_for = lru_cache(maxsize=1)(partial(_diarizer, experiment))
    groups = {name: (experiment.fold_of[name], count_for_files(data, name)) for name in items}
    for analysis, _ in experiment.analyses(sorted(items, key=groups.__getitem__)):
        name = analysis.recording
        source = data.audio.get(name)
        if not analysis.model:  # Fixed windows are kept as bare x-vectors.
            analysis = replace(analysis, model=model, duration=data.durations.get(name, analysis.duration))
        limits = speaker_limits(arguments, data, name, groups[name][1])
        names = transcript_names(name, source if isinstance(source, Path) else None)
        result = diarizer_for(*groups[name]).decide(
            analysis,
            audio=source,
            min_speakers=limits.low,
            max_speakers=limits.high,
            words=transcripts.passages_for(names) if transcripts else None,
        )
        # The voiceprints are for linking. They make the file private, and go into none that is meant for sharing.
        write_format(part / result_file(name), "json", result, Source(voiceprints=True))


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Bring the jobs' results together in one folder."""
    gather(parts, result)
