"""Simulated stripes, checks, bricks and weave, which Caltech101 has too little of.

A texture is a small motif, repeated over a warped plane and laid into part of a photograph.
Positions are in pixels, and values in grey levels.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from ..grid import Array

PERIODS = (2.6, 36.0)  # the shortest and longest repeat, in pixels
AMPLITUDES = (4.0, 60.0)
_SIDE = 24  # of a motif, in samples
_WITHIN_PIXEL = np.array([(-0.125, -0.375), (0.375, -0.125), (0.125, 0.375), (-0.375, 0.125)])


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _profile(rng: Generator) -> Array:
    """One period of stripes: a sine, or a few bars with sharp edges."""
    place = np.arange(_SIDE) / _SIDE
    if rng.random() < 0.4:
        return np.sin(2 * np.pi * place)
    edges = np.sort(rng.uniform(0.1, 0.9, rng.integers(1, 4)))
    return rng.uniform(-1, 1, len(edges) + 1)[np.searchsorted(edges, place)]


def _motif(rng: Generator, photo: Array) -> Array:
    """One square period of a pattern, with a mean of 0 and a spread of 1."""
    across = _profile(rng)[None, :]
    down = _profile(rng)[:, None]
    kind = rng.choice(["stripes", "plaid", "windows", "bricks", "print"], p=[0.45, *[0.1375] * 4])
    if kind == "stripes":
        motif = across + 0 * down
    elif kind == "plaid":
        motif = across + down + rng.normal() * across * down
    elif kind == "print":
        top = rng.integers(max(1, photo.shape[0] - _SIDE))
        left = rng.integers(max(1, photo.shape[1] - _SIDE))
        motif = np.resize(photo[top : top + _SIDE, left : left + _SIDE], (_SIDE, _SIDE)) * 1.0
    else:
        motif = np.minimum(across, down)
    if kind == "bricks":
        motif = np.vstack([motif[::2], np.roll(motif[::2], _SIDE // 2, axis=1)])
    return (motif - motif.mean()) / (motif.std() + 1e-3)


def _waves(rng: Generator, points: Array, length: float) -> Array:
    """A smooth random function of ``points`` ``(2, ...)``, with a spread of about 1."""
    total = np.zeros(points.shape[1:], np.float32)
    for _ in range(4):
        down, across = (rng.normal(size=2) * 2 * np.pi / length).tolist()
        total += np.sin(down * points[0] + across * points[1] + float(rng.uniform(0, 7)))
    return total / 2**0.5


def _warped(rng: Generator, points: Array) -> Array:
    """``points`` on a surface that is seen at a slant, and may be folded like cloth."""
    tilt = rng.normal(0, 0.003, 2) * rng.random()
    depth = np.clip(1 + tilt[0] * points[0] + tilt[1] * points[1], 0.4, None)
    if rng.random() < 0.5:
        return points / depth
    length = _log_uniform(rng, 30, 300)
    folds = np.stack([_waves(rng, points, length), _waves(rng, points, length)])
    return points / depth + folds * length * rng.uniform(0, 0.035)


def _pattern(rng: Generator, points: Array, photo: Array) -> Array:
    """A repeated motif at ``points``, averaged over each pixel as a camera would."""
    angle = rng.uniform(0, np.pi)
    if rng.random() < 0.35:  # buildings are mostly photographed upright
        angle = rng.choice([0, np.pi / 2]) + rng.normal(0, 0.06)
    angles = angle + np.array([np.pi / 2 + rng.normal(0, 0.3), 0])
    period = _log_uniform(rng, *PERIODS)
    periods = np.array([period * _log_uniform(rng, 0.8, 2.5), period])
    lattice = np.stack([np.sin(angles), np.cos(angles)], axis=1) * _SIDE / periods[:, None]
    places = np.tensordot(lattice, _warped(rng, points), axes=1)
    offsets = lattice @ _WITHIN_PIXEL.T * rng.uniform(0.8, 1.8)
    samples = (places[..., None] + offsets[:, None, None]) % _SIDE
    motif = np.pad(_motif(rng, photo), (0, 1), mode="wrap")
    return ndimage.map_coordinates(motif, samples, order=1).mean(axis=-1)


def _region(rng: Generator, points: Array) -> Array:
    """Between 0 and 1: a part of the plane with up to three sharp edges, straight or curved."""
    inside = np.ones(points.shape[1:])
    for _ in range(rng.integers(0, 4)):
        angle = rng.uniform(0, 2 * np.pi)
        distance = np.sin(angle) * points[0] + np.cos(angle) * points[1] + rng.uniform(-10, 45)
        if rng.random() < 0.4:
            distance += 8 * _waves(rng, points, 120)
        inside *= np.clip(distance / 1.4 + 0.5, 0, 1)
    return inside


def lay_texture(rng: Generator, patch: Array, rows: Array, cols: Array, photo: Array) -> Array:
    """``patch`` with a texture in part of it.

    Args:
        rng: The source of every choice.
        patch: Grey levels ``(H, W)``.
        rows: The row of the pixel that each cell shows, shaped like ``patch``.
        cols: Its column. Cells that show the same pixel get the same texture.
        photo: A picture from which a motif may be cut.
    """
    points = np.stack([rows - rows.mean(), cols - cols.mean()]).astype(np.float32)
    light = np.exp(rng.uniform(0, 0.5) * _waves(rng, points, _log_uniform(rng, 20, 200)))
    if rng.random() < 0.3:  # the texture follows the photograph's own light and shade
        light *= np.abs(patch) / 128
    texture = _log_uniform(rng, *AMPLITUDES) * light * _pattern(rng, points, photo)
    ground = rng.uniform(40, 215) + rng.uniform(0.1, 0.6) * (patch - patch.mean())
    if rng.random() < 0.5:
        ground = patch
    return patch + _region(rng, points) * (ground + texture - patch)
