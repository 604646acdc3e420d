"""ONNX Runtime sessions that use one thread for each call, so that results do not depend on the cores.

All pretrained networks of the base install run in ONNX Runtime. Its own threads would split sums in ways that
change the last digits. We get speed by making several calls at once, from the threads of `core.threads`.
"""

import logging
import os
import re
import threading
from functools import cache
from pathlib import Path
from typing import Any

from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

# The log level. Failures are raised, and need not be printed as well.
_ONLY_FATAL = 4
_CPU = "CPUExecutionProvider"
_CUDA = "CUDAExecutionProvider"
_CUDA_OPTIONS = {
    # Recent cards would otherwise multiply with 10 of a float's 23 bits.
    "use_tf32": 0,
    # The default times every algorithm for each new shape, which is slow and may choose differently in each run.
    "cudnn_conv_algo_search": "HEURISTIC",
}
# The part of a message that says what went wrong on a card. The rest names ONNX Runtime's source files.
_GPU_CAUSE = re.compile(r"CU[A-Z]+ failure[^;]*[^; ]|Invalid device ID: \d+|Failed to allocate memory")


class GpuError(SscdiarError):
    """A GPU that worked at the start has failed, most often for lack of memory."""


@cache
def runtime() -> Any:
    """The onnxruntime module, with its telemetry off. On Linux and macOS only the variable stops all of it."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def brief(error: Exception) -> str:
    """ONNX Runtime's message on one line, without its prefix."""
    if cause := _GPU_CAUSE.search(str(error)):
        return cause[0]
    return " ".join(str(error).split(" : ", 3)[-1].split())[:200]


def has_gpu_build() -> bool:
    """Whether onnxruntime-gpu is installed. The machine may still have no card."""
    return _CUDA in runtime().get_available_providers()


def _start(source: str | bytes, gpu: int | None, optimise: bool) -> Any:
    """ONNX Runtime's own session, on that GPU or on the CPU."""
    onnxruntime = runtime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ONLY_FATAL
    # The arena would keep its peak for good, which is 90 MB for each thread of a service. It gains no speed.
    options.enable_cpu_mem_arena = False
    if not optimise:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    if gpu is None:
        return onnxruntime.InferenceSession(source, options, providers=[_CPU])
    providers = [(_CUDA, {"device_id": gpu, **_CUDA_OPTIONS}), _CPU]
    # After a failure it would otherwise print a notice on standard output, and go on with the CPU.
    return onnxruntime.InferenceSession(source, options, providers=providers, enable_fallback=False)


@cache
def _gpu_fault(gpu: int) -> str | None:
    """Why a GPU cannot be used, or None if it can. One convolution tries the driver, the card and cuDNN."""
    import numpy as np

    from sscdiar.core.onnx_graph import Graph

    ones = np.ones((1, 1, 1, 1), np.float32)
    graph = Graph(opset=18)
    probe = graph.serialise(graph.add("Conv", graph.input("ones", np.float32, ones.shape), ones), {})
    # Some of what the CUDA provider prints does not go through a session's log.
    runtime().set_default_logger_severity(_ONLY_FATAL)
    runtime().preload_dlls()  # Finds the CUDA libraries that pip installed.
    try:
        session = _start(probe, gpu, optimise=False)
        session.run(None, {"ones": ones})
    except Exception as error:  # ONNX Runtime's exceptions share no other base.
        return brief(error)
    return None if _CUDA in session.get_providers() else "its CUDA libraries do not load"


@cache
def _automatic_gpu() -> int | None:
    """The first GPU if it works. The answer is kept, to warn only once."""
    if not has_gpu_build():
        return None
    if fault := _gpu_fault(0):
        logger.warning("onnxruntime cannot start cuda (%s); using the CPU", fault)
        return None
    return 0


def gpu_number(device: str) -> int | None:
    """The GPU that `cpu`, `cuda`, `cuda:N` or `auto` stands for, or None for the CPU. It is known to work."""
    if device == "cpu":
        return None
    if device == "auto":
        return _automatic_gpu()
    named = re.fullmatch(r"cuda(?::(\d+))?", device)
    if named is None or not has_gpu_build():
        raise SscdiarError(
            f"ONNX models cannot run on {device!r} here; use cpu, or cuda with onnxruntime-gpu installed"
        )
    gpu = int(named[1] or 0)
    if fault := _gpu_fault(gpu):
        raise SscdiarError(
            f"onnxruntime cannot start {device} ({fault}); check the card with nvidia-smi, "
            "and install the CUDA and cuDNN that onnxruntime was built for, or use cpu"
        )
    return gpu


def _refuse_gpu_failure(error: Exception) -> None:
    """Raise a clear error if the card caused this one, so that the model does not get the blame."""
    if _GPU_CAUSE.search(str(error)):
        raise GpuError(
            f"the GPU has failed ({brief(error)}); see with nvidia-smi whether its memory is full, or use cpu"
        ) from None


class _GpuSession:
    """A session that takes one call at a time, since each call in flight needs its own memory on the card.

    The threads still prepare their inputs side by side.
    """

    def __init__(self, session: Any) -> None:
        self._session = session
        self._lock = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)

    def run(self, outputs: list[str] | None, feed: dict[str, Any]) -> Any:
        """As the session's own `run`."""
        with self._lock:
            try:
                return self._session.run(outputs, feed)
            except Exception as error:  # ONNX Runtime's exceptions share no other base.
                _refuse_gpu_failure(error)
                raise


def open_session(model: Path | bytes, device: str = "cpu", optimise: bool = True) -> Any:
    """A session for a file or a serialised graph. It opens sooner without ONNX Runtime's optimiser."""
    gpu = gpu_number(device)
    source, name = (model, "a rewritten network") if isinstance(model, bytes) else (str(model), model)
    try:
        session = _start(source, gpu, optimise)
    except Exception as error:  # ONNX Runtime's exceptions share no other base.
        if gpu is not None:
            _refuse_gpu_failure(error)
        raise SscdiarError(
            f"{name}: is truncated or not an ONNX model ({brief(error)}); copy it again"
        ) from None
    return session if gpu is None else _GpuSession(session)
