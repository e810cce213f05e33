"""People's files, the whole way from the page "Try it in the page" to the command."""

import io
import shlex
import shutil
import struct
import subprocess
import zlib

import numpy as np
import pytest
from PIL import Image, ImageOps, PngImagePlugin
from typer.testing import CliRunner

from s2inpaint.cli import app
from s2inpaint_repair.files import images
from s2inpaint_repair.files.job import MaskFile
from s2inpaint_repair.files.masks import read_mask_file

FORMATS = {"jpeg": {"quality": 95, "subsampling": 0}, "png": {}, "webp": {"lossless": True}}
CHEAP = ["--method", "fourier", "--no-texture"]
PAINT = (255, 40, 120)  # the colour of a stroke that is not filled yet
SPOT = (0.4, -0.3)  # where the view from inside first shows the room's red spot
ORIENTATION = 274
SHORT = 3
#: What undoes each EXIF orientation that does not undo itself.
UNDOING = {6: 8, 8: 6}


def room():
    """A panorama with a red spot, which every mirror and turn would move."""
    pixels = np.zeros((48, 96, 3), np.uint8)
    pixels[..., 0] = 80
    pixels[..., 1] = np.linspace(90, 180, 96)
    pixels[..., 2] = np.linspace(60, 200, 48)[:, None]
    pixels[27:29, 53:55] = 255, 0, 0
    return Image.fromarray(pixels)


def is_red(pixels):
    return pixels[..., 0] > pixels[..., 1].astype(int) + 60


def encoded(image, kind, **settings):
    buffer = io.BytesIO()
    image.save(buffer, kind, **FORMATS.get(kind, {}), **settings)
    return buffer.getvalue()


def exif_of(*entries, order="<"):
    """EXIF data from entries of a tag, a type, a count and a short value."""
    rows = [struct.pack(f"{order}HHIHxx", *entry) for entry in entries]
    mark = b"II" if order == "<" else b"MM"
    head = mark + struct.pack(f"{order}HIH", 42, 8, len(rows))
    return b"Exif\0\0" + head + b"".join(rows) + bytes(4)


def turning(orientation, order="<"):
    return exif_of((ORIENTATION, SHORT, 1, orientation), order=order)


def stored_room(orientation):
    """The room as a file with this orientation stores it."""
    image = room()
    image.getexif()[ORIENTATION] = UNDOING.get(orientation, orientation)
    return Image.fromarray(np.asarray(ImageOps.exif_transpose(image)))


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def with_last_chunk(png, name, body):
    return png[:-12] + chunk(name, body) + png[-12:]


def raw_profile(kind, data):
    """Metadata in the compressed text in which ImageMagick writes it."""
    text = PngImagePlugin.PngInfo()
    text.add_text(f"Raw profile type {kind}", f"\n{kind}\n{len(data)}\n{data.hex()}\n", zip=True)
    return text


def run_shown_command(served, folder, monkeypatch):
    """Save the mask into ``folder``, and run the page's command there. Return the output."""
    download = served.save()
    download.save_as(folder / download.suggested_filename)
    served.press("Clear")  # which stops the page's own fill, to save time
    monkeypatch.chdir(folder)
    _, *arguments = shlex.split(served.command())
    result = CliRunner().invoke(app, [*arguments, *CHEAP])
    assert result.exit_code == 0, result.output
    return images.read(folder / arguments[arguments.index("-o") + 1]).upright


def remove_spot(served, name, data, folder, monkeypatch):
    """Paint over the red spot where the page shows it, and check that the command removes it."""
    (folder / name).write_bytes(data)
    served.load(name, data)
    assert "has 96 × 48 pixels" in served.text("note")
    assert is_red(served.drawn("damaged")).any()
    served.page.get_by_label("Brush").fill("0.15")
    served.drag(SPOT)
    damaged = served.drawn("damaged")
    assert not (is_red(damaged) & (damaged != PAINT).any(axis=-1)).any()

    filled = run_shown_command(served, folder, monkeypatch)
    assert not is_red(filled).any()
    changed = np.abs(filled[..., :3] - np.asarray(room()).astype(int)).max(axis=-1) > 12
    changed[24:32, 48:58] = False
    assert not changed.any()


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", FORMATS)
def test_the_command_removes_what_was_painted(served, tmp_path, monkeypatch, kind, orientation):
    data = encoded(stored_room(orientation), kind, exif=turning(orientation))
    remove_spot(served, f"room.{kind}", data, tmp_path, monkeypatch)


def webp_with_unannounced_exif():
    data = bytearray(encoded(room(), "webp", exif=turning(3)))
    data[20] &= ~8  # the header's flag for EXIF
    return bytes(data)


def jpeg_with_exif_in_two_segments():
    exif = turning(6, ">")
    pieces = (exif[:14], exif[:6] + exif[14:])
    segments = b"".join(b"\xff\xe1" + struct.pack(">H", len(p) + 2) + p for p in pieces)
    data = encoded(stored_room(6), "jpeg")
    return data[:2] + segments + data[2:]


UNUSUAL = {
    "late.png": with_last_chunk(encoded(stored_room(6), "png"), b"eXIf", turning(6)[6:]),
    "magick.png": encoded(stored_room(7), "png", pnginfo=raw_profile("exif", turning(7))),
    "unclosed.png": encoded(room(), "png")[:-12],
    "long.jpg": encoded(stored_room(3), "jpeg", exif=exif_of((ORIENTATION, 4, 1, 3))),
    "unknown.jpg": encoded(room(), "jpeg", exif=turning(9), progressive=True),
    "split.jpg": jpeg_with_exif_in_two_segments(),
    "unannounced.webp": webp_with_unannounced_exif(),
    "misnamed.jpg": encoded(stored_room(5), "webp", exif=turning(5, ">")),
}


@pytest.mark.parametrize("name", UNUSUAL)
def test_an_unusual_file_is_read_as_the_command_reads_it(served, tmp_path, monkeypatch, name):
    remove_spot(served, name, UNUSUAL[name], tmp_path, monkeypatch)


def pixels_in_view(side, shape, inside):
    """Which points of a level view are on the sphere, and the row and column under each."""
    x, y = np.meshgrid(*[(2 * np.arange(side) + 1) / side - 1] * 2)
    on_sphere = inside | (x**2 + y**2 < 1)
    depth = 1 if inside else np.sqrt(np.abs(1 - x**2 - y**2))
    rows = (np.arctan2(y, np.hypot(x, depth)) / np.pi + 0.5) * shape[0]
    cols = (np.arctan2(x, depth) / (2 * np.pi) + 0.5) * shape[1]
    return on_sphere, rows.astype(int), cols.astype(int)


@pytest.mark.parametrize("view", ["Globe", "From inside"])
@pytest.mark.parametrize("shape", [(15, 31), (301, 601), (2101, 4201)])
def test_the_preview_hides_exactly_what_the_command_reads(served, tmp_path, view, shape):
    served.load("grey.png", encoded(Image.new("L", shape[::-1], 90), "png"))
    assert served.text("warning") == ""
    served.page.get_by_label(view).check()
    served.page.get_by_label("Brush").fill("0.01")
    served.hold((-0.6, -0.5), (0.5, 0.2), (0.1, 0.7))
    hidden = (served.drawn("filled") == PAINT).all(axis=-1)
    served.page.mouse.up()
    served.save().save_as(tmp_path / "mask.png")

    mask = read_mask_file(MaskFile(tmp_path / "mask.png"), shape, print)
    on_sphere, rows, cols = pixels_in_view(len(hidden), shape, view == "From inside")
    assert hidden.sum() > 1000
    assert np.argwhere(hidden != (on_sphere & mask[rows, cols])).tolist() == []


def test_what_the_paint_misses_still_shows_on_the_globe(served):
    pixels = np.full((1024, 2048, 3), 90, np.uint8)
    pixels[500:524, 1030] = 255, 0, 0  # thinner than a cell, and just beside the paint
    served.load("wire.png", encoded(Image.fromarray(pixels), "png"))
    served.page.get_by_label("Globe").check()
    served.page.get_by_label("Zoom").fill("2")
    served.page.get_by_label("Brush").fill("0.07")
    served.page.wait_for_function("document.querySelector('[data-shows=filled]').width > 500")
    served.drag((0, -0.3), (0, 0.3))
    served.settle()
    shown = served.drawn("filled")
    assert not served.mask()[:, 1030].any()
    assert (shown == (255, 0, 0)).all(axis=-1).sum() > 50


def with_frame(marker=0xC0, bits=8, height=48, width=96):
    """A JPEG whose header says something else about its pixels."""
    data = encoded(room(), "jpeg")
    at = data.index(b"\xff\xc0")
    header = struct.pack(">BBHBHH", 0xFF, marker, 17, bits, height, width)
    return data[:at] + header + data[at + len(header) :]


def animation(kind):
    return encoded(room(), kind, save_all=True, append_images=[stored_room(2)])


def png_of(width, height, rows):
    header = chunk(b"IHDR", struct.pack(">IIB4x", width, height, 8))
    pixels = chunk(b"IDAT", zlib.compress(bytes(rows * (width + 1))))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


def with_wrong_checksum():
    data = bytearray(encoded(room(), "png"))
    data[-13] ^= 1
    return bytes(data)


REFUSED = {
    "empty.jpg": (b"", "not a JPEG, PNG or WebP"),
    "gif.png": (encoded(room(), "gif"), "not a JPEG, PNG or WebP"),
    "room.bmp": (encoded(room(), "bmp"), "not a JPEG, PNG or WebP"),
    "moving.png": (animation("png"), "animated"),
    "moving.webp": (animation("webp"), "animated"),
    "cut.jpg": (encoded(room(), "jpeg")[:-200], "cut short"),
    "cut.png": (encoded(room(), "png")[:-40], "ends early"),
    "cut.webp": (encoded(room(), "webp")[:-20], "ends early"),
    "few rows.png": (png_of(96, 48, rows=20), "cannot decode"),
    "checksum.png": (with_wrong_checksum(), "damaged"),
    "deep.jpg": (with_frame(marker=0xC1, bits=12), "12-bit"),
    "layered.jpg": (with_frame(marker=0xC5), "hierarchical"),
    "huge.jpg": (with_frame(height=12000, width=24000), "268,435,456 pixels"),
    "huge.png": (png_of(24000, 12000, rows=1), "268,435,456 pixels"),
    "invisible.png": (encoded(Image.new("RGBA", (96, 48)), "png"), "every pixel is transparent"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_command_refuses_cannot_be_painted(served, tmp_path, monkeypatch, name):
    data, cause = REFUSED[name]
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(data)
    Image.new("L", (96, 48)).save("mask.png")
    result = CliRunner().invoke(app, ["fill", name, "-o", "out.png", "--mask", "mask.png"])
    assert isinstance(result.exception, ValueError) or "error: " in result.output

    before = served.command(), served.drawn("truth").tobytes()
    served.load(name, data)
    assert f"cannot read {name}" in served.text("note")
    assert cause in served.text("note")
    assert (served.command(), served.drawn("truth").tobytes()) == before


@pytest.mark.parametrize(
    "entries",
    [
        [(270, 2, 40, 9999), (ORIENTATION, SHORT, 1, 3)],
        [(ORIENTATION, SHORT, 1, 1), (ORIENTATION, SHORT, 1, 3)],
        [(ORIENTATION, SHORT, 2, 3)],
    ],
    ids=["after a broken tag", "given twice", "with two values"],
)
def test_an_orientation_in_doubt_is_refused(served, entries):
    served.load("doubt.jpg", encoded(room(), "jpeg", exif=exif_of(*entries)))
    assert "which way up" in served.text("note")


def gpano(**properties):
    fields = " ".join(f'GPano:{name}="{value}"' for name, value in properties.items())
    return f"<x:xmpmeta><rdf:Description {fields}/></x:xmpmeta>".encode()


def crop(full_width):
    return gpano(
        FullPanoWidthPixels=full_width,
        FullPanoHeightPixels=full_width // 2,
        CroppedAreaImageWidthPixels=96,
        CroppedAreaImageHeightPixels=48,
        CroppedAreaTopPixels=0,
    )


def png_with_xmp(xmp):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode(), zip=True)
    return encoded(room(), "png", pnginfo=text)


CROPPED = "cropped photo sphere, of 180° by 90°"
STRETCHED = {
    "crop.jpg": (encoded(room(), "jpeg", xmp=crop(192)), CROPPED),
    "crop.webp": (encoded(room(), "webp", xmp=crop(192)), CROPPED),
    "crop.png": (png_with_xmp(crop(192)), CROPPED),
    "raw crop.png": (encoded(room(), "png", pnginfo=raw_profile("xmp", crop(192))), CROPPED),
    "tube.png": (png_with_xmp(gpano(ProjectionType="cylindrical")), "flat picture"),
    "eyes.png": (png_with_xmp(gpano(StereoMode="top-bottom")), "stereo pair"),
}


@pytest.mark.parametrize("name", STRETCHED)
def test_a_stretched_picture_has_a_warning_and_its_mask_fits(served, tmp_path, monkeypatch, name):
    data, cause = STRETCHED[name]
    remove_spot(served, name, data, tmp_path, monkeypatch)
    assert cause in served.text("warning")


def test_only_a_whole_sphere_has_no_warning(served):
    served.load("photo.png", encoded(room().resize((40, 30)), "png"))
    assert "twice as wide" in served.text("warning")
    served.load("whole.png", png_with_xmp(crop(96)))
    assert served.text("warning") == ""


@pytest.mark.parametrize("kind", ["png", "webp"])
def test_transparency_is_shown_and_is_filled_only_under_paint(served, tmp_path, monkeypatch, kind):
    pixels = np.full((48, 96, 4), (40, 160, 40, 255), np.uint8)
    pixels[:24] = 0
    data = encoded(Image.fromarray(pixels), kind)
    (tmp_path / f"sky.{kind}").write_bytes(data)
    served.load(f"sky.{kind}", data)
    assert "transparent" in served.text("status")
    assert "chequered" in served.text("warning")
    assert np.unique(served.drawn("filled")[:100]).tolist() == [150, 210]

    served.page.get_by_label("Brush").fill("0.15")
    served.drag((0, 0))
    served.settle()
    lost = served.cells("lost")[..., 0] > 0
    assert np.abs(served.cells("filled")[lost] - (40, 160, 40)).max() < 12  # no black leaks in
    mask = served.mask()
    opaque = run_shown_command(served, tmp_path, monkeypatch)[..., 3] > 0
    assert opaque[:24].any()
    assert (opaque[:24] == mask[:24]).all()


def test_paint_deep_inside_a_transparent_area_is_filled(served):
    pixels = np.zeros((48, 96, 4), np.uint8)
    pixels[:6] = 40, 160, 40, 255
    served.load("cap.png", encoded(Image.fromarray(pixels), "png"))
    served.press("Look down")
    served.drag((0, 0))
    served.settle()
    lost = served.cells("lost")[..., 0] > 0
    assert np.abs(served.cells("filled")[lost] - (40, 160, 40)).max() < 12
    assert "no score" in served.text("status")


NAMES = [
    "my room (2).png",
    "pièce 部屋.png",
    "-o.png",
    "~.hidden",
    'it\'s $(echo x) `echo y`; "z" \\ !*.png',
    '<u title="x">a.png',
    "é" * 120 + ".png",
]


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no POSIX shell")
@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_a_name_stays_text_in_the_page_and_in_a_shell(served, tmp_path, monkeypatch, name):
    remove_spot(served, name, encoded(room(), "png"), tmp_path, monkeypatch)
    assert served.page.locator("#live u, #live-command u").count() == 0
    script = f's2inpaint() {{ printf "%s\\n" "$@"; }}; {served.command()}'
    words = subprocess.check_output(["sh", "-c", script], encoding="utf-8").splitlines()
    assert words == shlex.split(served.command())[1:]
    assert words[1].removeprefix("./") == name


@pytest.mark.parametrize(("system", "name"), [("Win32", "a$b&c.png"), ("Linux", "a\nb\x1bc.png")])
def test_a_name_that_cannot_be_quoted_is_not_in_the_command(live, system, name):
    live.page.evaluate("value => Object.defineProperty(navigator, 'platform', {value})", system)
    live.load(name, encoded(room(), "png"))
    assert "rename it to a_b_c.png" in live.text("note")
    assert live.command() == "s2inpaint fill a_b_c.png -o a_b_c-filled.png --mask a_b_c-mask.png"


def test_a_second_mask_has_its_own_name_and_a_bad_file_loses_no_paint(served):
    served.load("twice.png", encoded(room(), "png"))
    served.drag(SPOT)
    first = served.mask()
    served.load("bad.png", b"no picture")
    download = served.save()
    assert download.suggested_filename == "twice-mask-2.png"
    assert served.command().endswith(" -o twice-filled-2.png --mask twice-mask-2.png")
    assert ((np.asarray(Image.open(download.path())) > 0) == first).all()


#: Holds back the next task for a worker. ``release()`` sends it, and waits for the answer.
HOLD_BACK = """() => {
    const send = Worker.prototype.postMessage;
    Worker.prototype.postMessage = function (task) {
        Worker.prototype.postMessage = send;
        window.release = () => new Promise(done => {
            this.addEventListener("message", () => done());
            send.call(this, task);
        });
    };
}"""


@pytest.mark.parametrize("later", ["a file", "the Earth"])
def test_a_slow_file_does_not_replace_a_later_choice(served, later):
    served.load("first.png", encoded(room(), "png"))
    served.page.evaluate(HOLD_BACK)
    served.choose("slow.png", encoded(stored_room(3), "png"))
    if later == "a file":
        served.load("quick.png", encoded(stored_room(2), "png"))
    else:
        served.page.get_by_label("Earth").check()
    before = served.drawn("truth")
    served.page.evaluate("release()")
    assert (served.drawn("truth") == before).all()
    assert "slow" not in served.text("note") + served.command()
