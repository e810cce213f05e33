"""``--preview``: before and after, as one picture."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from s2inpaint.filling.gaps import any_channel
from s2inpaint.grid import Array
from s2inpaint.halos import Rule

from ..maps.healpix_grid import to_map
from ..maps.texture.views import Globe
from ..maps.texture.wide import find_holes
from .job import Outcome

_WIDTH = 1200
_GAMMA = 0.45  # from radiance to what a screen shows
_GAP = (1.0, 0.0, 1.0)
_BEYOND = (0.5, 0.5, 0.5)  # the crop of a photo sphere
_MOST = 24  # holes with a view of their own
Panel = tuple[str, Array]


def _small(faces: Array, rule: Rule) -> Array:
    if rule.healpix:
        return to_map(faces[..., 0], _WIDTH // 2)[:, ::-1, None]  # east is left in a sky
    stride = max(1, faces.shape[2] // _WIDTH)
    return faces[0, ::stride, ::stride]


def _palette(outcome: Outcome, known: Array) -> Callable[[Array], Array]:
    """From stored values to RGB, scaled to suit the ``known`` ones."""
    low, high = np.nanpercentile(known.astype(float), [1, 99]) if known.size else (0, 1)

    def colours(values: Array) -> Array:
        shown = np.nan_to_num(np.clip((values.astype(float) - low) / (high - low or 1), 0, 1))
        if outcome.name != "picture":
            return colormaps["viridis"](shown[..., 0])[..., :3]
        if values.dtype == np.uint8:
            shown = values / 255
        elif values.dtype.kind == "f":
            shown = shown**_GAMMA
        return shown[..., :3] if shown.shape[2] >= 3 else shown[..., [0, 0, 0]]

    return colours


def _pair(outcome: Outcome, pick: Callable[[Array], Array]) -> list[Array]:
    """The part of the data that ``pick`` takes, before and after, with gaps in magenta."""
    values = pick(outcome.filled)
    unknown, wanted = (any_channel(pick(m)) for m in (outcome.gaps.unknown, outcome.gaps.wanted))
    left = unknown & ~wanted
    shown = _palette(outcome, values[~left])(values)
    return [np.where(gaps[..., None], _GAP, shown) for gaps in (unknown, left)]


def _name_of(direction: Array) -> str:
    x, y, z = direction
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    if abs(lat) >= 89.5:
        return "zenith" if lat > 0 else "nadir"
    return f"longitude {round(lon)}°, latitude {round(lat)}°"


def _close_ups(outcome: Outcome) -> tuple[list[Panel], int]:
    """The largest wide holes as a viewer shows them, before beside after, and the count of all."""
    if outcome.layout is None or outcome.name != "picture":
        return [], 0
    globe = Globe(outcome.layout, outcome.filled.shape[2])
    holes, _ = find_holes(outcome.gaps[0], globe)
    panels = []
    for hole in holes[:_MOST]:
        margin = min(max(hole.depth, 16 * globe.steps[0]), np.radians(20))
        view = hole.view(margin, globe.steps[0] / 2).at_most(_WIDTH // 2)
        places = globe.position(view.directions())
        under = (0, *globe.nearest(*places))
        inside = globe.covers(*places)[..., None]
        sides = [np.where(inside, side, _BEYOND) for side in _pair(outcome, itemgetter(under))]
        panels.append((_name_of(hole.centre), np.hstack(sides)))
    return panels, len(holes)


def draw(outcome: Outcome, path: Path) -> None:
    """Write a PNG of the data before and after, and below it a view of each wide hole."""
    panels, count = _close_ups(outcome)
    columns = 1 if len(panels) <= 3 else 2
    rows = -(-len(panels) // columns)
    heights = [5.3, 5.3] + [5 / columns + 0.3] * rows
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    titles = f"{outcome.name}: before, gaps in magenta", f"{outcome.name}: after"
    places = [grid[0, :], grid[1, :], *(grid[2 * columns + i] for i in range(len(panels)))]
    whole = zip(titles, _pair(outcome, partial(_small, rule=outcome.rule)), strict=True)
    for place, (title, pixels) in zip(places, [*whole, *panels], strict=True):
        axes = figure.add_subplot(place)
        axes.imshow(pixels)
        axes.set_title(title, parse_math=False)
        axes.set_axis_off()
    if count > len(panels):
        figure.supxlabel(f"the {len(panels)} largest of {count} wide holes")
    figure.savefig(path, format="png", dpi=120)
