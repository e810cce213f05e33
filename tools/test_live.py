"""The page "Try it in the page", opened from disk, against the package."""

import base64
import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import s2inpaint as s2
from s2inpaint.filling import tiles
from s2inpaint.grid import to_direction

HTML = Path(__file__).resolve().parents[1] / "_build" / "html"
LARGE = "[data-shows=filled]"


@pytest.fixture
def live(page):
    """The page, with the scratch that it opens on cleared."""
    page.set_default_timeout(300_000)  # a busy machine is no fault of the page
    page.goto((HTML / "live.html").as_uri())
    page.wait_for_selector("#live[data-state]")
    page.get_by_role("button", name="Clear").click()
    settle(page)
    return page


def settle(page):
    """Wait until the page has drawn what was asked of it, and has finished filling."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.wait_for_selector("#live[data-state=ready]")


def on_screen(page, points):
    """Points of the large picture, which spans -1 to 1 with y upward, in the window's pixels."""
    page.locator(LARGE).evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
    box = page.locator(LARGE).bounding_box()
    half = box["width"] / 2
    return [{"x": box["x"] + half * (1 + x), "y": box["y"] + half * (1 - y)} for x, y in points]


def drag(page, *points):
    first, *others = on_screen(page, points)
    page.mouse.move(**first)
    page.mouse.down()
    for point in others:
        page.mouse.move(**point)
    page.mouse.up()


def touch(page, *points):
    first, *others = on_screen(page, points)
    device = page.context.new_cdp_session(page)
    device.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [first]})
    for point in others:
        device.send("Input.dispatchTouchEvent", {"type": "touchMove", "touchPoints": [point]})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def cells(page, name):
    """One of the scene's signals, shaped (6, n, n, channels)."""
    text = page.evaluate(
        """name => new Promise(done => {
            const parts = [document.getElementById("live").scene[name]].flat();
            const reader = new FileReader();
            reader.onload = () => done(reader.result);
            reader.readAsDataURL(new Blob(parts.map(part => Float32Array.from(part))));
        })""",
        name,
    )
    values = np.frombuffer(base64.b64decode(text.partition(",")[2]), np.float32)
    return np.moveaxis(values.reshape(-1, 6, 128, 128), 0, -1)


def drawn(page, name):
    text = page.locator(f"[data-shows={name}]").evaluate("c => c.toDataURL()")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text.partition(",")[2]))))[..., :3]


def load(page, name, pixels):
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "png", compress_level=1)
    file = {"name": name, "mimeType": "image/png", "buffer": buffer.getvalue()}
    page.get_by_label("Load a panorama").set_input_files(file)
    page.wait_for_selector("[value=own]:checked")


def save(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the mask").click()
    return download.value


def directions(height):
    lat = 90 - (np.arange(height) + 0.5) * 180 / height
    lon = (np.arange(2 * height) + 0.5) * 180 / height - 180
    return to_direction(lon, lat[:, None])


def is_red(pixels):
    return pixels[..., 0] > pixels[..., 1].astype(int) + 60


@pytest.mark.parametrize(("method", "percent"), [("haarnet", 0), ("fourier", 0), ("fourier", 80)])
def test_the_page_fills_as_python_does(live, monkeypatch, method, percent):
    live.get_by_label("Photographs").check()
    live.locator(f"[value={method}]").check()
    drag(live, (-0.3, -0.4), (0.3, 0.3))  # a scratch from one face to the next
    live.get_by_label("Brush").fill("0.15")
    drag(live, (0.2, 0.2), (0.35, 0.35), (0.2, 0.4))  # a wide hole on a corner of the cube
    live.get_by_label("lost at random").fill(str(percent))
    settle(live)

    truth = cells(live, "truth").astype(float)
    lost = cells(live, "lost")[..., 0] > 0
    assert lost.any(axis=(1, 2)).sum() >= 3
    assert lost.mean() == pytest.approx(percent / 100 + 0.015, abs=0.014)
    monkeypatch.setattr(tiles, "has_bfloat16", lambda device: False)
    expected = s2.inpaint(truth, lost, method=method)
    difference = np.abs(cells(live, "filled") - expected).max()
    print(f"the largest difference is {difference:.5f} grey levels")
    assert difference < 0.1

    scores = re.findall(r"([\d.]+) dB", live.locator("[name=status]").inner_text())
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
    live.on("request", lambda request: requests.append(request.url))

    load(live, "room.png", room)
    live.get_by_role("button", name="Look down").click()
    live.get_by_label("Brush").fill("0.06")
    settle(live)
    assert is_red(drawn(live, "filled")).sum() > 1000
    touch(live, (0, 0.5), (0, 0), (0.3, 0))
    settle(live)
    assert not is_red(drawn(live, "filled")).any()
    save(live).save_as(tmp_path / "mask.png")
    assert [url for url in requests if not url.startswith("blob:")] == []

    arguments = ["fill", "room.png", "-o", "filled.png", "--mask", "mask.png"]
    subprocess.run([sys.executable, "-m", "s2inpaint", *arguments], cwd=tmp_path, check=True)
    filled = np.asarray(Image.open(tmp_path / "filled.png"))
    assert not is_red(filled).any()
    assert (filled == room)[z > -0.85].all()


def test_a_mask_has_the_full_size_and_crosses_the_seam(live):
    height = 2100  # more than the page shows
    load(live, "wide.view.png", np.zeros((height, 2 * height), np.uint8))
    live.get_by_role("radio", name="Turn").check()
    drag(live, (0.8, 0.25), (-0.8, -0.25))
    drag(live, (0.8, 0), (-0.8, 0))  # now at 3.2 radians east and 0.5 north
    live.get_by_label("Brush").fill("0.1")
    live.locator(LARGE).press("Enter")
    download = save(live)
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
    whole = drawn(live, "filled")
    drag(live, (-0.3, 0))
    first = cells(live, "lost")
    drag(live, (0.3, 0))
    drag(live, (0.95, 0.95))  # beside the globe, so it is no stroke
    assert cells(live, "lost").sum() > first.sum() > 0
    live.get_by_role("button", name="Undo").click()
    assert (cells(live, "lost") == first).all()
    live.get_by_role("button", name="Undo").click()
    settle(live)
    assert (drawn(live, "filled") == whole).all()
    assert live.get_by_role("button", name="Save the mask").is_disabled()


def test_a_file_name_stays_text_and_a_bad_file_loses_nothing(live):
    name = '<u title="x">a.png'
    note = live.locator("[name=note]")
    load(live, name, np.zeros((30, 40), np.uint8))
    assert note.inner_text().startswith(f"{name} has 40 × 30 pixels. A whole panorama is twice")
    drag(live, (0, 0))
    file = {"name": name, "mimeType": "image/png", "buffer": b"no picture"}
    live.get_by_label("Load a panorama").set_input_files(file)
    note.get_by_text(f"cannot read {name}").wait_for()
    assert live.locator("#live u").count() == 0
    assert Image.open(save(live).path()).size == (40, 30)


def test_no_other_page_loads_the_script():
    pages = [p.name for p in HTML.glob("*.html") if "live.js" in p.read_text(encoding="utf-8")]
    assert pages == ["live.html"]
