"""Training an x-vector extractor on a labelled Kaldi data folder.

The features are computed once, with noisy copies of each utterance, and cached on disk in shards that each hold
some of the recordings. `embedding.training` has the network and its loop, and knows nothing of Kaldi's folders.
This module joins the two, and saves a checkpoint now and then, since training can take days.
"""

import hashlib
import logging
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from sscdiar.audio.reading import read_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.audio_files import audio_identity
from sscdiar.embedding.device import torch_device
from sscdiar.embedding.mfcc import MfccOptions
from sscdiar.embedding.training.examples import Chunks, Example, make_examples, speeds
from sscdiar.embedding.training.files import read_arrays, read_shard, write_arrays, write_shard
from sscdiar.embedding.training.loop import Trainer
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import write_model
from sscdiar.kaldi.tables import by_recording

logger = logging.getLogger(__name__)

_MAX_SHARDS = 64  # each holds a file open
_PIECE_SECONDS = 120  # longer utterances are augmented in pieces, which bounds the memory


def _digest(*inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode(errors="backslashreplace")).hexdigest()[:16]


def _read_labelled(data_dir: Path) -> DataDir:
    """A data folder whose `utt2spk` gives real speakers, as training needs."""
    data = read_data_dir(data_dir)
    if not data.audio or len(set(data.speakers.values())) < 2:
        raise SscdiarError(f"{data_dir}: training needs a wav.scp, and an utt2spk with two speakers or more")
    return data


def _examples(
    data: DataDir, numbers: dict[str, int], mfcc: MfccOptions, options: TrainingOptions, shard: int
) -> Iterator[Example]:
    """The augmented examples of one shard's utterances. `numbers` gives each speaker's class."""
    rate = round(mfcc.sample_frequency)
    segments = by_recording(data.segments)
    rng = np.random.default_rng([options.seed, shard])
    for recording, source in data.audio.items():
        rows = segments.get(recording, [])
        whole = [] if rows else [(recording, read_audio(source, rate))]
        for name, samples in whole or ((row.id, samples) for row, samples in data.read(rows, rate)):
            for piece in np.array_split(samples, len(samples) // (_PIECE_SECONDS * rate) + 1):
                yield from make_examples(piece, numbers[data.speakers[name]], mfcc, options, rng)


def _cached_examples(
    data: DataDir, mfcc: MfccOptions, options: TrainingOptions, cache: Path
) -> list[Example]:
    """The examples of all shards, of which only the missing ones are computed."""
    numbers = {speaker: number for number, speaker in enumerate(sorted(set(data.speakers.values())))}
    recordings = sorted({row.recording for row in data.segments}) or data.recordings
    count = min(_MAX_SHARDS, len(recordings))
    examples = []

    def load(shard: int) -> list[Example]:
        path = cache / f"{shard}.feats"
        while (found := read_shard(path, mfcc.num_ceps)) is None:
            write_shard(path, _examples(data.subset(recordings[shard::count]), numbers, mfcc, options, shard))
        return found

    with ThreadPoolExecutor(torch.get_num_threads()) as pool:
        for done, found in enumerate(pool.map(load, range(count)), start=1):
            examples += found
            if done % 16 == 0:
                logger.info("features: %d of %d shards", done, count)
    return examples


def train_extractor(
    data_dir: Path,
    model_dir: Path,
    options: TrainingOptions,
    mfcc_conf: Path,
    device: str = "auto",
    checkpoint_dir: Path | None = None,
) -> None:
    """Train the paper's TDNN and write it to `model_dir` in the layout of Kaldi's m6.

    Features and the checkpoint are kept in `checkpoint_dir`, by default `model_dir/checkpoint`. The same
    call goes on from there; with other data or options it starts again.
    """
    if options.shortest_chunk > options.longest_chunk:
        raise SscdiarError("--shortest-chunk is above --longest-chunk; correct the training config")
    place = torch_device(device)
    data = _read_labelled(data_dir)
    mfcc = read_mfcc_conf(mfcc_conf)
    folder = checkpoint_dir or model_dir / "checkpoint"
    audio = [(recording, audio_identity(source)) for recording, source in data.audio.items()]
    audio += data.channels.items()
    # The cache's name is a digest of all that shapes the features, so other data or options never meet it.
    augmentation = (options.noisy_copies, options.speed_change, options.seed)
    cache = (
        folder
        / f"features-{_digest(audio, data.segments, sorted(data.speakers.items()), mfcc, augmentation)}"
    )
    for stale in set(folder.glob("features-" + "[0-9a-f]" * 16)) - {cache}:
        shutil.rmtree(stale)
    examples = _cached_examples(data, mfcc, options, cache)
    audible = len({speaker // len(speeds(options)) for _, speaker in examples})
    if audible < 2:
        raise SscdiarError(
            f"{data_dir}: {audible} of its speakers have audible speech; check the audio and segments"
        )
    if silent := len(set(data.speakers.values())) - audible:
        logger.warning(
            "%s: %d speakers have no utterance with enough speech, and are left out", data_dir, silent
        )

    trainer = Trainer(Chunks(examples), options, place)
    checkpoint = folder / "checkpoint.npz"
    run = _digest(cache.name, replace(options, checkpoint_steps=1))
    if (saved := read_arrays(checkpoint)) is not None:
        if str(saved.get("run")) == run:
            trainer.restore(saved)
        else:
            logger.warning("%s is from other data or options; training starts again", checkpoint)
    logger.info(
        "training on %d speakers on %s, from step %d of %d", audible, place, trainer.step, options.steps
    )
    while trainer.step < options.steps:
        loss = trainer.train(min(options.checkpoint_steps, options.steps - trainer.step))
        write_arrays(checkpoint, {**trainer.state(), "run": np.array(run)})
        logger.info("step %d of %d: loss %.3f", trainer.step, options.steps, loss)
    write_model(model_dir, trainer.export(), mfcc_conf)
