"""The figure of one damaged sphere and its fills, each whole and with a zoom."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter

from s2inpaint.grid import Array
from s2inpaint.metrics import psnr
from s2inpaint.sampling import render

WIDTH = 7.2  # inches, a journal's two columns
_ACROSS = 4  # panels in a row, unless all fit into one
_IN_ONE_ROW = 6
_ZOOM = 32  # cells along the side of the square, at most
_OUTLINE = "#ffb000"


def square_of(estimates: list[Array], side: int) -> tuple[int, slice, slice]:
    """Where the estimates differ most from each other, or a lone one varies most."""
    stack = np.array(estimates, float).reshape(len(estimates), *estimates[0].shape[:3], -1)
    if len(estimates) == 1:
        stack = np.concatenate([stack, np.roll(stack, (1, 1), axis=(2, 3))])
    spread = uniform_filter(stack.var(axis=0).mean(axis=-1), (1, side, side))
    inside = np.s_[side // 2 : spread.shape[1] - side // 2 + 1]
    spread = spread[:, inside, inside]
    face, top, left = map(int, np.unravel_index(spread.argmax(), spread.shape))
    return face, slice(top, top + side), slice(left, left + side)


def draw(figure: Figure, truth: Array, degraded: Array, fills: Mapping[str, Array]) -> Figure:
    n = truth.shape[1]
    square = square_of(list(fills.values()), min(_ZOOM, n // 2))
    marked = np.zeros(truth.shape[:3])
    marked[square] = 1
    panels = [("truth", truth), ("damaged", degraded), *fills.items()]
    columns = len(panels) if len(panels) <= _IN_ONE_ROW else _ACROSS
    rows = -(-len(panels) // columns)
    figure.set_size_inches(WIDTH, rows * (1.5 * WIDTH / columns + 0.45))
    grid = figure.subplots(2 * rows, columns, height_ratios=[1, 2] * rows, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    for k, (name, x) in enumerate(panels):
        whole, zoom = grid[2 * (k // columns) :, k % columns][:2]
        shown = np.rint(np.clip(x, 0, 255)).astype(np.uint8)
        whole.imshow(render(shown, 2 * n, "nearest"), "gray", vmin=0, vmax=255)
        whole.contour(render(marked, 2 * n), [0.5], colors=_OUTLINE, linewidths=0.8)
        score = f"{psnr(truth, x, 255):.2f} dB" if k else ""
        whole.set_title(f"{name}\n{score}", fontsize=8, parse_math=False)
        zoom.imshow(shown[square], "gray", vmin=0, vmax=255, interpolation="nearest")
    return figure
