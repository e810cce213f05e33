"""Each peer with the settings that the study ``tuning`` chose for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from s2inpaint.grid import Array

from .fills import FrequencySelective, Peer, PlugAndPlay, Telea

_FFDNET = PlugAndPlay(halo=4, start="rough", iterations=48, averaged=16)
_DNCNN = PlugAndPlay(halo=4, denoiser="dncnn", step=0.5, averaged=8)
#: For each peer, by missing ratio.
SETTINGS: dict[str, dict[float, Peer]] = {
    "telea": {
        0.5: Telea(halo=4, radius=2),
        0.8: Telea(halo=4, radius=2),
        0.9: Telea(halo=4, radius=2),
        0.95: Telea(halo=4, radius=3),
    },
    "fsr": dict.fromkeys((0.5, 0.8, 0.9, 0.95), FrequencySelective(halo=16)),
    "dncnn-pnp": {
        0.5: replace(_DNCNN, first=14, last=11, start="rough", step=1, averaged=4),
        0.8: replace(_DNCNN, first=8, last=14, averaged=2),
        0.9: replace(_DNCNN, first=14, last=5.6),
        0.95: replace(_DNCNN, first=11, last=2),
    },
    "ffdnet-pnp": {
        0.5: replace(_FFDNET, first=14, last=11, step=0.5),
        0.8: replace(_FFDNET, first=14, last=14),
        0.9: replace(_FFDNET, first=40, last=40, step=1.5),
        0.95: PlugAndPlay(halo=4, iterations=12, first=40, last=2, step=1.5),
    },
}


def severity(missing: Array) -> float:
    """The share of lost cells whose neighbour is lost too.

    For scattered losses that is their ratio. For holes it is more, as they are harder to fill.
    """
    pairs = np.count_nonzero(missing[..., 1:] & missing[..., :-1])
    return pairs / (np.count_nonzero(missing[..., 1:]) or 1)


def chosen(name: str, missing: Array) -> Peer:
    """A peer as it was tuned for the ratio that is nearest to this damage."""
    share = severity(missing)
    return SETTINGS[name][min(SETTINGS[name], key=lambda ratio: abs(ratio - share))]


def first(name: str) -> Peer:
    """One of a peer's forms, which all need the same libraries and weights."""
    return next(iter(SETTINGS[name].values()))


def parameters(name: str) -> str:
    return "; ".join(f"at {ratio}: {peer}" for ratio, peer in SETTINGS[name].items())
