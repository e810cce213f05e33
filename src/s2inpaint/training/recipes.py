"""Named training recipes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

#: The two readings of the paper's mask. It is drawn on the cells, or on the flat picture.
MASKS = ("cells", "picture")
#: ``"mixed"`` patches mostly have the geometry of Table 2. The names in ``MASKS`` take each
#: picture whole as a map, as the paper does. ``"turned"`` is :class:`s2inpaint.Patches`, which has
#: its own shares of fields, holes and textures.
SOURCES = ("mixed", *MASKS, "turned")


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a training run.

    Attributes:
        name: What the recipe is called.
        steps: Optimiser steps in the first round.
        batch: Patches in a step, over all processes.
        rate: The highest learning rate.
        weight_decay: Decoupled for Muon, added to the gradient for Adam.
        optimiser: ``"muon"`` (with Adam for biases and the last layer) or ``"adam"``.
        epoch: If set, the rate falls by 0.9 after each epoch of this many steps. If not,
            it warms up, holds, and falls linearly to zero over the last 60% of the run.
        stages: 1 for S2HaarNet, 2 for Double-S2HaarNet.
        widths: Channels at each level.
        blocks: Residual blocks at each level.
        patch: The side of a patch in cells.
        fields: The share of patches that are smooth random fields.
        holes: The share of masks that are strokes and holes.
        refining: The share of steps that improve the network's own earlier estimate, as
            plug-and-play asks of it. They start after the first fifth of the run.
        gaussian: The share of steps that remove Gaussian noise with no mask.
        seed: Seeds the first weights and every patch.
        further: Steps in a second round, which goes on from the first with new optimisers.
            Its patches are a third wider, and its rate falls linearly from 0.6 of ``rate``.
        plain: Train the paper's own network, which sees only the damaged signal.
        way: A plain network's way down and up: ``"framelet"``, ``"pooling"`` or ``"strided"``.
        bfloat16: Use bfloat16 in the first round too, if the processor has it.
        fusion: Train the fusion, which starts as the shipped ``double`` and improves a first
            pass. ``refining`` and ``gaussian`` play no part then.
        frame: Whether the fusion sees the Fourier frame's estimate. Its control does not.
        textures: The share of the fusion's photographs that get a simulated texture.
        wide_steps: The first steps, whose patches are twice as wide.
        keep: Steps after which the weights are also written to a file of their own.
        start: The shipped network that the run goes on from. By default it starts from nothing.
        source: Where the patches come from: a name from ``SOURCES``.
        after: The shipped network that makes the fusion's first pass.
        polish: Whether the fusion runs the frame again, in small squares, between its stages.
        planned: If set, the first round has the rates of one with this many steps, so it ends
            before the rate has fallen to zero.
    """

    name: str
    steps: int
    batch: int
    rate: float
    weight_decay: float
    optimiser: str = "muon"
    epoch: int | None = None
    stages: int = 2
    widths: tuple[int, ...] = (16, 48, 64)
    blocks: tuple[int, ...] = (1, 1, 2)
    patch: int = 48
    fields: float = 0.12
    holes: float = 0.1
    refining: float = 0.35
    gaussian: float = 0.02
    seed: int = 0
    further: int = 0
    plain: bool = False
    way: str = "framelet"
    bfloat16: bool = False
    fusion: bool = False
    frame: bool = True
    textures: float = 0.0
    wide_steps: int = 0
    keep: tuple[int, ...] = ()
    start: str = ""
    source: str = "mixed"
    after: str = "double"
    polish: bool = False
    planned: int = 0

    def __post_init__(self) -> None:
        if self.steps < 1 or self.batch < 1 or self.seed < 0:
            raise ValueError(
                "expected steps and batch of 1 or more and a seed of 0 or more, "
                f"got {self.steps}, {self.batch} and {self.seed}"
            )
        if self.patch % 4 or not 8 <= self.patch <= 256:
            raise ValueError(f"expected a patch side divisible by 4, 8 to 256, got {self.patch}")
        if self.source not in SOURCES:
            raise ValueError(f"expected a source from {', '.join(SOURCES)}, got {self.source!r}")

    @property
    def total(self) -> int:
        return self.steps + self.further

    @property
    def denoiser(self) -> bool:
        return self.gaussian == 1

    def patch_at(self, step: int) -> int:
        if step < self.wide_steps:
            return min(256, 2 * self.patch)
        return self.patch if step < self.steps else min(256, self.patch // 3 * 4)

    def rate_at(self, step: int) -> float:
        if step >= self.steps:
            done = step - self.steps
            return 0.6 * self.rate * min((done + 1) / 100, 1 - done / self.further)
        if self.epoch is not None:
            return self.rate * 0.9 ** (step // self.epoch)
        steps = max(self.steps, self.planned)
        warm_up = min(100, steps / 10)
        return self.rate * min(1, (step + 1) / warm_up, (1 - step / steps) / 0.6)


_EPOCH = math.ceil(7677 / 16)

RECIPES = {
    # A released name. The weights that ship come from "turned" and "turned-fusion".
    "shipped": Recipe("shipped", 15000, batch=16, rate=2e-3, weight_decay=0.05, further=18000),
    "paper": Recipe("paper", 100 * _EPOCH, 16, 1e-3, 1e-3, optimiser="adam", epoch=_EPOCH),
    "denoiser": Recipe(
        "denoiser", 8000, 16, 2e-3, 0.05, stages=1, refining=0, gaussian=1, bfloat16=True
    ),
}

RECIPES["fusion"] = Recipe(
    "fusion",
    steps=7500,
    further=5000,
    batch=8,
    rate=1.2e-3,
    weight_decay=0.05,
    patch=96,
    holes=0.15,
    refining=0,
    gaussian=0,
    bfloat16=True,
    fusion=True,
    textures=0.4,
)
RECIPES["control-no-frame"] = replace(RECIPES["fusion"], name="control-no-frame", frame=False)

# The same two networks, on patches that owe nothing to Table 2. This fusion follows one stage.
RECIPES["turned"] = replace(
    RECIPES["shipped"], name="turned", source="turned", steps=30000, further=0
)
RECIPES["turned-fusion"] = replace(
    RECIPES["fusion"],
    name="turned-fusion",
    source="turned",
    steps=24000,
    planned=34000,
    further=2400,
    patch=104,
    after="haarnet",
    polish=True,
)
# A pair of short runs, which differ in the frame alone.
_SHORT = replace(RECIPES["turned-fusion"], steps=1500, planned=0, further=0, bfloat16=False)
for _name, _frame in {"control-turned-frame": True, "control-turned-no-frame": False}.items():
    RECIPES[_name] = replace(_SHORT, name=_name, frame=_frame)

# The paper's optimiser and schedule, stopped after 24 of its 100 epochs. The rate has then
# fallen to 8% of its start, and the other 76 epochs hold 8% of the summed rate.
_PLAIN = replace(
    RECIPES["paper"],
    steps=24 * _EPOCH,
    fields=0,
    holes=0,
    refining=0,
    gaussian=0,
    plain=True,
    bfloat16=True,
)
RECIPES["plain-haarnet"] = replace(_PLAIN, name="plain-haarnet", stages=1)
RECIPES["plain-double"] = replace(_PLAIN, name="plain-double")

# The paper's recipe in full, which made the shipped plain weights. The first 50 epochs hold 99% of
# the summed rate, so they get the wide patches. Double's six more bring it to the CPU hours that
# the recipe "shipped" takes. A denoiser needs less context than a network that fills gaps.
_DENOISING = {"gaussian": 1, "patch": 40, "wide_steps": 20 * _EPOCH}
_WHOLE = replace(_PLAIN, steps=100 * _EPOCH, wide_steps=50 * _EPOCH)
_PAPERS: dict[str, dict[str, Any]] = {
    "haarnet": {"stages": 1, "keep": (_EPOCH // 5, _EPOCH, 5 * _EPOCH)},
    "double": {"wide_steps": 56 * _EPOCH},
    "haarnet-denoiser": {"stages": 1, **_DENOISING},
    "double-denoiser": _DENOISING,
}
for _name, _change in _PAPERS.items():
    RECIPES[f"paper-{_name}"] = replace(_WHOLE, name=f"paper-{_name}", **_change)

#: Plain networks that differ from ``"single"`` in one thing. ``"wide"`` is as large as two stages.
CONTROLS: dict[str, dict[str, Any]] = {
    "single": {},
    "double": {"stages": 2},
    "wide": {"widths": (24, 64, 92)},
    "pooling": {"way": "pooling"},
    "strided": {"way": "strided"},
}
_CONTROL = replace(_PLAIN, steps=24 * 300, epoch=300, patch=32, stages=1)
for _name, _change in CONTROLS.items():
    RECIPES[f"control-{_name}"] = replace(_CONTROL, name=f"control-{_name}", **_change)

# The paper's Double-S2HaarNet goes on under the paper's schedule, in shorter epochs.
_ON_MAPS = replace(_PLAIN, steps=24 * 350, epoch=350, bfloat16=False, start="plain-double")
for _name in MASKS:
    RECIPES[f"control-{_name}"] = replace(_ON_MAPS, name=f"control-{_name}", source=_name)


def chosen(
    name: str,
    network: str | None = None,
    steps: int | None = None,
    batch: int | None = None,
    seed: int = 0,
) -> Recipe:
    """A named recipe with the changes that ``s2inpaint train`` allows. None changes nothing."""
    stages = {"haarnet": 1, "double": 2}
    if name not in RECIPES:
        raise ValueError(f"expected a recipe from {', '.join(RECIPES)}, got {name!r}")
    if network is not None and network not in stages:
        raise ValueError(f"expected the network {' or '.join(stages)}, got {network!r}")
    recipe = replace(RECIPES[name], seed=seed)
    recipe = recipe if network is None else replace(recipe, stages=stages[network])
    recipe = recipe if steps is None else replace(recipe, steps=steps, planned=0, further=0)
    return recipe if batch is None else replace(recipe, batch=batch)
