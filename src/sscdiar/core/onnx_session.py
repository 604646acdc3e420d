"""ONNX Runtime sessions that use one thread for each call, so that results do not depend on the cores."""

import re
from pathlib import Path

import onnxruntime

from sscdiar.core.errors import SscdiarError


def brief(error: Exception) -> str:
    """ONNX Runtime's message on one line, without its prefix."""
    return " ".join(str(error).split(" : ", 3)[-1].split())[:200]


def open_session(path: Path, device: str = "cpu") -> onnxruntime.InferenceSession:
    providers: list[object] = ["CPUExecutionProvider"]
    has_gpu = "CUDAExecutionProvider" in onnxruntime.get_available_providers()
    if device == "auto":
        device = "cuda" if has_gpu else "cpu"
    if device != "cpu":
        gpu = re.fullmatch(r"cuda(?::(\d+))?", device)
        if gpu is None or not has_gpu:
            raise SscdiarError(
                f"ONNX models cannot run on {device!r} here; use cpu, or cuda with onnxruntime-gpu installed"
            )
        providers.insert(0, ("CUDAExecutionProvider", {"device_id": int(gpu[1] or 0)}))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Failures are raised, and need not be printed as well.
    try:
        return onnxruntime.InferenceSession(str(path), options, providers=providers)
    except Exception as error:  # ONNX Runtime's exceptions share no other base.
        raise SscdiarError(
            f"{path}: is truncated or not an ONNX model ({brief(error)}); copy it again"
        ) from None
