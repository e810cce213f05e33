"""Equirectangular images."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..filling.gaps import find_gaps, like
from ..grid import Array
from ..options import DEFAULT, Options
from .layout import Layout, fill_map
from .texture import fill_textured


def inpaint_equirect(
    image: ArrayLike,
    missing: ArrayLike | None = None,
    method: str = DEFAULT,
    adapt: bool = False,
    *,
    device: str = "cpu",
    progress: bool = False,
    texture: bool = False,
    weights: Any = None,
) -> Array:
    """Fill the missing pixels of a panorama that covers the whole sphere.

    ``method``, ``adapt``, ``device``, ``progress`` and ``weights`` are those of
    :func:`inpaint`. A hole at or near a pole is filled in a view from above or below.

    Args:
        image: Shape ``(H, W)`` or ``(H, W, C)`` of any size and real dtype, north in row 0.
            Every channel is filled alike, so leave out an alpha channel.
        missing: True where data is lost, shaped ``(H, W)`` or like the image. By default,
            the NaN pixels.
        texture: Fill wide holes, from about 15 pixels across, with patches copied from
            their surroundings. That looks right in a photograph, but the detail is not
            the lost one, so leave it off for measurements.

    Returns:
        An array of the same shape and dtype, with the observed values bit for bit.
    """
    options = Options(method, adapt, device, progress, weights=weights)
    shape = np.shape(image)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"expected an image shaped (height, width[, channels]), got {shape}")
    gaps = find_gaps(image, missing, -1 if len(shape) == 3 else None)
    layout = Layout.between(90, -90, shape[0])
    fill = fill_textured if texture else fill_map
    filled = fill(gaps if len(shape) == 3 else gaps[..., None], layout, options)
    return like(image, filled.reshape(shape), gaps.wanted)
