r"""One iteration of the paper's ADMM, on tensors (its sections 3.2 and 3.3).

With :math:`y = \mathcal F x` and :math:`z = x` split off, and multipliers for both, it is

.. math::
    y &\leftarrow \operatorname{shrink}(\mathcal F x - \Lambda_1/\beta_1,\ 1/\beta_1) \\
    z &\leftarrow \operatorname{denoiser}(x - \Lambda_2/\beta_2,\ \sigma) \\
    x &\leftarrow \frac{\mathcal F^*(\beta_1 y + \Lambda_1) + \beta_2 z + \Lambda_2}
        {\beta_1 + \beta_2} \text{ at the missing cells} \\
    \Lambda_1 &\leftarrow \Lambda_1 + \beta_1 (y - \mathcal F x) \\
    \Lambda_2 &\leftarrow \Lambda_2 + \beta_2 (z - x).

Signals are ``(..., H, W)`` with any axes in front. Gradients flow through all of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .framelets import Frame

Number = float | Tensor
#: From the frame, its coefficients and a threshold to the shrunk coefficients.
Shrinkage = Callable[[Frame, Tensor, Number], Tensor]
#: From a multiplier, its residual and its β to the next multiplier.
Ascent = Callable[[Tensor, Tensor, Number], Tensor]


def shrink_each(F: Frame, c: Tensor, threshold: Any) -> Tensor:
    """Move each detail toward zero. The low-pass band is kept."""
    cut = c.clamp(-threshold, threshold)
    cut[: F.low] = 0
    return c - cut


def shrink_groups(F: Frame, c: Tensor, threshold: Number) -> Tensor:
    """Shrink a parent's six details together, by their joint length."""
    low, details = F.split(c)
    shrunk = []
    for six in details:
        length = six.square().sum(dim=0).clamp(min=threshold**2).sqrt()
        shrunk.append(six * (1 - threshold / length))
    return F.join(low, shrunk)


def ascend(Lambda: Tensor, residual: Tensor, beta: Number) -> Tensor:
    return Lambda + beta * residual


@dataclass(frozen=True)
class Model:
    r"""What is solved, and by which steps.

    Attributes:
        g: The data, which must be finite. Its values at the missing cells do not count.
        missing: True where data is lost.
        F: The framelet transform.
        denoiser: From a signal and a noise level to a signal.
        beta1: :math:`\beta_1`. Zero drops the framelet term.
        beta2: :math:`\beta_2`. Zero drops the denoiser.
        shrink: The y step.
        ascend: The step of each multiplier.
    """

    g: Tensor
    missing: Tensor
    F: Frame
    denoiser: Callable[[Tensor, Any], Tensor]
    beta1: Number
    beta2: Number
    shrink: Shrinkage = shrink_each
    ascend: Ascent = ascend


class State(NamedTuple):
    """The variables after an iteration, with the two residuals that it left."""

    x: Tensor
    Fx: Tensor
    Lambda1: Tensor
    Lambda2: Tensor
    gap1: Any = None  #: ``y - F x``
    gap2: Any = None  #: ``z - x``

    @classmethod
    def at(cls, x: Tensor, F: Frame) -> State:
        """The state before the first iteration."""
        Fx = F(x)
        return cls(x, Fx, torch.zeros_like(Fx), torch.zeros_like(x))


def iterate(model: Model, state: State, sigma: Number, weight: Number | None = None) -> State:
    r"""One iteration, in which the denoiser is told of noise ``sigma``.

    The observed cells keep their data. With a ``weight`` :math:`w`, they are only drawn toward
    it, by the term :math:`\frac{w}{2} \|x - g\|^2` over those cells.
    """
    F = model.F
    beta1 = model.beta1
    beta2 = model.beta2
    x, Fx, Lambda1, Lambda2, *_ = state
    y = model.shrink(F, Fx - Lambda1 / beta1, 1 / beta1) if beta1 else Fx
    z = model.denoiser(x - Lambda2 / beta2, sigma) if beta2 else x
    total = F.adjoint(beta1 * y + Lambda1) + beta2 * z + Lambda2
    observed = model.g
    if weight is not None:
        observed = (total + weight * model.g) / (beta1 + beta2 + weight)
    x = torch.where(model.missing, total / (beta1 + beta2), observed)
    Fx = F(x)
    gap1 = y - Fx
    gap2 = z - x
    Lambda1 = model.ascend(Lambda1, gap1, beta1)
    Lambda2 = model.ascend(Lambda2, gap2, beta2)
    return State(x, Fx, Lambda1, Lambda2, gap1, gap2)


def check_parameters(lam: float, beta1: float, beta2: float, denoises: bool) -> None:
    if not (lam >= 0 and beta1 >= 0 and beta2 > 0) or not (denoises or beta1):
        raise ValueError(
            "expected lam >= 0, beta2 > 0 and beta1 >= 0 (above 0 with no denoiser), "
            f"got lam={lam}, beta1={beta1}, beta2={beta2}"
        )
