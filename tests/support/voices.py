"""Frames drawn from a known speaker model, so that the right answer is known too."""

import numpy as np

from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.ubm import Ubm


def random_model(gaussians=4, dimension=6, rank=5, seed=0):
    rng = np.random.default_rng(seed)
    shape = (gaussians, dimension)
    ubm = Ubm(rng.dirichlet(np.full(gaussians, 20)), 8 * rng.normal(size=shape), rng.uniform(0.5, 2, shape))
    return SpeakerModel(ubm, 0.4 * rng.normal(size=(*shape, rank)), 100.0)


def speak(model, turns, seed=0):
    """100 frames a second up to the last turn's end. Each speaker is drawn from the model's prior."""
    rng = np.random.default_rng(seed)
    ubm = model.ubm
    gaussians = rng.choice(len(ubm.weights), round(100 * max(turn.end for turn in turns)), p=ubm.weights)
    frames = rng.normal(ubm.means[gaussians], np.sqrt(ubm.variances[gaussians]))
    voices = {name: rng.normal(size=model.rank) for name in sorted({turn.speaker for turn in turns})}
    for start, end, speaker in turns:
        inside = slice(round(100 * start), round(100 * end))
        frames[inside] += (model.eigenvoices @ voices[speaker])[gaussians[inside]]
    return frames.astype(np.float32)
