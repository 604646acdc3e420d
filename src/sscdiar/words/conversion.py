"""A Whisper model in Transformers' format, rewritten in CTranslate2's.

CTranslate2's own converter needs torch and Transformers, which are some gigabytes. The two formats hold the same
matrices under other names, so this module fills CTranslate2's description of the model straight from the files.
A test checks that both converters write the same bytes.

It runs as a program: python -m sscdiar.words.conversion SOURCE TARGET
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

# Raise this whenever what `convert` writes changes, so that the cache is rebuilt.
VERSION = 1
# Whisper's time tokens follow all others, one for each 20 ms.
_SECONDS_PER_TIME_TOKEN = 0.02


def read_json(path: Path) -> Any:
    """The content of one of a model's files, or an empty dictionary if the model lacks that file."""
    return json.loads(path.read_bytes()) if path.is_file() else {}


def weight_files(folder: Path) -> list[Path]:
    """The files with the weights. A large model has several, and an old one has them in torch's format."""
    for suffix, stem in (("safetensors", "model"), ("bin", "pytorch_model")):
        shards = read_json(folder / f"{stem}.{suffix}.index.json").get("weight_map", {}).values()
        for names in ([f"{stem}.{suffix}"], sorted(set(shards))):
            if names and all((folder / name).is_file() for name in names):
                return [folder / name for name in names]
    return []


class _Weights:
    """A model's tensors by name, each read only when it is needed."""

    def __init__(self, files: list[Path]) -> None:
        self._readers: dict[str, Callable[[], np.ndarray]] = {}
        for file in files:
            if file.suffix == ".safetensors":
                self._add_safetensors(file)
            else:
                self._add_checkpoint(file)

    def _add_safetensors(self, file: Path) -> None:
        from safetensors import safe_open

        import_module("ml_dtypes")  # This teaches NumPy bfloat16, in which some tuned models are saved.

        def read(name: str) -> np.ndarray:
            # The file is opened for each tensor, or all of it would stay mapped into memory.
            with safe_open(file, "numpy") as tensors:
                return tensors.get_tensor(name)

        with safe_open(file, "numpy") as tensors:
            self._readers |= {name: partial(read, name) for name in tensors.keys()}  # noqa: SIM118

    def _add_checkpoint(self, file: Path) -> None:
        import torch

        tensors = torch.load(file, map_location="cpu", weights_only=True)
        self._readers |= {name: partial(lambda t: t.float().numpy(), tensors[name]) for name in tensors}

    def __contains__(self, name: str) -> bool:
        return name in self._readers

    def __getitem__(self, name: str) -> np.ndarray:
        tensor = self._readers[name]()
        return tensor if tensor.dtype == np.float16 else tensor.astype(np.float32, copy=False)


def _set_linear(spec: Any, weights: _Weights, *names: str) -> None:
    """Several layers that read the same input become one, with their rows stacked. The keys' layer has no bias."""
    matrices = [weights[f"{name}.weight"] for name in names]
    biases = [
        weights[f"{name}.bias"] if f"{name}.bias" in weights else np.zeros(len(matrix), matrix.dtype)
        for name, matrix in zip(names, matrices, strict=True)
    ]
    spec.weight = np.concatenate(matrices)
    spec.bias = np.concatenate(biases)


def _set_norm(spec: Any, weights: _Weights, name: str) -> None:
    spec.gamma = weights[f"{name}.weight"]
    spec.beta = weights[f"{name}.bias"]


def _set_attention(spec: Any, weights: _Weights, name: str, groups: tuple[str, ...]) -> None:
    """`groups` says which of the query, key and value layers are stacked, as in ("q", "kv")."""
    for linear, group in zip(spec.linear, (*groups, ["out"]), strict=True):
        _set_linear(linear, weights, *(f"{name}.{part}_proj" for part in group))
    _set_norm(spec.layer_norm, weights, f"{name}_layer_norm")


def _set_stack(spec: Any, weights: _Weights, name: str) -> None:
    """What the encoder and the decoder have in common."""
    spec.position_encodings.encodings = weights[f"{name}.embed_positions.weight"]
    _set_norm(spec.layer_norm, weights, f"{name}.layer_norm")
    for number, layer in enumerate(spec.layer):
        prefix = f"{name}.layers.{number}"
        _set_attention(layer.self_attention, weights, f"{prefix}.self_attn", ("qkv",))
        if hasattr(layer, "attention"):
            _set_attention(layer.attention, weights, f"{prefix}.encoder_attn", ("q", "kv"))
        _set_linear(layer.ffn.linear_0, weights, f"{prefix}.fc1")
        _set_linear(layer.ffn.linear_1, weights, f"{prefix}.fc2")
        _set_norm(layer.ffn.layer_norm, weights, f"{prefix}.final_layer_norm")


def _vocabulary(folder: Path, size: int) -> list[str]:
    """The tokens in the order of their numbers. Transformers has two layouts, and older files list no times."""
    if tokenizer := read_json(folder / "tokenizer.json"):
        added = {token["content"]: token["id"] for token in tokenizer["added_tokens"]}
        numbers = tokenizer["model"]["vocab"] | added
    else:
        numbers = read_json(folder / "vocab.json") | read_json(folder / "added_tokens.json")
    if "<|notimestamps|>" not in numbers:
        raise ValueError("it has no tokenizer.json")
    tokens = sorted(numbers, key=numbers.get)[:size]
    return tokens + [f"<|{step * _SECONDS_PER_TIME_TOKEN:.2f}|>" for step in range(size - len(tokens))]


def convert(source: Path, target: Path) -> None:
    """Write the model in the folder `source` into the folder `target`, with 8-bit weights.

    Files that are not a whole Whisper model raise KeyError or ValueError, or the error of the library that reads them.
    """
    from ctranslate2.specs import WhisperSpec

    config = read_json(source / "config.json")
    settings = config | read_json(source / "generation_config.json")
    layers = config["decoder_layers"]
    heads = config["decoder_attention_heads"]
    spec = WhisperSpec(config["encoder_layers"], config["encoder_attention_heads"], layers, heads)
    tokens = _vocabulary(source, config["vocab_size"])
    spec.register_vocabulary(tokens)

    weights = _Weights(weight_files(source))
    _set_linear(spec.encoder.conv1, weights, "model.encoder.conv1")
    _set_linear(spec.encoder.conv2, weights, "model.encoder.conv2")
    _set_stack(spec.encoder, weights, "model.encoder")
    _set_stack(spec.decoder, weights, "model.decoder")
    embeddings = weights["model.decoder.embed_tokens.weight"]
    spec.decoder.embeddings.weight = embeddings
    # The output layer shares the embeddings, and is saved apart only by some tuned models.
    spec.decoder.projection.weight = embeddings
    if "proj_out.weight" in weights:
        spec.decoder.projection.weight = weights["proj_out.weight"]

    spec.config.suppress_ids = settings.get("suppress_tokens") or []
    spec.config.suppress_ids_begin = settings.get("begin_suppress_tokens") or []
    spec.config.lang_ids = list(
        range(tokens.index("<|startoftranscript|>") + 1, tokens.index("<|translate|>"))
    )
    # Where nobody has found the heads that follow the time, Whisper takes all those of the later layers.
    later_heads = list(product(range(layers // 2, layers), range(heads)))
    spec.config.alignment_heads = settings.get("alignment_heads") or later_heads
    spec.validate()
    spec.optimize(quantization="int8")
    spec.save(str(target))


def main(source: Path, target: Path) -> None:
    """Convert, or exit with the cause in one line."""
    if weight_files(source)[0].suffix == ".safetensors":
        # CTranslate2 loads torch wherever it is installed, which takes longer than the conversion does.
        sys.modules["torch"] = None  # type: ignore[assignment]
    try:
        convert(source, target)
    except KeyError as error:
        sys.exit(f"it lacks {error}")
    except Exception as error:  # Each library that reads a damaged file has its own exception.
        sys.exit(" ".join(str(error).split()))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
