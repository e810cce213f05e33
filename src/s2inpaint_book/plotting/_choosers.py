"""One picture at a time out of many, with a control for each setting."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from html import escape

from s2inpaint.grid import Array

from . import _markup

Panels = Mapping[tuple[str, ...], tuple[Array, str]]

_TALLEST = 448  # pixels
_WIDEST = 768
_NUMBER = re.compile(r"[-−+]?\.?\d")

# Show the panel that a figure's settings name. A slider's value is an index, and so is that
# of the button that is pressed in a row.
_PICK = (
    "const f=this.closest('figure'),"
    "at=[...f.querySelectorAll('[type=range],:checked')].map(i=>i.value).join(' ');"
    "for(const p of f.querySelectorAll('[data-at]'))p.hidden=p.dataset.at!=at;"
)
_SHOW_VALUE = (
    "this.ariaValueText=this.parentNode.querySelector('b').textContent="
    "JSON.parse(this.dataset.values)[this.value]"
)


def _slider(name: str, values: list[str], first: str) -> str:
    attributes = (
        f'max="{len(values) - 1}" value="{values.index(first)}" '
        f'data-values="{escape(json.dumps(values))}" oninput="{_PICK}{_SHOW_VALUE}"'
    )
    return _markup.range_input(name, attributes, first)


def _buttons(name: str, values: list[str], first: str) -> str:
    buttons = "".join(
        '<label style="display:inline-block">'  # so that no line ends between a button and its name
        f'<input type="radio" name="choice" value="{k}"{" checked" * (value == first)}>'
        f"{escape(value)}</label> "
        for k, value in enumerate(values)
    )
    return (
        f'<form class="s2-choices" role="radiogroup" aria-label="{escape(name)}" '
        f'autocomplete="off" oninput="{_PICK}">{escape(name)} {buttons}</form>'
    )


def _setting(name: str, values: list[str], first: str) -> str:
    """A slider if the values are numbers, and a row of buttons if they are names."""
    control = _slider if all(map(_NUMBER.match, values)) else _buttons
    return control(name, values, first)


def _width(pixels: Array) -> int:
    rows, columns = pixels.shape[:2]
    return min(round(_TALLEST * columns / rows), _WIDEST)


def _values(panels: Panels) -> list[list[str]]:
    """The values of each setting, in the order in which they first appear."""
    values = [list(dict.fromkeys(column)) for column in zip(*panels, strict=True)]
    count = math.prod(map(len, values))
    if len(panels) != count:
        raise ValueError(f"expected a panel for each of {count} combinations, got {len(panels)}")
    return values


def _scripted(panels: Panels, first: Mapping[str, str], cells: bool) -> str:
    values = _values(panels)
    opening = tuple(first.values())
    style = "width:100%;image-rendering:pixelated" if cells else "width:100%"
    parts = []
    for key, (pixels, label) in panels.items():
        at = " ".join(str(column.index(value)) for column, value in zip(values, key, strict=True))
        hidden = "" if key == opening else " hidden"
        picture = _markup.image(_markup.from_pixels(pixels, not cells), label, f'style="{style}"')
        parts.append(f'<div data-at="{at}"{hidden}>{picture}<p>{escape(label)}</p></div>')
    parts += map(_setting, first, values, opening)
    width = _width(panels[opening][0])
    return f'<div style="max-width:{width}px;margin:auto">{"".join(parts)}</div>'


def _plain(pixels: Array, label: str, cells: bool) -> str:
    width = _width(pixels)
    if cells:  # a plain viewer would blur them as it enlarges the picture
        factor = math.ceil(width / pixels.shape[1])
        pixels = pixels.repeat(factor, axis=0).repeat(factor, axis=1)
    picture = _markup.plain_picture(_markup.from_pixels(pixels, not cells), label, width)
    return f"{picture}<p>{escape(label)}</p>"


def chooser(panels: Panels, first: Mapping[str, str], cells: bool) -> str:
    """All the panels with their controls, or else the first panel alone."""
    scripted = _scripted(panels, first, cells)
    pixels, label = panels[tuple(first.values())]
    return _markup.with_controls(_plain(pixels, label, cells), scripted)
