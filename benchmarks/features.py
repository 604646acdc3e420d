"""Time channels, tracks, saved analyses, corrections and linking, on a small input and on ten times that.

The audio is the real conversations, joined and repeated. For channels and tracks it is dealt out to the parties in
turns of a few seconds, so every input of one length has the same speech as the mono file, which is the floor.
Commands run whole, on one core. The script needs Linux, taskset and GNU time. `--only` runs some of its parts.

example: python benchmarks/features.py --data DATA
"""

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import harness
import numpy as np
import soundfile
import speed
from speed import RATE

import sscdiar

PARTS = ("channels", "tracks", "deciding", "linking", "corpus")
TURN_SECONDS = 6
# What a microphone picks up of the other parties, and its own noise, as amplitudes.
LEAK = 0.03
NOISE = 1e-4
DECIDE = """
import sys, sscdiar
sscdiar.Diarizer(networks=False).decide(sscdiar.Analysis.load(sys.argv[1]))
"""


def dealt(mono: Path, parties: int, channels: int) -> Iterator[np.ndarray]:
    """Blocks of samples x channels, in which the first `parties` channels take turns and the rest have noise."""
    random = np.random.default_rng(0)
    for turn, block in enumerate(soundfile.blocks(mono, TURN_SECONDS * RATE, dtype="float32")):
        gains = np.zeros(channels, np.float32)
        gains[:parties] = LEAK
        gains[turn % parties] = 1
        noise = NOISE * (random.random((len(block), channels), np.float32) - 0.5)
        yield (block[:, None] * gains + noise).clip(-1, 1)


class Bench(speed.Bench):
    """Each part is a method. The helpers that it compares take the minutes of audio, or a number of files."""

    def compare(self, title: str, cost_of: Callable[[int], speed.Cost], size: int) -> None:
        small = cost_of(size)
        large = cost_of(10 * size)
        print(
            f"{title}, {size}: {small.cpu:.2f} s, {small.gigabytes:.2f} GB; "
            f"{10 * size}: {large.cpu:.2f} s, {large.gigabytes:.2f} GB; {large.cpu / small.cpu:.1f} times",
            flush=True,
        )

    def command(self, *words: object) -> speed.Cost:
        return self.diarize(*words, cores=1)

    def mono(self, minutes: int) -> speed.Cost:
        return self.command(self.joined(60 * minutes))

    def stereo(self, minutes: int) -> speed.Cost:
        samples, _ = soundfile.read(self.joined(60 * minutes), dtype="float32")
        path = self.scratch / "stereo.wav"
        soundfile.write(path, np.stack([samples, 0.6 * samples], axis=1), RATE)
        return self.command(path)

    def each(self, channels: int, minutes: int) -> speed.Cost:
        path = self.scratch / "each.wav"
        with soundfile.SoundFile(path, "w", RATE, channels, "PCM_16") as sound:
            for block in dealt(self.joined(60 * minutes), 2, channels):
                sound.write(block)
        return self.command("--channel", "each", path)

    def multitrack(self, tracks: int, minutes: int) -> speed.Cost:
        folder = self.scratch / f"tracks{tracks}"
        folder.mkdir(exist_ok=True)
        sounds = [soundfile.SoundFile(folder / f"party{one}.wav", "w", RATE, 1) for one in range(tracks)]
        for block in dealt(self.joined(60 * minutes), tracks, tracks):
            for sound, samples in zip(sounds, block.T, strict=True):
                sound.write(samples)
        for sound in sounds:
            sound.close()
        return self.command("--multitrack", folder)

    def linked(self, files: int) -> speed.Cost:
        folder = self.scratch / f"calls{files}"
        folder.mkdir()
        for number, block in enumerate(soundfile.blocks(self.joined(files), RATE)):
            soundfile.write(folder / f"{number}.wav", block, RATE)
        return self.diarize("--link", folder, cores=1, out=f"linked{files}")

    def copied(self, copies: int) -> speed.Cost:
        folder = self.scratch / f"copies{copies}"
        folder.mkdir()
        for audio, copy in itertools.product(self.data.glob("conversations/*.flac"), range(copies)):
            (folder / f"{audio.stem}_{copy}.flac").symlink_to(audio.resolve())
        return self.diarize(folder, cores=1, out=f"copied{copies}")

    def corpus(self) -> None:
        """The floor for `recipe_stages.py`: one command on the same files."""
        self.compare("the conversations, copies", self.copied, 1)

    def channels(self) -> None:
        self.compare("mono, minutes", self.mono, 3)
        self.compare("ordinary stereo, minutes", self.stereo, 3)
        for channels in (2, 8):
            self.compare(f"2 parties on {channels} channels, minutes", partial(self.each, channels), 3)

    def tracks(self) -> None:
        for tracks in (2, 8):
            self.compare(f"{tracks} tracks, minutes", partial(self.multitrack, tracks), 3)

    def linking(self) -> None:
        self.compare("--link, files of 1 s", self.linked, 200)
        print(f"the 2000 s as one file: {self.command(self.joined(2000)).cpu:.2f} s")

    def deciding(self) -> None:
        """The halves of the work in Python. Only deciding in a new process pays for start-up."""
        diarizer = sscdiar.Diarizer(
            self.models / "campplus.onnx", segmentation=self.models / "segmentation.onnx", threads=1
        )
        diarizer(self.joined(30))  # The first call loads libraries.
        for minutes in (2, 20):
            print(f"{minutes} minutes:")
            self.halves(diarizer, self.joined(60 * minutes))
        print(f"starting Python with NumPy: {speed.run([sys.executable, '-c', 'import numpy'], 1).cpu:.2f} s")

    def halves(self, diarizer: sscdiar.Diarizer, audio: Path) -> None:
        analyses = []
        spent = harness.cpu_seconds(lambda: analyses.append(diarizer.analyse(audio)))
        harness.report("  analyse", spent)
        (analysis,) = analyses
        path = self.scratch / "analysis.npz"
        corrections = [turn[:3] for turn in diarizer.decide(analysis).turns[::2]]
        jobs = {
            "save": partial(analysis.save, path),
            "load": partial(sscdiar.Analysis.load, path),
            "read the same bytes": path.read_bytes,
            "decide": partial(diarizer.decide, analysis),
            f"decide with {len(corrections)} corrections": partial(
                diarizer.decide, analysis, corrections=corrections
            ),
        }
        for title, job in jobs.items():
            print(f"  {title}: {harness.cpu_seconds(job, 3):.4f} s")
        fresh = speed.run([sys.executable, "-c", DECIDE, path], 1).cpu
        print(f"  load and decide in a new process: {fresh:.2f} s, {fresh / spent:.1%} of analysing")


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    arguments = harness.start(parser)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments, Path(folder))
        bench.command(bench.joined(30))  # The first command may have to rewrite the networks.
        for part in arguments.only:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
