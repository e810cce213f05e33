"""What users of PyTorch and NumPy do by habit: global settings, other ranges, masked arrays."""

import runpy
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import s2inpaint as s2
from s2inpaint import halos, weights

TRAIN = runpy.run_path(str(Path(__file__).parent / "training/tiny_run.py"))["train"]


@contextmanager
def setting(get, put, value):
    before = get()
    put(value)
    try:
        yield
        assert get() == value
    finally:
        put(before)


SETTINGS = {
    "float64": lambda: setting(torch.get_default_dtype, torch.set_default_dtype, torch.float64),
    "float16": lambda: setting(torch.get_default_dtype, torch.set_default_dtype, torch.float16),
    "coarse products": lambda: setting(
        torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "medium"
    ),
    "no oneDNN": lambda: setting(
        lambda: torch.backends.mkldnn.enabled,
        lambda on: setattr(torch.backends.mkldnn, "enabled", on),
        False,
    ),
    "another device": lambda: torch.device("meta"),
    "autocast": lambda: torch.autocast("cpu", torch.bfloat16),
    "no gradients": torch.no_grad,
    "inference": torch.inference_mode,
}


def everything(folder):
    """A result of each call that uses PyTorch, from networks that are loaded afresh."""
    weights.shipped.cache_clear()
    x = np.random.default_rng(0).uniform(0, 255, (6, 32, 32)).astype(np.float32)
    missing = x > 150
    missing[0] = True  # so that the coarser grids are used too
    return [
        s2.inpaint(x, missing),
        s2.inpaint(x, missing, "plain-double-pnp"),
        s2.ADMM(x, missing, s2.denoise, sigma=20).solve(2),
        s2.reconstruct(s2.decompose(x)),
        TRAIN(folder).stages[0].head.weight.detach().numpy(),
    ]


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return everything(tmp_path_factory.mktemp("usual"))


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_pytorchs_global_settings_change_no_result(usual, tmp_path, name):
    with SETTINGS[name]():
        found = everything(tmp_path)
    for ours, expected in zip(found, usual, strict=True):
        np.testing.assert_array_equal(ours, expected)


@pytest.mark.parametrize("score", [s2.psnr, s2.ssim])
@pytest.mark.parametrize(
    ("convert", "white"),
    [(lambda x: x / 255, 1), (lambda x: x * np.uint16(257), 65535), (lambda x: x * 16.0, 4080)],
)
def test_a_score_of_another_range_warns_unless_it_is_stated(sphere, score, convert, white, recwarn):
    damaged = sphere // 2
    stated = score(convert(sphere), convert(damaged), white)
    assert stated == pytest.approx(score(sphere, damaged))
    score(convert(sphere), convert(damaged), 255)
    score(sphere, 0.0 * sphere)
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="data_range") as caught:
        score(convert(sphere), convert(damaged))
    assert caught[0].filename == __file__


def test_a_noise_level_of_another_range_warns(sphere):
    with pytest.warns(RuntimeWarning, match="units of the signal"):
        s2.denoise(sphere / 255, 25)


def masked_with(junk, shape=(6, 16, 16)):
    rng = np.random.default_rng(0)
    mask = rng.random(shape) < 0.1
    return np.ma.array(np.where(mask, junk, rng.uniform(0, 255, shape)), mask=mask)


NONE_LOST = np.zeros((6, 16, 16), bool)
CALLS = {
    "inpaint": lambda x: s2.inpaint(x, NONE_LOST),
    "denoise": lambda x: s2.denoise(x, 10),
    "ADMM": lambda x: s2.ADMM(x, NONE_LOST).solve(2),
    "pad": lambda x: halos.pad(x, 2)[:, 2:-2, 2:-2],
}


@pytest.mark.parametrize("name", CALLS)
def test_a_mask_is_kept_and_what_lies_under_it_has_no_effect(name):
    one, other = (CALLS[name](masked_with(junk)) for junk in (1e9, np.nan))
    np.testing.assert_array_equal(one.mask, masked_with(0).mask)
    np.testing.assert_array_equal(one.compressed(), other.compressed())


@pytest.mark.parametrize("method", ["nearest", "bilinear", "area"])
def test_resampling_masks_just_the_values_that_a_masked_one_touches(method):
    image = masked_with(1e30, (32, 64))
    cells = s2.sample(image, 4, method)
    np.testing.assert_array_equal(cells.mask, s2.sample(image.data, 4, method) > 255)
    drawn = s2.render(cells, 16)
    np.testing.assert_array_equal(drawn.mask, s2.render(cells.filled(1e30), 16) > 255)


def test_psnr_leaves_masked_cells_out_and_the_others_refuse_them():
    x = masked_with(1e9)
    assert s2.psnr(x, x.filled(0) + 25.5) == pytest.approx(20)
    for call in (lambda: s2.ssim(x, x), lambda: s2.decompose(x)):
        with pytest.raises(ValueError, match="masked"):
            call()


def allows_tf32():
    """For a GPU's convolutions, and for its matrix products."""
    cuda, cudnn = torch.backends.cuda, torch.backends.cudnn
    if hasattr(cudnn, "conv"):  # from PyTorch 2.9 on
        return [each.fp32_precision == "tf32" for each in (cudnn.conv, cuda.matmul)]
    return [cudnn.allow_tf32, cuda.matmul.allow_tf32]


def test_a_gpu_s_coarse_arithmetic_is_off_inside_a_call_and_back_after_it():
    def state():
        return [torch.is_autocast_enabled("cuda"), torch.backends.cudnn.benchmark, *allows_tf32()]

    seen = []
    autocast = setting(
        lambda: torch.is_autocast_enabled("cuda"), partial(torch.set_autocast_enabled, "cuda"), True
    )
    searching = setting(
        lambda: torch.backends.cudnn.benchmark,
        partial(setattr, torch.backends.cudnn, "benchmark"),
        True,
    )
    x = np.random.default_rng(0).uniform(0, 255, (6, 4, 4))
    with autocast, searching, SETTINGS["coarse products"]():
        s2.ADMM(x, x > 200, lambda v, sigma: seen.extend(state()) or v, sigma=20).solve(1)
        assert state() == [True] * 4
    assert seen == [False] * 4
