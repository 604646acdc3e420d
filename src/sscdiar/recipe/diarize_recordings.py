"""Run the whole pipeline on each recording, for what stored x-vectors cannot give: channels, names and words.

Writes `<system>.unknown/rttm`, and in `files/` what `sscdiar diarize` writes, whose options these are.

example:
  steps_ssc/diarize_recordings.py --channel each --voices team --format txt data/custom exp/custom/diarized
"""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sscdiar.analysis.channels import EACH, parse_channel
from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import format_names, write_outputs
from sscdiar.annotations.rttm import write_rttm
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import flatten
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Turn, Word
from sscdiar.decision.resegment import FILES
from sscdiar.kaldi.backend_dir import BACKEND_FILES
from sscdiar.kaldi.data_dir import read_data_dir
from sscdiar.names.folder import FILE, Voices
from sscdiar.names.linking import link
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.recipe import speech_choice
from sscdiar.recipe.experiment import parse_systems
from sscdiar.recipe.model_choice import choose_model
from sscdiar.recipe.recordings import add_speakers, plan_audio, plan_speakers, unknown_count, weights
from sscdiar.recipe.speech_choice import DETECTED, given_speech, planned_segmentation, read_settings
from sscdiar.recipe.stamps import Stage, read_json, write_json
from sscdiar.recipe.step import Plan, prepared_corpus
from sscdiar.words.steps import transcript_names

STAGE = Stage.CLUSTERING

_AS_KEYWORDS = (
    "backend",
    "vb_dir",
    "vb_config",
    "voices",
    "match_threshold",
    "transcribe",
    "language",
    "device",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name in ("model", "transcribe"):
        add(f"--{name}", metavar="NAME|PATH")
    for name in ("config", "backend", "vb-dir", "vb-config", "voices", "words"):
        add(f"--{name}", type=Path, metavar="PATH")
    for name in ("vb", "link"):
        add(f"--{name}", choices=("true", "false"), default="false")
    add("--systems", default="", metavar="NAME", help=f"default: {DEFAULT_SYSTEM}")
    add("--channel", metavar="N|each")
    add("--match-threshold", type=float, metavar="SCORE")
    add("--language", metavar="CODE")
    add("--format", default="", metavar="NAME,...")
    add("--device", default="cpu")
    add_speakers(parser)
    speech_choice.add_arguments(parser)
    add("data_dir", type=Path, metavar="DATA_DIR")


def _system(arguments: argparse.Namespace) -> str:
    system, *others = parse_systems(arguments.systems) or [DEFAULT_SYSTEM]
    if others:
        raise SscdiarError("channels, names, words and formats are for one system; give one in --systems")
    return system


def _channel(arguments: argparse.Namespace) -> int | None:
    channel = parse_channel(arguments.channel)
    return None if isinstance(channel, str) else channel


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    data, model = prepared_corpus(arguments.data_dir).data, choose_model(arguments.model)
    if not data.audio or data.channels:
        raise SscdiarError(f"{arguments.data_dir}: this needs audio, and segments that name no channels")
    if nested := [name for name in data.recordings if Path(name).name != name]:
        raise SscdiarError(f"{some(nested)} cannot name a file; give the recordings ids without slashes")
    if arguments.channel == EACH:
        if arguments.speech not in (speech_choice.GIVEN, DETECTED):
            raise SscdiarError("given speech does not say whose channel it is on; leave out --speech")
        arguments.speech = DETECTED
    speech_choice.plan_speech(arguments, plan)
    model.plan_network(plan)
    plan_audio(plan, data, _channel(arguments))
    plan_speakers(arguments, plan)
    plan.add_options("options", read_settings(arguments))
    plan.read(arguments.data_dir, "segments", "reco2num_spk")
    voices = arguments.voices and Voices(arguments.voices).require().folder
    for folder, names in ((voices, [FILE]), (arguments.backend, BACKEND_FILES), (arguments.vb_dir, FILES)):
        plan.read(folder, *(names if folder else ()))
    for path in filter(None, (arguments.words, arguments.vb_config)):
        plan.read_all(path)
    chosen = ("channel", "vb", "link", "match_threshold", "transcribe", "language")
    plan.settings["asked"] = {name: getattr(arguments, name) for name in chosen}
    plan.settings["formats"] = format_names(arguments.format)
    plan.settings["runs"] = [(_system(arguments) + "+vb" * (arguments.vb == "true"), "unknown")]
    plan.items = weights(data)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    data, each = read_data_dir(arguments.data_dir), arguments.channel == EACH
    speech = given_speech(arguments, data)
    keywords: dict[str, Any] = {name: getattr(arguments, name) for name in _AS_KEYWORDS}
    if arguments.vb != "true":  # To a Diarizer the folder alone would ask for the VB-HMM.
        keywords["vb_dir"] = None
    diarizer = Diarizer(
        arguments.model or arguments.settings["model"],
        segmentation=planned_segmentation(arguments),
        system=_system(arguments),
        vb=arguments.vb == "true",
        exclusive=arguments.exclusive == "true",
        **keywords | flatten(read_settings(arguments)),
    )
    transcripts = arguments.words and TranscriptFiles(arguments.words, several=len(data.recordings) > 1)
    results = []
    with limited_threads(arguments.threads):
        for name in items:
            count, source = unknown_count(arguments, data, name), data.audio[name]
            if name in data.counts and name not in data.references:
                count = SpeakerCount.of(data.counts[name])
            names = transcript_names(name, source if isinstance(source, Path) else None)
            words = transcripts.passages_for(names) if transcripts else None
            results.append(
                diarizer(
                    source,
                    recording=name,
                    track=data.sound(name).track,
                    channel=EACH if each else _channel(arguments),
                    min_speakers=count.low,
                    max_speakers=count.high,
                    speech=None if each else speech(name),
                    words=words,
                )
            )
    write_json(part / "results.json", [asdict(result) for result in results])


def _result(stored: dict[str, Any]) -> Diarization:
    rebuilt: dict[str, Any] = {
        name: tuple(Turn(*row) for row in stored[name]) for name in ("turns", "all_turns")
    }
    words = None if stored["words"] is None else tuple(Word(*row) for row in stored["words"])
    voices = {speaker: Voice(*row) for speaker, row in stored["voices"].items()}
    rebuilt.update(words=words, voices=voices)
    return Diarization(**stored | rebuilt)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    data = read_data_dir(arguments.data_dir)
    stored = {row["recording"]: row for part in parts for row in read_json(part / "results.json")}
    results = [_result(stored[name]) for name in data.recordings]
    if arguments.link == "true":
        results = link(results, arguments.match_threshold)
    for one in results:
        audio = data.audio[one.recording]
        source = Source(
            audio if isinstance(audio, Path) else None, data.sound(one.recording), _channel(arguments)
        )
        write_outputs(result / "files", one, arguments.settings["formats"], source)
    ((system, count),) = arguments.settings["runs"]
    write_rttm(result / f"{system}.{count}" / "rttm", {one.recording: one.all_turns for one in results})
