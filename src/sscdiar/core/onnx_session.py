"""ONNX Runtime sessions that use one thread for each call, so that results do not depend on the cores."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from sscdiar.core.errors import SscdiarError


@cache
def runtime() -> Any:
    """The onnxruntime module, with its telemetry off. On Linux and macOS only the variable stops all of it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def brief(error: Exception) -> str:
    """ONNX Runtime's message on one line, without its prefix."""
    return " ".join(str(error).split(" : ", 3)[-1].split())[:200]


def gpu_number(device: str) -> int | None:
    """The GPU that `cpu`, `cuda`, `cuda:N` or `auto` stands for, or None for the CPU."""
    has_gpu = device != "cpu" and "CUDAExecutionProvider" in runtime().get_available_providers()
    if device == "cpu" or (device == "auto" and not has_gpu):
        return None
    gpu = re.fullmatch(r"auto|cuda(?::(\d+))?", device)
    if gpu is None or not has_gpu:
        raise SscdiarError(
            f"ONNX models cannot run on {device!r} here; use cpu, or cuda with onnxruntime-gpu installed"
        )
    return int(gpu[1] or 0)


def open_session(model: Path | bytes, device: str = "cpu", optimise: bool = True) -> Any:
    """A session for a file or a serialised graph. It opens sooner without ONNX Runtime's optimiser."""
    onnxruntime = runtime()
    gpu = gpu_number(device)
    providers: list[object] = ["CPUExecutionProvider"]
    if gpu is not None:
        onnxruntime.preload_dlls()  # Finds the CUDA libraries that pip installed.
        providers.insert(0, ("CUDAExecutionProvider", {"device_id": gpu}))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Failures are raised, and need not be printed as well.
    if not optimise:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    source, name = (model, "a rewritten network") if isinstance(model, bytes) else (str(model), model)
    try:
        session = onnxruntime.InferenceSession(source, options, providers=providers)
    except Exception as error:  # ONNX Runtime's exceptions share no other base.
        raise SscdiarError(
            f"{name}: is truncated or not an ONNX model ({brief(error)}); copy it again"
        ) from None
    if gpu is not None and device != "auto" and "CUDAExecutionProvider" not in session.get_providers():
        raise SscdiarError(
            f"onnxruntime cannot start {device}; install the CUDA and cuDNN that it was built for, or use cpu"
        )
    return session
