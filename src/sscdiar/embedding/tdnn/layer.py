"""One TDNN layer for inference, on the fastest matrix product that the device has."""

import torch

from sscdiar.embedding.tdnn.weights import Layer

# Only large layers repay the building of a kernel.
_FEWEST_PACKED_WEIGHTS = 1 << 17
_TYPICAL_ROWS = 256


def _has_onednn() -> bool:
    """Whether this build of torch has oneDNN's packed linear layers, on a processor that gains from them."""
    return (
        torch.backends.mkldnn.is_available()
        and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
        and all(hasattr(torch.ops.mkldnn, name) for name in ("_reorder_linear_weight", "_linear_pointwise"))
    )


class TorchLayer:
    """`pack` allows oneDNN, which keeps the weights packed between calls and, unlike MKL, is fast on AMD.

    It also keeps a kernel for each number of rows that it has met, so the caller should use few.
    """

    def __init__(self, layer: Layer, device: torch.device, pack: bool = False) -> None:
        self._shifts = [offset - min(layer.offsets) for offset in layer.offsets]
        self._bias = torch.tensor(layer.bias, dtype=torch.float32, device=device)
        self._relu = layer.relu
        large = layer.weight.size >= _FEWEST_PACKED_WEIGHTS
        self._packed = pack and large and device.type == "cpu" and _has_onednn()
        weight = torch.tensor(layer.weight, dtype=torch.float32, device=device)
        if self._packed:
            self._weight = torch.ops.mkldnn._reorder_linear_weight(weight.contiguous(), _TYPICAL_ROWS)
        else:
            self._weight = weight.T.contiguous()

    def __call__(self, rows: torch.Tensor) -> torch.Tensor:
        """The layer's output for frames x inputs. It has fewer frames, by the span of the layer's offsets."""
        if len(self._shifts) > 1:
            count = len(rows) - max(self._shifts)
            rows = torch.cat([rows[shift : shift + count] for shift in self._shifts], dim=1)
        if self._packed:
            after = "relu" if self._relu else "none"
            return torch.ops.mkldnn._linear_pointwise(rows, self._weight, self._bias, after, [], "")
        rows = torch.addmm(self._bias, rows, self._weight)
        return rows.relu_() if self._relu else rows
