"""Compare a GPU with the same machine's cores: the results and the times of `diarize`, training and x-vectors.

It needs onnxruntime-gpu and a CUDA build of torch. Both devices get `--threads` cores. The long recordings are the
real conversations, joined and repeated. `--only` runs some of the parts.

example: python benchmarks/gpu.py --data DATA --threads 2
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import harness
import numpy as np
import speed
import torch
from xvectors import MFCC_CONF, load_calls

from sscdiar import Diarizer
from sscdiar.annotations.rttm import read_rttms
from sscdiar.audio.reading import read_audio
from sscdiar.core.config import read_config
from sscdiar.core.onnx_cache import PLAIN_VARIABLE
from sscdiar.embedding.training.examples import Chunks, make_examples
from sscdiar.embedding.training.loop import Trainer
from sscdiar.embedding.training.network import SpeakerClassifier
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.evaluation.der import PROTOCOLS, score_recordings, total
from sscdiar.evaluation.statistics import paired_bootstrap
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import load_xvector_extractor, write_model

PARTS = ("errors", "times", "training", "xvectors")
PAPER_CONF = MFCC_CONF.with_name("tdnn_paper.conf")


def der(references: dict, found: dict) -> float:
    """With overlap scored and no collar."""
    return total(score_recordings(references, found, None, PROTOCOLS["full"])).der


def difference(references: dict, found: dict, gpu_turns: dict) -> str:
    """The DER of `found` less the GPU's, with its interval, and its DER with the GPU's turns as the reference."""
    ours = score_recordings(references, found, None, PROTOCOLS["full"]).values()
    gpus = score_recordings(references, gpu_turns, None, PROTOCOLS["full"]).values()
    excess, low, high = paired_bootstrap(
        [one.wrong for one in ours], [one.wrong for one in gpus], [one.scored for one in ours]
    )
    return (
        f"{excess:+.2f} (95%: {low:+.2f} to {high:+.2f}), and {der(gpu_turns, found):.2f} against its turns"
    )


class Bench:
    """The parts of the benchmark, each a method."""

    def __init__(self, arguments: argparse.Namespace, scratch: Path) -> None:
        self.arguments = arguments
        self.scratch = scratch
        self.devices = ("cpu", arguments.device)
        self.segmentation = arguments.data / "models" / "segmentation.onnx"
        self.models = {"CAM++": arguments.data / "models" / "campplus.onnx", "GE2E": "ge2e"}

    def diarize(self, audio: list[Path], model: Path | str, device: str, **variables: str) -> None:
        """Run the whole command, which writes into the scratch folder that is named after the device."""
        command = [sys.executable, "-m", "sscdiar", "diarize", "--quiet", "--overwrite", "--device", device]
        networks = ["--model", model, "--segmentation", self.segmentation]
        command += [*networks, "-o", self.scratch / device, *audio]
        subprocess.run(command, env=os.environ | variables, check=True)

    def errors(self) -> None:
        """The DER on the real recordings, and how far each run on the CPU is from the GPU's."""
        recordings = harness.real_recordings(self.arguments.data)
        references = read_rttms(file.with_suffix(".rttm") for file in recordings)

        def score(name: str, device: str, plain: bool = False, gpu_turns: dict | None = None) -> dict:
            variables = {PLAIN_VARIABLE: str(int(plain))}
            taken = harness.seconds(partial(self.diarize, recordings, self.models[name], device, **variables))
            found = read_rttms(self.scratch / device / f"{file.stem}.rttm" for file in recordings)
            title = f"{name} on {device}{' in floats' * plain}: DER {der(references, found):.2f}"
            if gpu_turns:
                title += f"; less the GPU's {difference(references, found, gpu_turns)}"
            harness.report(f"{title}; {len(recordings)} recordings", taken)
            return found

        score("CAM++", "cpu", gpu_turns=score("CAM++", self.arguments.device))
        gpu_turns = score("GE2E", self.arguments.device)
        score("GE2E", "cpu", gpu_turns=gpu_turns)
        # A GPU computes in floats. With GE2E the CPU can do the same, and should then find the same turns.
        score("GE2E", "cpu", plain=True, gpu_turns=gpu_turns)

    def times(self) -> None:
        """The whole command, and a call of a `Diarizer` that has run before, as in a service."""
        recordings = speed.Bench(self.arguments, self.scratch)
        model = self.models["CAM++"]
        for device in self.devices:
            diarizer = Diarizer(model=model, segmentation=self.segmentation, device=device)
            diarizer(recordings.joined(30))
            for seconds in self.arguments.seconds:
                audio = recordings.joined(seconds)
                whole = harness.seconds(partial(self.diarize, [audio], model, device))
                warm = harness.seconds(partial(diarizer, audio))
                print(f"{seconds} s on {device}: command {whole:.2f} s, warm call {warm:.2f} s", flush=True)

    def training(self) -> None:
        """The paper's network from the same seed: the first losses on both devices, and then more on the GPU."""
        options = read_config(PAPER_CONF, TrainingOptions(steps=self.arguments.gpu_steps, noisy_copies=0))
        mfcc = read_mfcc_conf(MFCC_CONF)
        random = np.random.default_rng(0)
        examples = []
        for speaker, path in enumerate(sorted((self.arguments.data / "libritrain").iterdir())):
            samples = read_audio(path, round(mfcc.sample_frequency))
            examples += make_examples(samples, speaker, mfcc, options, random)

        def train(trainer: Trainer, steps: int) -> str:
            started = time.perf_counter()
            loss = trainer.train(steps)
            return f"mean loss {loss:.4f}, {(time.perf_counter() - started) / steps:.4f} s a step"

        for device in self.devices:
            trainer = Trainer(Chunks(examples), options, torch.device(device))
            print(f"training on {device}, first step: {train(trainer, 1)}", flush=True)
            steps = self.arguments.cpu_steps
            print(f"training on {device}, next {steps}: {train(trainer, steps)}", flush=True)
        if (rest := options.steps - trainer.step) > 0:
            print(f"training on {device}, next {rest}: {train(trainer, rest)}", flush=True)

    def xvectors(self) -> None:
        """A network of the paper's size with random weights, from the MFCCs of the simulated calls."""
        features, windows = load_calls(self.arguments.data, self.arguments.calls)
        pieces = [(features[key], windows[key]) for key in features]
        batch = np.array([values[:150] for values in features.values() if len(values) >= 150][:32])
        network = SpeakerClassifier(batch.shape[2], 2, TrainingOptions())
        write_model(self.scratch / "model", network.export([torch.tensor(batch)]), MFCC_CONF)
        speech = sum(map(len, features.values())) / 100
        results = []
        for device in self.devices:
            extractor = load_xvector_extractor(self.scratch / "model", device)
            list(extractor.embed_features(pieces[:1]))
            started = time.perf_counter()
            results.append(np.concatenate(list(extractor.embed_features(pieces))))
            harness.report(
                f"x-vectors of {speech:.0f} s of speech on {device}", time.perf_counter() - started
            )
        errors = np.linalg.norm(results[1] - results[0], axis=1) / np.linalg.norm(results[0], axis=1)
        print(f"the devices' x-vectors differ by at most {errors.max():.1e} of their length", flush=True)


def main() -> None:
    parser = harness.make_parser(__doc__)
    add = parser.add_argument
    add("--device", default="cuda", help="the GPU, as cuda or cuda:N")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    add("--seconds", nargs="+", type=int, default=[30, 360, 3600], help="the lengths that are timed")
    add("--cpu-steps", type=int, default=10, help="training steps that are compared on both devices")
    add("--gpu-steps", type=int, default=500, help="training steps on the GPU in all")
    add("--calls", type=int, default=40, help="how many calls of libricall to embed")
    arguments = harness.start(parser)
    if arguments.device != "cpu":
        print(f"# {torch.cuda.get_device_name(arguments.device)}, torch {torch.__version__}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments, Path(folder))
        for part in arguments.only:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
