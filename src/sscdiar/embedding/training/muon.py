"""Muon (Jordan et al. 2024): momentum whose singular values are evened out before each update.

On these networks it reaches a loss in far fewer steps than Adam. torch's own version computes in
bfloat16, which most CPUs only emulate, at a small fraction of the speed.
"""

import torch

_MOMENTUM = 0.9
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_ITERATIONS = 4


def orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """`matrix` with the same singular vectors, and all but its tiny singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(
            matrix, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), matrix, beta=linear
        )
    return matrix


@torch.no_grad()
def muon_update(
    weight: torch.Tensor, gradient: torch.Tensor, momentum: torch.Tensor, rate: float, decay: float
) -> None:
    """One step with Nesterov's momentum and decoupled weight decay. Changes `weight` and `momentum`."""
    momentum.lerp_(gradient, 1 - _MOMENTUM)
    direction = orthogonalise(gradient.lerp(momentum, _MOMENTUM))
    tallness = max(1, weight.shape[0] / weight.shape[1])
    weight.mul_(1 - rate * decay).add_(direction, alpha=-rate * tallness**0.5)
