"""What the book's notebooks show: figures, sentences, tables and controls.

All of it is self-contained HTML or Markdown, so it looks the same in Jupyter and in the
built pages, and needs no kernel and no network there.
"""

from __future__ import annotations

import base64
import inspect
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ..grid import FRAMES, Array, level_of

_BLUE = "#2b8cd6"  # it shows on a light page and on a dark one
_TINY_EFFECT = 0.05  # a smaller one is printed with a further digit
_folds: list[list[str]] = []  # what each unfinished fold holds, outermost first


def _emit(kind: str, text: str) -> None:
    if _folds:
        _folds[-1].append(text)
    else:
        display({kind: text}, raw=True)


def html(markup: str) -> None:
    _emit("text/html", markup)


def say(text: str) -> None:
    """Show a paragraph of Markdown, whose numbers come from results."""
    _emit("text/markdown", inspect.cleandoc(text))


@contextmanager
def fold(summary: str) -> Iterator[None]:
    """Fold the paragraphs, tables and figures of a ``with`` block under one line of text.

    The reader clicks that line to see them. Keep headings outside the block.
    """
    _folds.append([f'<details class="s2"><summary>{escape(summary)}</summary>'])
    try:
        yield
    finally:
        parts = _folds.pop()
    _emit("text/markdown", "\n\n".join([*parts, "</details>"]))


def _uri(image: Image.Image, photo: bool = True) -> str:
    buffer, kind = io.BytesIO(), "jpeg" if photo else "png"
    if image.mode != "L":
        image = image.convert("RGB") if photo else image.convert("RGB").quantize(256)
    image.save(buffer, kind, quality=85, optimize=True)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _picture(pixels: Array, photo: bool = True) -> str:
    levels = np.clip(np.rint(np.nan_to_num(pixels, nan=255)), 0, 255)
    return _uri(Image.fromarray(levels.astype(np.uint8)), photo)


def _figure(body: str, caption: str, kind: str = "") -> None:
    text = escape(" ".join(caption.split()))
    html(f'<figure class="s2 {kind}">{body}<figcaption>{text}</figcaption></figure>')


def show(figure: Figure, alt: str, caption: str, photo: bool = True, *, dpi: int = 140) -> None:
    """Show a figure with alt text and a caption: as JPEG, or as PNG if it is line art."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
    source = _uri(Image.open(buffer), photo)
    image = f'<img src="{source}" alt="{escape(alt)}" tabindex="0" style="max-width:100%">'
    _figure(f"<div>{image}</div>", caption, "still")


def table(frame: pd.DataFrame, digits: int = 2, index: bool = True) -> None:
    frame = frame.rename_axis(columns=None)
    frame = frame.reset_index() if index else frame
    markup = frame.to_html(index=False, border=0, float_format=f"{{:.{digits}f}}".format, na_rep="")
    # An interval after a number may move to a line of its own, where the page is narrow.
    markup = re.sub(r"(?<=\d) (\([^()<]*\))</td>", r' <span class="spread">\1</span></td>', markup)
    html(f'<div class="s2-table">{markup}</div>')


def intervals(effects: Mapping[str, tuple[float, float, float]], label: str, caption: str) -> None:
    """Effects as dots with their intervals, one to a row, on one axis with a line at zero.

    Args:
        effects: For the words over each row, its mean and the two ends of its interval.
        label: What the axis measures, with its unit.
        caption: What stands under the figure.
    """
    values = np.array(list(effects.values()), float)
    if values.shape[1:] != (3,) or not np.isfinite(values).all():
        raise ValueError("expected a finite mean, low end and high end for each effect")
    locator = MaxNLocator(6, steps=[1, 2, 5, 10])
    ticks = np.round(locator.tick_values(min(values.min(), 0), max(values.max(), 0)), 9) + 0

    def at(value: float) -> str:
        return f"{np.interp(value, ticks[[0, -1]], [5, 95]):.1f}%"

    def strip(marks: str) -> str:
        return f'<svg width="100%" height="22" fill="currentColor" aria-hidden="true">{marks}</svg>'

    def line(x: float, style: str) -> str:
        return f'<line x1="{at(x)}" x2="{at(x)}" y2="22" stroke="currentColor" {style}/>'

    grid = "".join(line(tick, 'opacity="0.2"') for tick in ticks) + line(0, 'stroke-width="1.5"')
    body = ""
    for name, (mean, low, high) in effects.items():
        digits = 3 if max(-low, high) < _TINY_EFFECT else 2
        numbers = f"{mean:+.{digits}f} ({low:+.{digits}f} to {high:+.{digits}f})".replace("-", "−")
        marks = (
            f'<line x1="{at(low)}" x2="{at(high)}" y1="11" y2="11" stroke="{_BLUE}" '
            f'stroke-width="4"/><circle cx="{at(mean)}" cy="11" r="4.5" fill="{_BLUE}"/>'
        )
        body += f"<div>{escape(name)} <small>{numbers}</small></div>{strip(grid + marks)}"
    names = [f"{tick:g}".replace("-", "−") for tick in ticks]
    axis = "".join(
        f'<text x="{at(tick)}" y="15" text-anchor="middle">{name}</text>'
        for tick, name in zip(ticks, names, strict=True)
    )
    body += f'{strip(axis)}<p style="text-align:center">{escape(label)}</p>'
    _figure(body, caption, "intervals")


def download(frame: pd.DataFrame, name: str) -> None:
    """A link that saves a table as CSV."""
    text = frame.to_csv(index=False, lineterminator="\n", float_format="%.5f")
    source = f"data:text/csv;base64,{base64.b64encode(text.encode()).decode()}"
    html(f'<p><a download="{escape(name)}" href="{source}">Download {escape(name)}</a></p>')


def wipe(before: Array, after: Array, alt: str, caption: str) -> None:
    """Two pictures, one over the other, with a slider that moves the line between them."""
    move = "this.closest('figure').querySelector('.over')"
    move += ".style.clipPath=`inset(0 ${100-this.value}% 0 0)`"
    _figure(
        '<div style="position:relative">'
        f'<img src="{_picture(after)}" alt="After: {escape(alt)}" style="width:100%">'
        f'<img src="{_picture(before)}" alt="Before: {escape(alt)}" class="over" '
        'style="position:absolute;left:0;top:0;width:100%;clip-path:inset(0 50% 0 0)"></div>'
        f'<label>before and after <input type="range" value="50" oninput="{move}"></label>',
        caption,
        "wipe square" if before.shape[0] == before.shape[1] else "wipe",
    )


def _range(name: str, attributes: str, value: str = "") -> str:
    """A labelled slider. It is laid out inline, as Jupyter does not load the book's styles."""
    return (
        f'<label style="display:block">{escape(name)} <b>{escape(value)}</b>'
        f'<input type="range" style="display:block;width:100%" {attributes}></label>'
    )


# Show the panel that a figure's settings name. A slider's value is an index, and so is that
# of the button that is pressed in a row.
_PICK = (
    "const f=this.closest('figure'),"
    "at=[...f.querySelectorAll('[type=range],:checked')].map(i=>i.value).join(' ');"
    "for(const p of f.querySelectorAll('[data-at]'))p.hidden=p.dataset.at!=at;"
)


def _setting(name: str, values: list[str], first: str) -> str:
    """A slider if the values are numbers, and a row of buttons if they are names."""
    if all(re.match(r"[-−+]?\.?\d", value) for value in values):
        read = (
            "this.ariaValueText=this.parentNode.querySelector('b').textContent="
            "JSON.parse(this.dataset.values)[this.value]"
        )
        attributes = (
            f'max="{len(values) - 1}" value="{values.index(first)}" autocomplete="off" '
            f'data-values="{escape(json.dumps(values))}" oninput="{_PICK}{read}"'
        )
        return _range(name, attributes, first)
    buttons = "".join(
        f'<label><input type="radio" name="choice" value="{k}"{" checked" * (value == first)}>'
        f"{escape(value)}</label> "
        for k, value in enumerate(values)
    )
    return (
        f'<form class="s2-choices" role="radiogroup" aria-label="{escape(name)}" '
        f'autocomplete="off" oninput="{_PICK}">{escape(name)} {buttons}</form>'
    )


def controls(
    panels: Mapping[tuple[str, ...], tuple[Array, str]],
    first: Mapping[str, str],
    caption: str,
    *,
    cells: bool = False,
) -> None:
    """One picture at a time, chosen by a slider for numbers, and by buttons for names.

    Args:
        panels: For every combination of the settings' values, a picture and its label.
        first: The name of each setting, in the order of the keys, and its value at first.
        caption: What stands under the figure.
        cells: Show each pixel as a sharp square, and store it as PNG, not JPEG.
    """
    values = [list(dict.fromkeys(column)) for column in zip(*panels, strict=True)]
    if len(panels) != (count := int(np.prod([len(column) for column in values]))):
        raise ValueError(f"expected a panel for each of {count} combinations, got {len(panels)}")
    style = "width:100%;image-rendering:pixelated" if cells else "width:100%"
    body = ""
    for key, (pixels, label) in panels.items():
        at = " ".join(str(column.index(value)) for column, value in zip(values, key, strict=True))
        body += (
            f'<div data-at="{at}"{"" if key == tuple(first.values()) else " hidden"}>'
            f'<img src="{_picture(pixels, not cells)}" alt="{escape(label)}" style="{style}">'
            f"<p>{escape(label)}</p></div>"
        )
    for (name, value), column in zip(first.items(), values, strict=True):
        body += _setting(name, column, value)
    height, width = pixels.shape[:2]
    body = f'<div style="max-width:{min(28 * width / height, 48):.0f}rem;margin:auto">{body}</div>'
    _figure(body, caption, "slider")


def slider(panels: Mapping[tuple[float, str], tuple[Array, str]], caption: str) -> None:
    """:func:`controls` for a missing ratio and a method. Values are (picture, label)."""
    named: dict[tuple[str, ...], tuple[Array, str]] = {
        (f"{100 * ratio:g}%", method): panel for (ratio, method), panel in panels.items()
    }
    ratios, methods = (list(dict.fromkeys(column)) for column in zip(*named, strict=True))
    controls(named, {"missing": ratios[:2][-1], "method": methods[-1]}, caption)


def turning_globe(
    before: Array, after: Array, alt: str, caption: str, lon: int = 0, lat: int = 0
) -> None:
    """Two signals ``(6, n, n[, 3])`` of grey levels on one globe, which the reader can turn.

    ``before`` is left of a line that a slider moves. The globe is first seen from above ``lon``
    and ``lat``. Where scripts do not run, the twelve faces are shown in its place.
    """
    level_of(before)
    if after.shape != before.shape:
        raise ValueError(f"expected two signals of one shape, got {before.shape} and {after.shape}")
    faces = np.vstack([np.hstack(list(x)) for x in (before, after)])
    script = files(__package__).joinpath("globe.js").read_text(encoding="utf-8")
    _figure(
        f'<s2-globe data-frames="{FRAMES.astype(int).tolist()}" '
        'style="display:block;max-width:28rem;margin:auto">'
        f'<img src="{_picture(faces, photo=False)}" alt="{escape(alt)}" style="width:100%">'
        + _range("longitude", f'min="-180" max="180" value="{lon:d}"')
        + _range("latitude", f'min="-90" max="90" value="{lat:d}"')
        + _range("before and after", 'value="50"')
        + f"</s2-globe><script>{script}</script>",
        caption,
        "globe",
    )
