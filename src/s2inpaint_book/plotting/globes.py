"""Globes, maps and the paper's comparison panels, drawn with cartopy."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cartopy import crs
from matplotlib.figure import Figure

from s2inpaint.grid import Array, direction_of, locate, to_direction, to_lonlat
from s2inpaint.metrics import psnr, ssim
from s2inpaint.sampling import read_map

WIDTH = 7.2  # inches, at which 10-point text matches the book's
LONLAT = crs.PlateCarree()


class Square(NamedTuple):
    """A square of cells on one face."""

    face: int
    top: int
    left: int
    side: int


def globe(lon: float = 0, lat: float = 0) -> crs.Projection:
    """The projection of a globe seen from above this point."""
    return crs.Orthographic(lon, lat)


def figure(
    rows: int = 1, columns: int = 1, height: float = 3.2, projection: crs.Projection | None = None
) -> tuple[Figure, Any]:
    """A figure as wide as the book's page, and its axes."""
    fig = Figure(figsize=(WIDTH, height), layout="constrained")
    return fig, fig.subplots(rows, columns, subplot_kw={"projection": projection})


@lru_cache(maxsize=4)
def _screen(projection: crs.Projection, size: int) -> tuple[Array, Array, Array]:
    """Which pixels of a picture of the projection are on the sphere, and where."""
    (x0, x1), (y0, y1) = projection.x_limits, projection.y_limits
    columns = round(size * (x1 - x0) / (y1 - y0))
    x, y = np.meshgrid(np.linspace(x0, x1, columns), np.linspace(y1, y0, size))
    points = LONLAT.transform_points(projection, x, y)
    on = np.isfinite(points).all(axis=-1)
    return on, points[on, 0], points[on, 1]


def project(x: Array, projection: crs.Projection, size: int = 420) -> Array:
    """A spherical signal or an equirectangular image as a picture, NaN off the sphere."""
    on, lon, lat = _screen(projection, size)
    if x.ndim > 2 and x.shape[:3] == (6, x.shape[1], x.shape[1]):
        face, *place = locate(to_direction(lon, lat), x.shape[1])
        row, col = (np.clip(np.rint(p), 0, x.shape[1] - 1).astype(int) for p in place)
        values = x[face, row, col]
    else:
        values = read_map(x, lon, lat, "nearest")
    picture = np.full((*on.shape, *values.shape[1:]), np.nan)
    picture[on] = values
    return picture


def _show(axes: Any, picture: Array, **style: Any) -> Any:
    if picture.ndim == 3:
        return axes.imshow(np.nan_to_num(picture, nan=255).astype(np.uint8), **style)
    return axes.imshow(picture, **{"cmap": "gray", "vmin": 0, "vmax": 255} | style)


def draw(axes: Any, x: Array, title: str = "", size: int = 420, **style: Any) -> Any:
    """Draw a signal or image on cartopy axes. The default style suits grey levels."""
    projection = axes.projection
    extent = (*projection.x_limits, *projection.y_limits)
    axes.set_title(title, fontsize=11)
    picture = project(x, projection, size)
    return _show(axes, picture, extent=extent, transform=projection, origin="upper", **style)


def _title(method: str) -> str:
    from ..methods import ALL_TITLES  # here, as it loads PyTorch

    return ALL_TITLES.get(method, method)


def _label(k: int, name: str, truth: Array, x: Array) -> str:
    scores = "∞ / 1" if name == "truth" else f"{psnr(truth, x):.2f} / {ssim(truth, x):.4f}"
    return f"({'abcdefgh'[k]}) {_title(name)}\n{scores}"


def where_they_differ(a: Array, b: Array, side: int, faces: int = 4) -> Square:
    """The square in which two signals differ most, on the first ``faces`` faces.

    By default the two polar faces are left out, since a flat picture is most distorted there.
    """
    change = np.square(a[:faces].astype(float) - b[:faces]).reshape(faces, *a.shape[1:3], -1)
    total = np.pad(change.sum(axis=-1), ((0, 0), (1, 0), (1, 0))).cumsum(axis=1).cumsum(axis=2)
    strips = total[:, side:] - total[:, :-side]
    sums = strips[..., side:] - strips[..., :-side]
    face, top, left = map(int, np.unravel_index(sums.argmax(), sums.shape))
    return Square(face, top, left, side)


def _outline(axes: Any, square: Square, n: int) -> None:
    face, top, left, side = square
    along, still = np.linspace(0, side, 20), np.zeros(20)
    rows = np.concatenate([still, along, still + side, along[::-1]]) + top - 0.5
    cols = np.concatenate([along, still + side, along[::-1], still]) + left - 0.5
    outline = to_lonlat(direction_of(face, rows, cols, n))
    axes.set_autoscale_on(False)
    axes.plot(*outline, color="red", linewidth=2, transform=crs.Geodetic())


def _crop(axes: Any, x: Array, square: Square) -> None:
    face, top, left, side = square
    _show(axes, x[face, top : top + side, left : left + side], interpolation="nearest")
    axes.set(xticks=[], yticks=[])


def comparison(
    truth: Array, filled: Mapping[str, Array], view: crs.Projection, *, mark: Square | None = None
) -> Figure:
    """Five results and the truth as globes, with PSNR and SSIM under each.

    A square to ``mark`` is outlined on the truth.
    """
    fig, grid = figure(2, 3, 5.7, view)
    for k, (axes, (name, x)) in enumerate(
        zip(grid.flat, {**filled, "truth": truth}.items(), strict=True)
    ):
        draw(axes, x)
        label = _label(k, name, truth, x)
        axes.text(0.5, -0.03, label, ha="center", va="top", transform=axes.transAxes, fontsize=11)
    fig.set_layout_engine(None)  # it would leave too little room under the last row
    fig.subplots_adjust(left=0.01, right=0.99, top=0.995, bottom=0.095, wspace=0.05, hspace=0.25)
    if mark:
        _outline(axes, mark, truth.shape[1])
    return fig


def close_up(truth: Array, filled: Mapping[str, Array], square: Square) -> Figure:
    """One square of the same six signals, with the PSNR inside it."""
    fig, grid = figure(2, 3, 5.4)
    face, top, left, side = square
    inside = np.s_[face, top : top + side, left : left + side]
    for k, (axes, (name, x)) in enumerate(
        zip(grid.flat, {**filled, "truth": truth}.items(), strict=True)
    ):
        _crop(axes, x, square)
        score = "" if name == "truth" else f"\n{psnr(truth[inside], x[inside]):.1f} dB here"
        axes.set_xlabel(f"({'abcdef'[k]}) {_title(name)}{score}", fontsize=11)
    return fig


def zooms(
    truth: Array, filled: Mapping[str, Array], face: int, top: int, left: int, side: int
) -> Figure:
    """A square of one face, marked on a map of the truth, with the whole sphere's scores."""
    fig = Figure(figsize=(WIDTH, 8.2), layout="constrained")
    upper, lower = fig.subfigures(2, squeeze=False, height_ratios=[2.5, 5.7]).flat
    whole, square = upper.add_subplot(projection=LONLAT), Square(face, top, left, side)
    draw(whole, truth, size=360)
    _outline(whole, square, truth.shape[1])
    panels = zip(lower.subplots(2, 3).flat, {**filled, "truth": truth}.items(), strict=True)
    for k, (axes, (name, x)) in enumerate(panels):
        _crop(axes, x, square)
        axes.set_xlabel(_label(k, name, truth, x), fontsize=11)
    return fig


def by_ratio(stored: pd.DataFrame, new: pd.DataFrame) -> Figure:
    """Mean PSNR against the missing ratio: stored result rows as lines, new ones as stars."""
    fig, axes = figure(height=3.8)
    for k, method in enumerate(dict.fromkeys(new.method)):
        old, fresh = (
            rows[rows.method == method].groupby("missing").psnr.mean() for rows in (stored, new)
        )
        axes.plot(100 * old.index, old, "o-", ms=4, color=f"C{k}", label=_title(method))
        axes.plot(100 * fresh.index, fresh, "*", ms=13, color=f"C{k}", mec="k", mew=0.6)
    axes.plot([], [], "*", ms=13, color="w", mec="k", mew=0.6, label="this run")
    axes.set(xlabel="missing cells (%)", ylabel="mean PSNR (dB)")
    axes.grid(alpha=0.3)
    axes.legend()
    return fig
