"""Small networks with random weights, and a slow, obvious way to run them."""

import subprocess

import numpy as np

from sscdiar.embedding.tdnn.weights import Layer, NormalisedLayer, TrainedTdnn
from sscdiar.kaldi.model_dir import write_model

OFFSETS = ((-2, -1, 0, 1, 2), (-2, 0, 2), (-3, 0, 3), (0,), (0,))
MFCC_CONF = "--sample-frequency=8000\n--high-freq=3700\n--num-ceps=23\n--snip-edges=false\n"


def random_tdnn(frame_dims=(8, 8, 8, 8, 12), segment_dims=(6, 5), seed=0):
    rng = np.random.default_rng(seed)

    def affine(offsets, inputs, outputs):
        width = inputs * len(offsets)
        return Layer(
            offsets, rng.normal(0, width**-0.5, (outputs, width)), rng.normal(0.2, 0.2, outputs), True
        )

    def block(offsets, inputs, outputs):
        return NormalisedLayer(affine(offsets, inputs, outputs), *rng.uniform(0.3, 0.7, (2, outputs)))

    frames = map(block, OFFSETS, (23, *frame_dims), frame_dims)
    segments = map(block, [(0,)] * len(segment_dims), (2 * frame_dims[-1], *segment_dims), segment_dims)
    return TrainedTdnn(tuple(frames), tuple(segments), affine((0,), segment_dims[-1], 4))


def write_random_model(folder, **sizes):
    """Write a model folder. Returns the network and the folder that holds its final.raw."""
    tdnn = random_tdnn(**sizes)
    conf = folder / "conf/mfcc.conf"
    conf.parent.mkdir(parents=True)
    conf.write_text(MFCC_CONF)
    write_model(folder, tdnn, conf)
    return tdnn, folder / "exp/xvector_nnet_1a"


def plain_xvector(tdnn, frames):
    for block in tdnn.frame_layers:
        offsets = block.layer.offsets
        spliced = [frames[np.add(offsets, t)].ravel() for t in range(-offsets[0], len(frames) - offsets[-1])]
        frames = np.maximum(np.array(spliced) @ block.layer.weight.T + block.layer.bias, 0)
        frames = (frames - block.mean) / np.sqrt(block.variance + 1e-3)
    embedding = tdnn.segment_layers[0].layer
    return embedding.weight @ np.r_[frames.mean(0), frames.std(0)] + embedding.bias


def run_kaldi(env, *command):
    done = subprocess.run(list(map(str, command)), env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def kaldi_xvectors(env, home, features, scratch):
    """What Kaldi's binaries make of the network in `home`, for normalised features by id."""
    from sscdiar.kaldi.ark import read_ark, write_ark

    write_ark(scratch / "feats.ark", features.items())
    network = scratch / "extract.raw"
    output = scratch / "xvector.ark"
    run_kaldi(env, "nnet3-copy", f"--nnet-config={home}/extract.config", home / "final.raw", network)
    least, most = ((home / f"{limit}_chunk_size").read_text().strip() for limit in ("min", "max"))
    chunks = [f"--min-chunk-size={least}", f"--chunk-size={most}"]
    run_kaldi(env, "nnet3-xvector-compute", *chunks, network, f"ark:{scratch}/feats.ark", f"ark:{output}")
    return dict(read_ark(output))
