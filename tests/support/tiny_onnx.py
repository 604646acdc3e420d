"""Tiny ONNX speaker models, and audio whose "voices" they tell apart."""

import numpy as np
import onnx
from onnx import TensorProto, helper

RATE = 16000


def write_model(path, shape=("N", "T", 80), name="x", axis=1, operator="ReduceL2", **metadata):
    """A model whose embedding is how much each filter bank varies over the window."""
    graph = helper.make_graph(
        [
            helper.make_node(
                operator, [name], ["embedding"], **({"axes": [axis], "keepdims": 0} if axis else {})
            )
        ],
        "tiny",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("embedding", TensorProto.FLOAT, None)],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def conversation(speakers, seconds=6.0):
    """One turn for each entry of `speakers`: pulses of noise in that speaker's own band, over a faint hiss."""
    random = np.random.default_rng(0)
    size = round(seconds * RATE)
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    pulses = np.sin(2 * np.pi * 4 * np.arange(size) / RATE).clip(0) ** 2
    turns = []
    for speaker in speakers:
        low, high = [(100, 800), (1200, 2600), (3500, 7000)][speaker]
        band = np.fft.irfft(np.fft.rfft(random.normal(size=size)) * ((low < hertz) & (hertz < high)), size)
        turns.append(0.2 * band * pulses + random.normal(0, 3e-4, size))
    return np.concatenate(turns).astype(np.float32)


def two_channels(leak, delay=0.0):
    """One voice on the left for 0 to 8 s and another on the right for 6 to 12 s, each leaking into the other."""
    own = np.zeros((14 * RATE, 2), np.float32)
    own[: 8 * RATE, 0] = conversation([0], 8)
    own[6 * RATE : 12 * RATE, 1] = conversation([1], 6)
    hiss = np.random.default_rng(1).normal(0, 1e-5, own.shape)
    return (own + leak * np.roll(own[:, ::-1], round(delay * RATE), axis=0) + hiss).astype(np.float32)
