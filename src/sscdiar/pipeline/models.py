"""From a model's name or path to an extractor."""

import logging
import os
from pathlib import Path

from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.download.pins import HubFile, UnavailableError, WheelFile
from sscdiar.download.weights import CACHE_VARIABLE, PATIENCE, fetch_weights
from sscdiar.embedding.extractor import Extractor

logger = logging.getLogger(__name__)

NAMED_MODELS: dict[str, HubFile | WheelFile] = {
    "campplus": HubFile(
        "csukuangfj/speaker-embedding-models",
        "0743f301363dec56491a490f6d6cbc9d67f9a3bf",
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx",
        "aa3cfc16963a10586a9393f5035d6d6b57e98d358b347f80c2a30bf4f00ceba2",
    ),
    "wespeaker": HubFile(
        "Wespeaker/wespeaker-voxceleb-resnet34-LM",
        "f0c48c298fd835726c27956a5d617bad7115627e",
        "voxceleb_resnet34_LM.onnx",
        "7bb2f06e9df17cdf1ef14ee8a15ab08ed28e8d0ef5054ee135741560df2ec068",
    ),
    "ge2e": WheelFile(
        "Resemblyzer==0.1.4",
        "8f12eb2f1a9982d32e8db7856de754709b59c93a77bcf0ff536584b619a9dd1f",
        "resemblyzer/pretrained.pt",
        "39373b86598fa3da9fcddee6142382efe09777e8d37dc9c0561f41f0070f134e",
    ),
}
DEFAULT_MODEL, FALLBACK_MODEL = "campplus", "ge2e"
FALLBACK_SECONDS = 5.0

Model = str | os.PathLike[str] | None


def fetch_model(name: str) -> Path:
    """The cached weights of a named model."""
    if name not in NAMED_MODELS:
        raise SscdiarError(f"unknown model {name!r}; {suggest(name, NAMED_MODELS)}")
    try:
        return fetch_weights(NAMED_MODELS[name], PATIENCE)
    except UnavailableError as cause:
        raise SscdiarError(
            f"cannot fetch the model {name} ({cause}); run `sscdiar fetch {name}` where there is a network, "
            f"and point {CACHE_VARIABLE} at a copy of its folder"
        ) from None


def resolve_model(model: Model = None) -> str:
    """The name or path that will run, with its weights fetched. Only the default, None, falls back."""
    if model is None:
        try:
            fetch_weights(NAMED_MODELS[DEFAULT_MODEL], FALLBACK_SECONDS)
            return DEFAULT_MODEL
        except UnavailableError as cause:
            logger.warning(
                "cannot fetch the default model %s (%s); using the less accurate %s instead",
                *(DEFAULT_MODEL, cause, FALLBACK_MODEL),
            )
            model = FALLBACK_MODEL
    if isinstance(model, str) and model in NAMED_MODELS:
        fetch_model(model)
        return model
    path = os.fspath(model)
    if not (path and Path(path).exists()):
        remedy = suggest(path, NAMED_MODELS) if path.isalnum() else "check the path"
        raise SscdiarError(
            f"the model {path!r} is neither a file, a folder nor one of {', '.join(NAMED_MODELS)}; {remedy}"
        )
    return f"./{path}" if path in NAMED_MODELS else path


def own_backend(model: Model) -> Path | None:
    """The back end that comes with a Kaldi model folder, if it has one."""
    if model is None or model in NAMED_MODELS:
        return None
    path = Path(resolve_model(model))
    if path.is_file() and path.name != "final.raw":
        return None
    from sscdiar.kaldi.model_dir import find_model

    return next(iter(find_model(path).backends()), None)


def load_extractor(model: Model = None, device: str = "cpu", threads: int | None = None) -> Extractor:
    """The extractor of a named model, an ONNX file or a Kaldi model folder.

    With `threads` None it takes as many as this process's BLAS. Otherwise torch's limit is set too.
    """
    name = resolve_model(model)
    path = fetch_model(name) if name in NAMED_MODELS else Path(name)
    if name != "ge2e" and path.is_file() and path.name != "final.raw":
        from sscdiar.core.threads import thread_count
        from sscdiar.embedding.onnx_extractor import OnnxExtractor

        return OnnxExtractor(path, name, device, threads or thread_count())

    import torch

    if threads is not None:
        torch.set_num_threads(threads)
    if name == "ge2e":
        from sscdiar.embedding.device import torch_device
        from sscdiar.embedding.ge2e.checkpoint import read_ge2e_tensors
        from sscdiar.embedding.ge2e.extractor import Ge2eExtractor

        return Ge2eExtractor(read_ge2e_tensors(path.read_bytes()), torch_device(device))
    from sscdiar.kaldi.model_dir import load_xvector_extractor

    return load_xvector_extractor(path, device)
