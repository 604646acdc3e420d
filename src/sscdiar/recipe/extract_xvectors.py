"""Cut the speech segments into windows, and extract an x-vector from each.

example:
  steps_ssc/extract_xvectors.py data/callhome exp/callhome/features exp/callhome/xvectors
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sscdiar.analysis.embeddings import embed_windows, lay_windows
from sscdiar.analysis.models import load_extractor
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import add_flags, given_flags, override, part_of
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.ark import ScpReader, read_ark, write_ark
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import load_xvector_extractor
from sscdiar.kaldi.tables import by_recording, read_segments
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.model_choice import Model, choose_model
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.speech_choice import FoundSpeech
from sscdiar.recipe.stamps import METHODS, Stage
from sscdiar.recipe.step import Plan
from sscdiar.recipe.xvector_folder import write_xvectors
from sscdiar.speech.windows import WindowOptions, cut_windows, split_segment

STAGE = Stage.XVECTORS

# Kaldi's recipe trains its PLDA on this many x-vectors.
TRAINING_WINDOWS = 128_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", help="a model's folder, file or name (default: that of FEATURE_DIR)")
    parser.add_argument("--device", default="cpu", help="cpu or cuda (default: cpu)")
    parser.add_argument(
        "--for-training",
        action="store_true",
        help=f"keep about {TRAINING_WINDOWS} windows, and their speakers",
    )
    add_engine(parser)
    add_channel(parser)
    add_flags(parser, WindowOptions(), "windows, in place of those that find_speech.py was given")
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("feature_dir", type=Path, metavar="FEATURE_DIR")


def _window_options(arguments: argparse.Namespace) -> WindowOptions:
    """The windows' length and period: those that the speech was found with, unless a flag overrides them."""
    found = FoundSpeech.before(arguments.feature_dir)
    if found.is_segmented:
        raise SscdiarError(
            f"{arguments.feature_dir}: is from an earlier release; run again with --stage {Stage.FEATURES}"
        )
    return override(part_of(found.front, WindowOptions), given_flags(arguments, WindowOptions()))


def _segments(arguments: argparse.Namespace) -> list[Segment]:
    """The speech to embed. For training a PLDA, it is cut down to about `TRAINING_WINDOWS` windows."""
    segments = read_segments(arguments.feature_dir / "segments")
    if not arguments.for_training:
        return segments
    # Large sets keep the start of each segment: that keeps every speaker and session.
    longest = max(3.0, TRAINING_WINDOWS * _window_options(arguments).period / len(segments))
    return [row._replace(end=min(row.end, row.start + longest)) for row in segments]


def _check_features(model: Model, folder: Path) -> None:
    """Refuse MFCCs other than those that a Kaldi network was trained on. Their dither does not matter."""
    if model.kaldi is None:
        return
    made = folder / "mfcc.conf"
    wanted = model.kaldi.mfcc_conf or made
    if not made.exists() or replace(read_mfcc_conf(made), dither=0) != replace(
        read_mfcc_conf(wanted), dither=0
    ):
        raise SscdiarError(f"{folder} was made for another model; run again with --stage {Stage.FEATURES}")


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the features, the network and the windows, and on the audio if the network reads that itself."""
    plan.need(arguments.feature_dir, Stage.FEATURES)
    data = read_data_dir(arguments.data_dir)
    model = choose_model(arguments.model, arguments.feature_dir)
    _check_features(model, arguments.feature_dir)
    model.plan_network(plan)
    if model.kaldi is None:
        plan_audio(plan, data, arguments.channel)
        # These networks run through the same code as in whole analyses, so they follow that step's method.
        plan.settings["analysis_method"] = METHODS["analyse_recordings"]
    if arguments.for_training:
        plan.read(arguments.data_dir, "utt2spk")
    plan.settings["engine"] = arguments.engine
    plan.add_options("windows", _window_options(arguments))
    plan.items = weights(data, _segments(arguments))


def _embed(arguments: argparse.Namespace, model: Model, segments: list[Segment]) -> Iterator[np.ndarray]:
    """The segments' x-vectors, in order. A call has one recording, so batches do not depend on the jobs."""
    options = _window_options(arguments)
    folder = arguments.feature_dir
    if model.kaldi:
        network = load_xvector_extractor(Path(model.name), arguments.device, folder / "mfcc.conf")
        features = ScpReader(folder / "feats.scp")
        empty = np.zeros((0, network.mfcc.num_ceps), np.float32)
        for rows in by_recording(segments).values():
            yield from network.embed_features(
                (features.get(row.id, empty), cut_windows(row.end - row.start, options)) for row in rows
            )
        return
    with limited_threads(arguments.threads):
        extractor = load_extractor(model.name, arguments.device)
        data = read_data_dir(arguments.data_dir)
        for (name, channel), rows in data.by_source(segments, arguments.channel).items():
            windows = lay_windows([(row.start, row.end) for row in rows], options)
            yield from embed_windows(Recording(data.sound(name), name, channel), windows, extractor)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Write an archive with an x-vector for each window of some recordings."""
    wanted = set(items)
    options = _window_options(arguments)
    segments = [row for row in _segments(arguments) if row.recording in wanted]
    model = choose_model(arguments.model, arguments.feature_dir)
    if model.kaldi and (elsewhere := ENGINES[arguments.engine].xvectors):
        elsewhere(model.kaldi, arguments.feature_dir, segments, options, part)
        return
    if not model.kaldi:  # the order in which the audio is read
        sources = read_data_dir(arguments.data_dir).by_source(segments, arguments.channel)
        segments = [row for rows in sources.values() for row in rows]
    ids = (window.id for row in segments for window in split_segment(row, options))
    vectors = (vector for matrix in _embed(arguments, model, segments) for vector in matrix)
    write_ark(part / "xvector.ark", zip(ids, vectors, strict=True))


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Join the jobs' archives, and write the windows' times and the record of the model beside them."""
    vectors = {key: vector for part in parts for key, vector in read_ark(part / "xvector.ark")}
    options = _window_options(arguments)
    labels = read_data_dir(arguments.data_dir).speakers if arguments.for_training else {}
    windows = []
    speakers = {}
    for row in _segments(arguments):
        for window in split_segment(row, options):
            # Kaldi's binaries give nothing for a segment that is shorter than a frame.
            if window.id in vectors:
                windows.append(window)
                speakers[window.id] = labels.get(row.id, row.recording)
    write_xvectors(vectors, windows, result, arguments.out_dir, speakers)
    choose_model(arguments.model, arguments.feature_dir).record(result, arguments.out_dir)
