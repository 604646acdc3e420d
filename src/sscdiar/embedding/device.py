"""Where torch runs a network.

This is for Kaldi's networks and their training. `core.onnx_session` chooses the device for the ONNX networks.
"""

import logging
import re

import torch

from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)


def _check_gpu(device: torch.device) -> None:
    """Refuse a GPU that is absent, or on which this build of torch cannot run."""
    if (device.index or 0) >= torch.cuda.device_count():
        raise SscdiarError(
            f"device {device} is not available: torch {torch.__version__} sees {torch.cuda.device_count()} CUDA "
            "devices; use the device cpu, or a GPU node with a CUDA build of torch"
        )
    try:
        # A card that is too old for this build is listed like any other, and fails at its first kernel.
        torch.ones(1, device=device).sum().item()
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise SscdiarError(
            f"torch {torch.__version__} cannot run on {device} ({cause}); an older card or driver needs "
            "torch's build for CUDA 12, which the recipe installs with SSCDIAR_CUDA=12"
        ) from None


def torch_device(name: str) -> torch.device:
    """The device `cpu`, `cuda` or `cuda:N`; `auto` is a GPU when there is one that works."""
    if name == "auto":
        try:
            return torch_device("cuda" if torch.cuda.is_available() else "cpu")
        except SscdiarError as error:
            logger.warning("%s; using the CPU", error)
            return torch.device("cpu")
    if not re.fullmatch(r"cpu|cuda(:(0|[1-9][0-9]?))?", name):
        raise SscdiarError(f"unknown device {name!r}; use auto, cpu, cuda or cuda:N")
    device = torch.device(name)
    if device.type == "cuda":
        _check_gpu(device)
    return device
