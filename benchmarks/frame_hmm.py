"""Frame-level VB-HMM on libricall: time and DER beside Kaldi's script, which needs kaldi_io and numexpr."""

import contextlib
import importlib
import io
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import harness
import kaldiio
import numpy as np

from sscdiar.annotations.rttm import read_rttm, read_rttms, write_rttm
from sscdiar.audio.reading import stream_audio
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.embedding.mfcc import compute_mfcc
from sscdiar.evaluation.der import PAPER_PROTOCOL, score_recordings, total
from sscdiar.hmm.frames import Resegmenter
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.ivector_training import train_speaker_model
from sscdiar.hmm.options import FrameHmmOptions, SpeakerModelOptions
from sscdiar.hmm.ubm import Ubm
from sscdiar.kaldi.gmm import read_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf

MODEL = Path("kaldi_model/exp/extractor_diag")


def mfccs(data, pattern):
    options = read_mfcc_conf(data / "kaldi_model/conf/mfcc.conf")
    rate = int(options.sample_frequency)
    return {path.stem: compute_mfcc(stream_audio(path, rate), options) for path in sorted(data.glob(pattern))}


def resegment(features, model, starts, keep_count=False):
    return {
        recording: Resegmenter(features[recording], model, FrameHmmOptions()).run(turns, keep_count)
        for recording, turns in starts.items()
    }


def run_kaldi(kaldi, data, features, starts):
    """The seconds and turns of Kaldi's script. It runs in this process, so neither side pays for start-up."""
    sys.path.append(str(kaldi / "egs/callhome_diarization/v1/diarization"))
    try:
        script = importlib.import_module("VB_resegmentation")
    except ImportError as error:
        print(f"# kaldi is skipped: {error}")
        return None, None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kaldiio.save_ark(f"{name}/feats.ark", features, scp=f"{name}/feats.scp")
        (folder / "utt2spk").write_text("".join(f"{key} {key}\n" for key in features))
        (folder / "utt2num_frames").write_text("".join(f"{key} {len(x)}\n" for key, x in features.items()))
        write_rttm(folder / "start", starts)
        for program, file in (("gmm-global-copy", "dubm"), ("ivector-extractor-copy", "ie")):
            command = [
                harness.kaldi_program(kaldi, program),
                "--binary=false",
                data / MODEL / f"final.{file}",
                folder / file,
            ]
            subprocess.run(command, check=True, capture_output=True)
        sys.argv = ["VB_resegmentation.py", name, f"{name}/start", name, f"{name}/dubm", f"{name}/ie"]
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(divide="ignore"):
            seconds = harness.seconds(script.main)
        return seconds, read_rttms(folder.glob("*_predict.rttm"))


def speech(features, starts):
    spans = {recording: merge_spans(turn[:2] for turn in turns) for recording, turns in starts.items()}
    return [features[key][int(100 * start) : int(100 * end)] for key in spans for start, end in spans[key]]


def trained_models(data, features, folds, show):
    options = SpeakerModelOptions()
    utterances = list(mfccs(data, "libritrain/*.opus").values())
    started = time.perf_counter()
    model = train_speaker_model(utterances, options)
    harness.report("training on libritrain", time.perf_counter() - started)
    show("model trained on libritrain", resegment(features, model, folds[0] | folds[1]))
    for frames in (options.max_frames, 30_000, 6_000):
        outputs = {}
        for fold, other in (folds, folds[::-1]):
            model = train_speaker_model(speech(features, other), SpeakerModelOptions(max_frames=frames))
            outputs |= resegment(features, model, fold)
        show(f"model trained on at most {frames} frames of the other fold", outputs)


def long_recording(features, starts):
    """All the calls joined, three times over, under a model of Kaldi's CALLHOME size. Only its cost means much."""
    joined = np.concatenate([*features.values()] * 3)
    turns = []
    offset = 0.0
    for recording in [*features] * 3:
        turns += [Turn(offset + start, offset + end, speaker) for start, end, speaker in starts[recording]]
        offset += len(features[recording]) / 100
    rng = np.random.default_rng(0)
    variances = np.tile(joined[::100].var(axis=0), (1024, 1))
    ubm = Ubm(np.full(1024, 1 / 1024), rng.choice(joined, 1024).astype(float), variances / 2)
    model = SpeakerModel(
        ubm, 0.03 * np.sqrt(variances)[:, :, None] * rng.normal(size=(*variances.shape, 400)), 1.0
    )
    seconds = harness.seconds(lambda: Resegmenter(joined, model, FrameHmmOptions()).run(turns))
    harness.report(f"{offset / 3600:.1f} hours, 1024 Gaussians, rank 400", seconds)
    print(f"peak memory: {harness.peak_gigabytes():.2f} GB")


def main():
    parser = harness.make_parser(__doc__, "kaldi")
    parser.add_argument("--train", action="store_true", help="also train our own models, and score them")
    parser.add_argument("--long", action="store_true", help="also time four hours under a large model")
    arguments = harness.start(parser)
    data = arguments.data
    references = read_rttm(data / "libricall/sre2000-key/fullref.rttm")
    folds = [read_rttm(data / f"kaldi_outputs/callhome{fold}/known.rttm") for fold in (1, 2)]
    features = mfccs(data, "libricall/audio/*.sph")
    starts = folds[0] | folds[1]

    def show(name, outputs):
        print(f"DER, {name}: {total(score_recordings(references, outputs, None, PAPER_PROTOCOL)).der:.2f}")

    load = partial(read_speaker_model, data / MODEL / "final.dubm", data / MODEL / "final.ie")
    show("the start (Kaldi's PLDA + AHC, count known)", starts)
    show("Kaldi's model", resegment(features, load(), starts))
    show("Kaldi's model, count kept", resegment(features, load(), starts, keep_count=True))
    ours = harness.seconds(lambda: resegment(features, load(), starts), repeats=3)
    theirs = None
    if harness.have_peer("kaldi", arguments.kaldi):
        theirs, outputs = run_kaldi(arguments.kaldi, data, features, starts)
        if outputs:
            show("Kaldi's script", outputs)
    harness.report("frame-level VB-HMM on libricall", ours, "Kaldi's script", theirs)
    if arguments.train:
        trained_models(data, features, folds, show)
    if arguments.long:
        long_recording(features, starts)


if __name__ == "__main__":
    main()
