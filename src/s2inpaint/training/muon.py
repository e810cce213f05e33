"""Muon: momentum whose update is made orthogonal before it is applied.

``torch.optim.Muon`` takes only matrices and works in bfloat16, which many CPUs emulate
slowly. This one flattens convolution kernels and stays in float32.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

# A velocity below this is set to zero. That of a dead channel would otherwise decay into the
# subnormal numbers and stay there, and some processors multiply those very slowly.
# A live velocity can come near 1e-15 by chance, so the limit lies far below that.
_AT_REST = 1e-30


def orthogonalise(matrix: Tensor) -> Tensor:
    """Push all singular values toward 1 with five Newton-Schulz steps."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Muon(torch.optim.Optimizer):
    """Orthogonalised Nesterov momentum, scaled so that Adam's learning rates suit it."""

    def __init__(
        self, params: Iterable[Tensor], lr: float, weight_decay: float = 0.0, momentum: float = 0.95
    ) -> None:
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay, "momentum": momentum})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for p in group["params"]:
                if not self.state[p]:
                    self.state[p]["velocity"] = torch.zeros_like(p)
                velocity = self.state[p]["velocity"].lerp_(p.grad, 1 - group["momentum"])
                velocity.masked_fill_(velocity.abs() < _AT_REST, 0)
                update = p.grad.lerp(velocity, group["momentum"]).flatten(1)
                scale = 0.2 * max(update.shape) ** 0.5
                p.mul_(1 - group["lr"] * group["weight_decay"])
                p.add_(orthogonalise(update).reshape(p.shape), alpha=-group["lr"] * scale)
