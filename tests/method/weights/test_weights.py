import json
import pickle
from dataclasses import asdict, replace
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file, save_file

import s2inpaint as s2
from s2inpaint import weights
from s2inpaint.filling.fusion import Fusion
from s2inpaint.networks import WAYS, HaarNet, PlainNet
from s2inpaint.training.recipes import CONTROLS, RECIPES, Recipe, chosen
from s2inpaint_book.studies import controls

METHOD_TESTS = Path(__file__).parents[1]
OLD_FUSION = METHOD_TESTS / "weights/format3/fusion.safetensors"  # written by release f18dd12


def assert_made_by(path, recipe):
    record = weights.describe(path)["training"]
    assert json.dumps(asdict(Recipe(**record["recipe"]))) == json.dumps(asdict(recipe))
    assert record["step"] == recipe.total


def test_shipped_weights_are_small_and_come_from_the_named_recipe():
    assert sum(weights.path_of(name).stat().st_size for name in weights.NAMES) < 10_000_000
    ours = {"haarnet": "turned", "double": "turned", "fusion": "turned-fusion"}
    for name in weights.NAMES + weights.OTHERS:
        recipe = RECIPES[ours.get(name, name.replace("plain-", "paper-"))]
        assert_made_by(weights.path_of(name), recipe)


def test_the_papers_network_was_trained_for_as_long_as_ours():
    papers, ours = (weights.describe(weights.path_of(name)) for name in ("plain-double", "double"))
    assert papers["training"]["cpu_seconds"] >= ours["training"]["cpu_seconds"]


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("seed", controls.SEEDS)
def test_the_controls_come_from_their_recipes(control, seed):
    path = controls.path_of(f"control-{control}-{seed}")
    assert_made_by(path, chosen(f"control-{control}", seed=seed))


@pytest.mark.parametrize(("name", "frame"), [("frame", True), ("no-frame", False)])
def test_the_fusions_controls_differ_only_in_the_frame(name, frame):
    recipe = replace(RECIPES["control-turned-frame"], name=f"control-turned-{name}")
    assert_made_by(controls.path_of(f"control-{name}"), replace(recipe, frame=frame))


def test_the_wide_control_is_as_large_as_two_stages():
    wide, double = (
        sum(p.numel() for p in weights.load(controls.path_of(f"control-{name}-0")).parameters())
        for name in ("wide", "double")
    )
    assert wide == pytest.approx(double, rel=0.03)


@pytest.mark.parametrize("way", WAYS)
def test_a_plain_network_survives_saving(tmp_path, way):
    network, x = PlainNet(2, (4, 8, 8), way=way), 255 * torch.rand(1, 1, 8, 8)
    for stage in network.stages:
        torch.nn.init.normal_(stage.tail.weight)
    weights.save(tmp_path / "w", network, {})
    torch.testing.assert_close(weights.load(tmp_path / "w")(x), network(x))


def busy_fusion(**design):
    fusion = Fusion((4, 4, 4), **design)
    for stage in fusion.stages:
        torch.nn.init.normal_(stage.tail.weight)
    return fusion


@pytest.mark.parametrize("frame", [True, False])
@pytest.mark.parametrize("polish", [True, False])
def test_a_fusion_survives_saving(tmp_path, frame, polish):
    fusion = busy_fusion(frame=frame, polish=polish)
    x = 255 * torch.rand(1, 1, 16, 16)
    known = (x > 128).float()
    weights.save(tmp_path / "w", fusion, {})
    loaded = weights.load(tmp_path / "w")
    torch.testing.assert_close(loaded.estimate(x, known), fusion.estimate(x, known))


def test_a_fusion_that_was_saved_whole_before_the_polish_still_runs():
    fusion = busy_fusion()
    x = 255 * torch.rand(1, 1, 16, 16)
    known = (x > 128).float()
    expected = fusion.estimate(x, known)
    del fusion.__dict__["polish"]
    torch.testing.assert_close(pickle.loads(pickle.dumps(fusion)).estimate(x, known), expected)


@pytest.mark.parametrize(
    ("path", "version", "kind"),
    [
        (METHOD_TESTS / "training/format1/double.safetensors", 1, HaarNet),
        (controls.path_of("control-double-0"), 2, PlainNet),
        (OLD_FUSION, 3, Fusion),
        (weights.path_of("plain-double-denoiser"), 4, PlainNet),
    ],
)
def test_every_format_loads(path, version, kind):
    assert weights.describe(path)["format"] == version
    assert isinstance(weights.load(path), kind)


def test_an_old_fusion_gives_what_its_own_release_gave(sphere):
    x = (torch.arange(256.0) * 37 % 101).reshape(1, 1, 16, 16)
    estimate = weights.load(OLD_FUSION).estimate(x, (x % 3 == 0).float())
    expected = [68.0178, 11.7748, 38.9230, 82.0898]
    assert estimate[0, 0, 7, 5:9].tolist() == pytest.approx(expected, abs=1e-3)
    missing = sphere % 2 == 0
    filled = s2.inpaint(sphere, missing, weights=OLD_FUSION)
    assert (filled != s2.inpaint(sphere, missing)).any()


def test_pickles_and_later_formats_are_refused(tmp_path):
    path = tmp_path / "w.safetensors"
    path.write_bytes(pickle.dumps({"a": 1}))
    with pytest.raises(ValueError, match="not a whole safetensors file"):
        weights.load(path)
    save_file({"a": torch.zeros(1)}, path, {"s2inpaint": '{"format": 6}'})
    with pytest.raises(ValueError, match="has format 6"):
        weights.load(path)


@pytest.mark.parametrize(
    ("about", "tensors", "words"),
    [
        ({}, {"network.stages.0.head.bias": None}, "it lacks stages.0.head.bias"),
        ({}, {"network.more": torch.zeros(1)}, "the network has no more"),
        ({}, {"network.stages.0.head.bias": torch.zeros(3)}, r"shape \(3,\), not \(16,\)"),
        ({"widths": [4]}, {}, "does not describe a network"),
        ({"widths": "wide"}, {}, "does not describe a network"),
        ({"plain": True, "way": "other"}, {}, "does not describe a network"),
        ({"stages": 3}, {}, "does not describe a network"),
        ({"training": None}, {}, "not a whole safetensors file"),
        ({"format": None}, {}, "has format None"),
    ],
)
def test_weights_that_do_not_fit_get_one_line(tmp_path, about, tensors, words):
    good = weights.path_of("haarnet")
    tensors = {k: v for k, v in (load_file(good) | tensors).items() if v is not None}
    save_file(tensors, tmp_path / "w", {"s2inpaint": json.dumps(weights.describe(good) | about)})
    with pytest.raises(ValueError, match=words) as caught:
        weights.load(tmp_path / "w")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("double", "double"),
        ("double", "double-fourier"),
        ("fusion", "double-fourier"),
        ("plain-double", "plain-double"),
        ("denoiser", "gaussian-pnp"),
    ],
)
def test_a_network_that_overflows_is_an_error(sphere, rng, name, method):
    network = weights.load(weights.path_of(name)).requires_grad_(False)
    for parameter in network.parameters():
        parameter *= 1e6
    with pytest.raises(FloatingPointError, match="NaN or infinity"):
        s2.inpaint(sphere, rng.random(sphere.shape) < 0.5, method, weights=network)
