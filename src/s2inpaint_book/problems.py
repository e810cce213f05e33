"""Checks for the problem that ends each method chapter.

Each takes the student's function and returns a :class:`Verdict`. None of them solves its
problem: they test what a right answer must do, or compare it with a truth that it cannot see.
Only those whose chapters use PyTorch load it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.ndimage import map_coordinates

from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.sampling import sample

from . import datasets

Answer = Callable[..., Any]

UNANSWERED = "This problem is not answered yet."
TILE = 96  #: The largest side that the network of :func:`check_tiles` takes.
LEAD = 0.4  #: The dB by which :func:`check_enlargement` wants bilinear interpolation beaten.
#: For each tolerance, the least cost of :func:`bounded_case`. A linear program found them.
LEAST_COSTS = {4.0: 1915.36, 15.0: 1400.80}

_ROUNDING = 1e-6
_CLOSE = 1e-3  # a relative error that an iterative or numerical answer may have
_COST_SLACK = 0.01
_STEP = 1e-4  # of a finite difference


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found. It shows as its message, and is true if the answer is right."""

    right: bool
    message: str

    def __bool__(self) -> bool:
        return self.right

    def __repr__(self) -> str:
        return self.message


class _Wrong(Exception):
    """What is wrong with an answer."""


class _Unanswered(Exception):
    """The function returned nothing, as the chapter's empty one does."""


def _check(examine: Callable[[Answer], str]) -> Callable[[Answer], Verdict]:
    """A check, from a function that raises a fault or says what is right.

    An error in the student's own code is not caught, since its traceback is the best help.
    """

    @wraps(examine)
    def check(answer: Answer) -> Verdict:
        if not callable(answer):
            return Verdict(False, "Not yet. Pass your function itself, and not its result.")
        try:
            return Verdict(True, f"Right. {examine(answer)}")
        except _Unanswered:
            return Verdict(False, UNANSWERED)
        except _Wrong as fault:
            return Verdict(False, f"Not yet. {fault}")

    return check


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise _Wrong(fault)


def _numbers(result: Any, shape: tuple[int, ...]) -> Array:
    """What the student's function returned, as finite floats of this shape."""
    if result is None:
        raise _Unanswered
    try:
        values = np.asarray(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise _Wrong(f"The result should be numbers of shape {shape}.") from error
    _require(values.shape == shape, f"The result has shape {values.shape}, and not {shape}.")
    _require(np.isfinite(values).all(), "The result holds NaN or infinity.")
    return values


def _slopes(cost: Callable[[Array], float], z: Array) -> Array:
    """The gradient of a cost, by central differences."""
    steps = _STEP * np.eye(z.size).reshape(-1, *z.shape)
    return np.array([cost(z + step) - cost(z - step) for step in steps]) / (2 * _STEP)


def _roughness(z: Array) -> float:
    return float(sum(np.sum(np.diff(z, axis=axis) ** 2) for axis in (0, 1)))


@_check
def check_denoiser(denoise: Answer) -> str:
    """``denoise(v, sigma)`` is the proximal map of the squared differences of neighbours."""
    rng = np.random.default_rng(0)
    for shape, sigma in (((6, 6), 0.6), ((5, 8), 3.0)):
        v = rng.uniform(0, 255, shape)
        z = _numbers(denoise(v.copy(), sigma), shape)
        prior = _slopes(_roughness, z)
        pull = (v - z).ravel()
        size = np.linalg.norm(pull)
        _require(size > _ROUNDING, "The picture came back unchanged.")
        if np.linalg.norm(sigma**2 * prior - pull) < _CLOSE * size:
            continue
        weight = prior @ pull / (prior @ prior + _ROUNDING)
        _require(
            np.linalg.norm(weight * prior - pull) > _CLOSE * size,
            f"At σ = {sigma:g} that is the minimiser for σ² = {weight:.3g}, and not for "
            f"{sigma**2:.3g}. Look for a lost square, or a lost factor of 2.",
        )
        balanced = np.abs(sigma**2 * prior - pull).reshape(shape) < _CLOSE * size
        _require(
            not balanced[1:-1, 1:-1].all(),
            "The inner cells are right, but not the border, where a cell has fewer neighbours.",
        )
        raise _Wrong(f"At σ = {sigma:g} the cost still has a slope there, so it can be lowered.")
    return "The cost has no slope at your answer, and it is convex, so that is its minimum."


@_check
def check_cut(cut: Answer) -> str:
    """``cut(u, v, a, b)`` takes equal squares to equal areas under a rectangle."""
    steps = np.linspace(-1, 1, 9)
    u, v = np.meshgrid(steps, steps)
    for a, b in ((1.0, 1.0), (2.0, 0.5), (0.3, 1.5)):
        where = f"With a = {a:g} and b = {b:g},"

        def at(u: Array, v: Array, a: float = a, b: float = b) -> Array:
            return _numbers(cut(u.copy(), v.copy(), a, b), (2, *u.shape))

        x, y = at(u, v)
        sides = np.allclose(x[:, [0, -1]], [-a, a], atol=_CLOSE)
        _require(sides, f"{where} u = −1 and 1 do not go to x = −a and a.")
        ends = np.allclose(y[[0, -1]].T, [-b, b], atol=_CLOSE)
        _require(ends, f"{where} v = −1 and 1 do not go to y = −b and b.")
        inner_u = u * (1 - _STEP)
        inner_v = v * (1 - _STEP)
        x, y = at(inner_u, inner_v)
        x_u, y_u = at(inner_u + _STEP, inner_v) - at(inner_u - _STEP, inner_v)
        x_v, y_v = at(inner_u, inner_v + _STEP) - at(inner_u, inner_v - _STEP)
        areas = (x_u * y_v - x_v * y_u) / (1 + x**2 + y**2) ** 1.5
        _require(areas.min() > 0, f"{where} the map folds over, or flattens a square.")
        _require(
            np.allclose(areas / areas.mean(axis=0), 1, atol=_CLOSE),
            f"{where} the cells within one strip have unequal areas. Look at the step in v.",
        )
        _require(
            np.allclose(areas / areas.mean(), 1, atol=_CLOSE),
            f"{where} each strip is cut evenly, but one strip has "
            f"{areas.max() / areas.min():.3f} times the area of another. Look at the step in u.",
        )
    return "Equal squares have equal areas, under all three rectangles."


@_check
def check_frame(frame: Answer) -> str:
    """``frame(areas)`` is the matrix of Haar framelets for children of these areas."""
    for sizes in ([1, 1, 1, 1], [1, 2, 3, 4], [0.5, 3, 0.1], [2, 1, 7, 1, 3]):
        areas = np.array(sizes, float)
        where = f"For the areas {sizes},"
        count = len(areas)
        pairs = list(combinations(range(count), 2))
        matrix = _numbers(frame(areas.copy()), (1 + len(pairs), count))
        touched = [tuple(np.flatnonzero(np.abs(row) > _ROUNDING)) for row in matrix[1:]]
        _require(sorted(touched) == pairs, f"{where} the details should take each pair once.")
        constant = np.sqrt(areas)  # the children's coefficients of the function 1
        low, *details = matrix @ constant
        _require(
            np.allclose(details, 0, atol=_ROUNDING),
            f"{where} a constant function has details. Its coefficients on the children are not "
            "equal, since each scaling function has norm 1.",
        )
        _require(
            np.isclose(low, np.linalg.norm(constant)),
            f"{where} row 0 does not give the parent's coefficient of a constant function.",
        )
        gap = np.abs(matrix.T @ matrix - np.eye(count)).max()
        _require(gap < _ROUNDING, f"{where} PᵀP is {gap:.2g} from I. Look at each row's length.")
    return "Each frame is tight, and a constant function has no details."


@_check
def check_tiles(in_tiles: Answer) -> str:
    """``in_tiles(network, x)`` equals one pass over ``x``, and shows the network only tiles."""
    import torch

    from s2inpaint._settings import seeded
    from s2inpaint.networks import PlainNet

    with seeded():
        whole = PlainNet(stages=1, widths=(6, 6, 6))
        torch.nn.init.normal_(whole.get_parameter("stages.0.tail.weight"))
        x = 255 * torch.rand(1, 1, 112, 136, dtype=torch.float64)
    whole.double().requires_grad_(False)

    def network(tile: torch.Tensor) -> torch.Tensor:
        height, width = tile.shape[-2:]
        got = f"The network got a tile of {height} by {width} cells."
        _require(max(height, width) <= TILE, f"{got} It takes at most {TILE} a side.")
        _require(not height % 4 and not width % 4, f"{got} It must halve each side twice.")
        return whole(tile.double())[-1]

    truth = whole(x)[-1].numpy()
    error = np.abs(_numbers(in_tiles(network, x.clone()), truth.shape) - truth)
    wrong = error > _ROUNDING**1.5 * np.abs(truth).max()
    _require(
        not wrong.any(),
        f"{wrong.mean():.0%} of the cells differ from one whole pass, by up to {error.max():.1g}. "
        "Does each tile reach as far as a cell can see? Does it keep the same children under "
        "each parent? Does it stop where the picture stops? Is the result in float64?",
    )
    return "Your tiles leave no seam."


def bounded_case() -> tuple[Array, Array]:
    """The damaged face of :func:`check_solver`, shaped ``(1, 8, 8)``, and its missing cells."""
    row, col = np.indices((1, 8, 8))[1:]
    truth = 100 + 60 * np.sin(0.9 * row + 0.2 * col**2) + 50 * (col > row)
    missing = (row**2 + 3 * col + row * col) % 5 < 2
    return np.where(missing, 0, truth), missing


@_check
def check_solver(solve: Answer) -> str:
    """``solve(g, missing, delta)`` has the least details of all signals within ``delta``."""
    from s2inpaint.framelets import decompose

    g, missing = bounded_case()
    for delta, least in LEAST_COSTS.items():
        x = _numbers(solve(g.copy(), missing.copy(), delta), g.shape)
        stray = np.abs(x - g)[~missing].max()
        _require(
            stray <= delta * (1 + _CLOSE),
            f"An observed cell is {stray:.3g} from its value, and δ is {delta:g}.",
        )
        _require(stray > _ROUNDING, "No observed cell has moved, but each may move by δ.")
        cost = sum(np.abs(details).sum() for details in decompose(x, depth=2).details)
        _require(
            cost <= least * (1 + _COST_SLACK),
            f"With δ = {delta:g} your signal is allowed, but its cost is {cost:.0f}, and the "
            f"least is {least:.0f}. If more iterations do not close that gap, look at the "
            "multiplier, and at which bands you shrink.",
        )
    return f"Your cost is within {_COST_SLACK:.0%} of that of a linear program."


@_check
def check_loss(own_loss: Answer) -> str:
    """``own_loss(network, g, known)`` teaches a network to fill, from damaged patches alone."""
    import torch

    rng = np.random.default_rng(0)
    truth = torch.tensor(rng.uniform(50, 200, (4, 1, 32, 32)), dtype=torch.float32)
    known = torch.tensor(rng.random(truth.shape) < 0.5, dtype=torch.float32)
    errors = torch.tensor(rng.choice([-5.0, 5.0], truth.shape), dtype=torch.float32)

    def trial() -> tuple[Array, Array, Array]:
        """The signal and the mask that a network is shown, and the slope at its estimate."""
        estimate = (truth + errors).requires_grad_()
        calls = []

        def network(signal: torch.Tensor, mask: torch.Tensor) -> list[torch.Tensor]:
            calls.append([_numbers(part.detach(), tuple(truth.shape)) for part in (signal, mask)])
            return [estimate]

        loss = own_loss(network, truth * known, known.clone())
        if loss is None:
            raise _Unanswered
        _require(len(calls) == 1, f"Call the network once, and not {len(calls)} times.")
        _require(
            torch.is_tensor(loss) and loss.numel() == 1 and loss.requires_grad,
            "Return one number, as a tensor that a gradient can flow through.",
        )
        (slope,) = torch.autograd.grad(loss, estimate)
        return calls[0][0], calls[0][1], _numbers(slope, tuple(truth.shape))

    x, mask, slope = trial()
    observed = known.numpy() > 0
    shown = mask > 0
    scored = slope != 0
    _require(shown.any(), "The network is shown no cell at all.")
    _require(observed[shown].all(), "The network is told that some lost cells are known.")
    _require(np.allclose(x[shown], truth.numpy()[shown]), "The known cells have wrong values.")
    _require(scored.any(), "The loss does not depend on the estimate.")
    _require(observed[scored].all(), "Lost cells are scored, so the network would learn black.")
    _require(not shown[scored].any(), "Cells that it is shown are scored, so it would just copy.")
    leaked = np.isclose(x, truth.numpy())[scored].any()
    _require(not leaked, "The mask hides the scored cells, but their values are in the signal.")
    downhill = np.sign(slope) == np.sign(errors.numpy())
    _require(downhill[scored].all(), "A step down this loss leads away from the truth.")
    _require((trial()[1] != mask).any(), "Each call hides the same cells, so few are learned.")
    return "The network is scored only on cells that you know and it does not."


def _overlap(window: Array, dual: Array, hop: int) -> Array:
    """What a round trip multiplies the cells of a ring by."""
    gain = np.zeros(len(window))
    for start in range(0, len(window), hop):
        gain += np.roll(window * dual, start)
    return gain


@_check
def check_dual(dual_of: Answer) -> str:
    """``dual_of(window, hop)`` undoes that window, and has the least energy that can."""
    place = (np.arange(24) + 0.5) / 24
    cases = (
        ("the sine window", np.sin(np.pi * place), 12),
        ("a bell", np.exp(-12 * (place - 0.5) ** 2), 12),
        ("a lopsided window", 0.1 + place**2, 8),
    )
    for name, window, hop in cases:
        where = f"For {name} with a hop of {hop},"
        dual = _numbers(dual_of(window.copy(), hop), window.shape)
        gain = _overlap(window, dual, hop)
        _require(
            np.allclose(gain, 1, atol=_ROUNDING),
            f"{where} a round trip multiplies the cells by {gain.min():.3g} to {gain.max():.3g}.",
        )
        trips = np.array([_overlap(window, unit, hop) for unit in np.eye(len(window))])
        idle = np.linalg.norm(dual @ null_space(trips.T)) / np.linalg.norm(dual)
        _require(
            idle < _CLOSE,
            f"{where} the round trip is exact, but {idle**2:.1%} of your window's energy does "
            "nothing for it, and only lets noise through.",
        )
    return "Each round trip is exact, and no window with less energy would do."


@_check
def check_enlargement(enlarge: Answer) -> str:
    """``enlarge(small)`` doubles the side of each face, and beats bilinear interpolation."""
    truth = sample(datasets.grey(datasets.bundled("astronaut")), 6, "area").astype(float)
    small = truth[:, ::2, ::2]
    large = _numbers(enlarge(small.copy()), truth.shape)
    _require(
        np.allclose(large[:, ::2, ::2], small, atol=_CLOSE),
        "The cells of the even rows and even columns should keep the values of `small`.",
    )
    places = np.indices(truth.shape[1:]) / 2
    bilinear = [map_coordinates(face, places, order=1, mode="nearest") for face in small]
    score = psnr(truth, large, 255)
    lead = score - psnr(truth, bilinear, 255)
    found = f"You reach {score:.2f} dB, which is {lead:+.2f} dB against bilinear interpolation."
    _require(
        lead >= LEAD,
        f"{found} The aim is {LEAD:+g}. A denoiser can take the lattice for texture and keep it, "
        "so look at your start and your first noise level.",
    )
    return found
