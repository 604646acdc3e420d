"""Where torch runs a network."""

import re

import torch

from sscdiar.core.errors import SscdiarError


def torch_device(name: str) -> torch.device:
    """The device `cpu`, `cuda` or `cuda:N`; `auto` is a GPU when there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|cuda(:(0|[1-9][0-9]?))?", name):
        raise SscdiarError(f"unknown device {name!r}; use auto, cpu, cuda or cuda:N")
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise SscdiarError(
            f"device {name} is not available: torch {torch.__version__} sees {torch.cuda.device_count()} CUDA "
            "devices; use the device cpu, or a GPU node with a CUDA build of torch"
        )
    return device
