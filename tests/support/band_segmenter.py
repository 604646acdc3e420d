"""A segmentation network that hears tiny_onnx's three voices by their bands, and made-up segmentations."""

from dataclasses import astuple

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from scipy.signal import firwin

from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.layout import Layout

CHUNK_FRAMES = 589
FRAME_SAMPLES = 270
CLASS_VOICES = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]])


def write_band_segmenter(path, layout=None, chunk_samples=160_000):
    """Only a network with a `layout` of its own has metadata."""
    stated = layout
    layout = layout or Layout()
    bands = [(100, 600), (1500, 2300), (4000, 6500)]
    filters = [firwin(129, band, pass_zero=False, window="blackman", fs=layout.sample_rate) for band in bands]
    weights = {
        "filters": np.array(filters)[:, None],
        "level": 3e-5,
        "tiny": 1e-9,
        "voices": 2 * layout.class_voices.T,
    }
    steps = [
        ("Conv", ["filters"], {"pads": [64, 64]}),
        ("Mul", ["step0"], {}),
        ("AveragePool", [], {"kernel_shape": [layout.field_samples], "strides": [layout.hop_samples]}),
        ("MaxPool", [], {"kernel_shape": [11], "pads": [5, 5]}),  # Bridges the gaps between a voice's pulses.
        ("Add", ["tiny"], {}),
        ("Div", ["level"], {}),
        ("Log", [], {}),
        ("Transpose", [], {"perm": [0, 2, 1]}),
        ("MatMul", ["voices"], {}),
        ("LogSoftmax", [], {"axis": 2}),
    ]
    graph = helper.make_graph(
        [
            helper.make_node(kind, [f"step{number - 1}", *more], [f"step{number}"], **attributes)
            for number, (kind, more, attributes) in enumerate(steps)
        ],
        "bands",
        [helper.make_tensor_value_info("step-1", TensorProto.FLOAT, ("N", 1, "T"))],
        [helper.make_tensor_value_info(f"step{len(steps) - 1}", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.array(value, np.float32), name) for name, value in weights.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    if stated:
        keys = "sample_rate receptive_field_shift receptive_field_size num_speakers powerset_max_classes window_size"
        helper.set_model_props(
            model, dict(zip(keys.split(), map(str, (*astuple(layout), chunk_samples)), strict=True))
        )
    onnx.save(model, path)
    return path


def segmentation_of(turns, seed=0):
    """What a nearly sure network hears of (start, end, voice) turns. Each chunk numbers its voices anew."""
    random = np.random.default_rng(seed)
    turns = np.array(turns, float)
    chunks = []
    last = max(int(turns[:, 1].max() * 16000 / FRAME_SAMPLES) + 1 - CHUNK_FRAMES, 0)
    for first in [*range(0, last, 296), last]:
        times = Layout().frame_edges(first + 0.5 + np.arange(CHUNK_FRAMES))
        inside = turns[(turns[:, 0] < times[-1]) & (turns[:, 1] > times[0])]
        numbers = dict(zip(np.unique(inside[:, 2]), random.permutation(3), strict=False))
        active = np.zeros((len(times), 3))
        for start, end, voice in inside:
            active[(start <= times) & (times < end), numbers.get(voice, 0)] = 1
        scores = -5.0 * np.abs(active[:, None] - CLASS_VOICES).sum(axis=2)
        chunks.append(Chunk(first, scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))))
    return Segmentation.of(chunks)
