"""The page "Try it in the page", opened from disk: its fill, and painting on it."""

import io
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import s2inpaint as s2
from s2inpaint.filling import tiles
from s2inpaint.grid import to_direction


def as_png(pixels):
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "png", compress_level=1)
    return buffer.getvalue()


def directions(height):
    lat = 90 - (np.arange(height) + 0.5) * 180 / height
    lon = (np.arange(2 * height) + 0.5) * 180 / height - 180
    return to_direction(lon, lat[:, None])


def is_red(pixels):
    return pixels[..., 0] > pixels[..., 1].astype(int) + 60


@pytest.mark.parametrize(("method", "percent"), [("haarnet", 0), ("fourier", 0), ("fourier", 80)])
def test_the_page_fills_as_python_does(live, monkeypatch, method, percent):
    live.page.get_by_label("Photographs").check()
    live.page.locator(f"[value={method}]").check()
    live.drag((-0.3, -0.4), (0.3, 0.3))  # a scratch from one face to the next
    live.page.get_by_label("Brush").fill("0.15")
    live.drag((0.2, 0.2), (0.35, 0.35), (0.2, 0.4))  # a wide hole on a corner of the cube
    live.page.get_by_label("lost at random").fill(str(percent))
    live.settle()

    truth = live.cells("truth").astype(float)
    lost = live.cells("lost")[..., 0] > 0
    assert lost.any(axis=(1, 2)).sum() >= 3
    assert lost.mean() == pytest.approx(percent / 100 + 0.015, abs=0.014)
    monkeypatch.setattr(tiles, "has_bfloat16", lambda device: False)
    expected = s2.inpaint(truth, lost, method=method)
    difference = np.abs(live.cells("filled") - expected).max()
    print(f"the largest difference is {difference:.5f} grey levels")
    assert difference < 0.1

    scores = re.findall(r"([\d.]+) dB", live.page.locator("[name=status]").inner_text())
    result = np.rint(expected)
    right = [s2.psnr(truth, result), s2.psnr(truth[lost], result[lost])]
    assert list(map(float, scores)) == pytest.approx(right, abs=0.06)


def test_a_saved_mask_removes_a_tripod_that_a_finger_painted_from_above(live, tmp_path):
    x, y, z = np.moveaxis(directions(128), -1, 0)
    room = np.stack([110 + 30 * x, 120 + 30 * y, 120 + 30 * z], axis=-1).astype(np.uint8)
    # Two legs on the floor, with no symmetry that could hide a mirrored or a turned view.
    ahead = (np.abs(y) < -0.02 * z) & (x > 0) & (x < -0.5 * z)
    east = (np.abs(x) < -0.02 * z) & (y > 0) & (y < -0.3 * z)
    room[ahead | east] = 255, 0, 0
    Image.fromarray(room).save(tmp_path / "room.png")
    requests = []
    live.page.on("request", lambda request: requests.append(request.url))

    live.load("room.png", as_png(room))
    live.press("Look down")
    live.page.get_by_label("Brush").fill("0.06")
    live.settle()
    assert is_red(live.drawn("filled")).sum() > 1000
    live.touch((0, 0.5), (0, 0), (0.3, 0))
    live.settle()
    assert not is_red(live.drawn("filled")).any()
    live.save().save_as(tmp_path / "mask.png")
    assert [url for url in requests if not url.startswith("blob:")] == []

    arguments = ["fill", "room.png", "-o", "filled.png", "--mask", "mask.png"]
    subprocess.run([sys.executable, "-m", "s2inpaint", *arguments], cwd=tmp_path, check=True)
    filled = np.asarray(Image.open(tmp_path / "filled.png"))
    assert not is_red(filled).any()
    assert (filled == room)[z > -0.85].all()


def test_a_mask_has_the_full_size_and_crosses_the_seam(live):
    height = 2100  # more than the page shows
    live.load("wide.view.png", as_png(np.zeros((height, 2 * height), np.uint8)))
    live.page.get_by_role("radio", name="Turn").check()
    live.drag((0.8, 0.25), (-0.8, -0.25))
    live.drag((0.8, 0), (-0.8, 0))  # now at 3.2 radians east and 0.5 north
    live.page.get_by_label("Brush").fill("0.1")
    live.large.press("Enter")
    download = live.save()
    assert download.suggested_filename == "wide.view-mask.png"

    mask = np.asarray(Image.open(download.path()))
    assert mask.shape == (height, 2 * height)
    middle = to_direction(np.degrees(3.2), np.degrees(0.5))
    angle = np.arccos(directions(height // 3) @ middle)
    some = mask[1::3, 1::3]
    assert (some[angle < 0.0995] == 255).all()
    assert (some[angle > 0.1005] == 0).all()
    assert mask[:, 0].any()
    assert mask[:, -1].any()


def test_undo_takes_back_one_stroke(live):
    whole = live.drawn("filled")
    live.drag((-0.3, 0))
    first = live.cells("lost")
    live.drag((0.3, 0))
    live.drag((0.95, 0.95))  # beside the globe, so it is no stroke
    assert live.cells("lost").sum() > first.sum() > 0
    live.press("Undo")
    assert (live.cells("lost") == first).all()
    live.press("Undo")
    live.settle()
    assert (live.drawn("filled") == whole).all()
    assert live.page.get_by_role("button", name="Save the mask").is_disabled()


def test_a_click_beside_the_globe_keeps_every_score(live):
    live.drag((-0.3, 0))
    live.settle()
    live.page.get_by_label("Fourier frame").check()
    live.settle()
    scores = live.page.locator("[data-score]")
    before = scores.all_inner_texts()
    live.drag((0.95, 0.95))
    live.settle()
    assert all(score.endswith("dB") for score in before)
    assert scores.all_inner_texts() == before


def test_undo_takes_back_a_clear(live):
    live.drag((-0.3, 0))
    live.page.get_by_label("lost at random").fill("5")
    before = live.cells("lost")
    live.press("Clear")
    assert not live.cells("lost").any()
    live.press("Undo")
    assert before.any()
    assert (live.cells("lost") == before).all()


@pytest.mark.parametrize("second", [(0.3, 0), (0, -1.2)], ids=["on the picture", "under it"])
def test_a_pinch_paints_nothing(live, second):
    live.drag((0, 0.5))
    before = live.cells("lost")
    first, moved, other = live.on_screen([(-0.1, 0), (-0.5, 0), second])
    live.fingers("touchStart", first)
    assert live.cells("lost").sum() > before.sum()
    live.fingers("touchStart", first, other)
    live.fingers("touchMove", moved, other)
    live.fingers("touchEnd")
    assert (live.cells("lost") == before).all()
    live.press("Undo")  # the pinch is not in the history either
    assert not live.cells("lost").any()


def test_a_touch_that_the_system_takes_over_paints_nothing(live):
    live.fingers("touchStart", *live.on_screen([(0, 0)]))
    assert live.cells("lost").any()
    live.fingers("touchCancel")
    assert not live.cells("lost").any()


def test_a_drag_past_the_edge_paints_nothing_out_of_sight(live):
    live.load("room.png", as_png(np.zeros((180, 360), np.uint8)))
    live.drag((0, 0), (0, 1.4))
    rows = np.flatnonzero(live.mask().any(axis=1))
    assert 90 - rows[0] == pytest.approx(45, abs=1)  # the latitude of the picture's top edge


def test_saving_brings_back_the_cells_that_are_lost_at_random(live):
    live.drag((0, 0))
    painted = live.cells("lost")
    live.page.get_by_label("lost at random").fill("5")
    assert live.cells("lost").sum() > painted.sum()
    live.save()
    assert (live.cells("lost") == painted).all()


def test_paint_over_everything_cannot_be_saved(live):
    live.load("dot.png", as_png(np.zeros((1, 1), np.uint8)))
    live.drag((0, 0))
    live.settle()
    assert "nothing to fill from" in live.text("status")
    assert live.page.get_by_role("button", name="Save the mask").is_disabled()


def test_no_other_page_loads_the_script(html):
    pages = [p.name for p in html.rglob("*.html") if "live.js" in p.read_text(encoding="utf-8")]
    assert pages == ["1-live.html"]
