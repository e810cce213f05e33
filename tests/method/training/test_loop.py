import os
import runpy
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from skimage.data import brick, camera

from s2inpaint import weights
from s2inpaint.networks import HaarNet
from s2inpaint.training import loop
from s2inpaint.training.muon import Muon, orthogonalise
from s2inpaint.training.recipes import RECIPES
from s2inpaint_book import pictures as data

SCRIPT = str(Path(__file__).with_name("tiny_run.py"))
TINY = runpy.run_path(SCRIPT)
train, RECIPE = TINY["train"], TINY["RECIPE"]


def flat(network):
    return torch.cat([p.detach().flatten() for p in network.parameters()])


@pytest.mark.parametrize("optimiser", ["muon", "adam"])
def test_an_interrupted_run_ends_where_an_unbroken_one_does(tmp_path, monkeypatch, optimiser):
    recipe, step_loss = replace(RECIPE, optimiser=optimiser), loop.step_loss
    whole = train(tmp_path / "a", recipe)
    steps = []

    def interrupted_once(*arguments):
        steps.append(arguments[4])
        if len(steps) == 5:
            raise KeyboardInterrupt
        return step_loss(*arguments)

    monkeypatch.setattr(loop, "step_loss", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "b", recipe)
    torch.testing.assert_close(flat(train(tmp_path / "b", recipe)), flat(whole), atol=1e-6, rtol=0)
    assert steps == [0, 1, 2, 3, 4, 3, 4, 5, 6, 7]
    with pytest.raises(ValueError, match="another seed"):
        train(tmp_path / "b", replace(recipe, seed=1))


def test_a_format_1_checkpoint_resumes_to_the_weights_that_it_gave_then(tmp_path):
    """The files are from ``tiny_run.py`` at step 3 and at its end. Never write them again."""
    stored = Path(__file__).with_name("format1")
    shutil.copy(stored / loop.CHECKPOINT, tmp_path)
    early, end = (flat(weights.load(stored / n)) for n in (loop.CHECKPOINT, "double.safetensors"))
    with pytest.warns(UserWarning, match="does not say which pictures"):
        resumed = flat(train(tmp_path))
    assert (resumed - end).norm() < 0.01 * (end - early).norm()


def test_a_second_round_goes_on_from_a_finished_first(tmp_path):
    recipe = replace(RECIPE, further=4)
    first, whole = flat(train(tmp_path / "a")), flat(train(tmp_path / "b", recipe))
    assert not torch.equal(first, whole)
    torch.testing.assert_close(flat(train(tmp_path / "a", recipe)), whole, atol=1e-6, rtol=0)
    with pytest.raises(ValueError, match="another further"):
        train(tmp_path / "a")


@pytest.mark.skipif(sys.platform == "win32", reason="it names the loopback interface as POSIX does")
@pytest.mark.slow
def test_two_processes_match_one_and_resume_after_a_kill(tmp_path):
    def torchrun(*arguments):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
        command += ["--master-addr=127.0.0.1", f"--master-port={port}", SCRIPT, *arguments]
        loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
        return subprocess.run(command, env=os.environ | loopback, capture_output=True, timeout=300)

    two = tmp_path / "two"
    assert torchrun(two, "5").returncode != 0
    assert weights.describe(two / loop.CHECKPOINT)["training"]["step"] == 3
    early = flat(weights.load(two / loop.CHECKPOINT))
    assert torchrun(two).returncode == 0
    one = flat(train(tmp_path / "one"))
    apart = flat(weights.load(two / "double.safetensors")) - one
    assert apart.norm() < 0.01 * (one - early).norm()


def test_training_lowers_the_validation_error(tmp_path):
    train(tmp_path, replace(RECIPE, steps=45, rate=1e-2, stages=1, refining=0, gaussian=0))
    history = weights.describe(tmp_path / "haarnet.safetensors")["training"]["history"]
    assert sum(history[-1]["psnr"].values()) > sum(history[0]["psnr"].values()) + 0.1


def test_the_papers_schedule():
    paper = RECIPES["paper"]
    assert (paper.batch, paper.weight_decay, paper.steps) == (16, 0.001, 100 * paper.epoch)
    rates = [paper.rate_at(step) for step in (0, paper.epoch - 1, 2 * paper.epoch)]
    assert rates == pytest.approx([0.001, 0.001, 0.00081])


def test_a_round_that_ends_early_has_the_rates_that_were_planned():
    early = replace(RECIPE, steps=800, planned=1000, further=200, rate=1.0)
    rates = [early.rate_at(step) for step in (49, 400, 700, 799, 900)]
    assert rates == pytest.approx([0.5, 1, 0.5, 0.335, 0.3])


def test_orthogonalising_evens_out_singular_values(rng):
    matrix = torch.tensor(rng.normal(size=(20, 6)) * [1, 2, 4, 8, 16, 32])
    values = torch.linalg.svdvals(orthogonalise(matrix))
    assert 0.6 < values.min() <= values.max() < 1.3


def test_the_velocity_of_a_dead_channel_comes_to_rest_and_a_faint_one_is_kept():
    matrix = torch.zeros(3, 2)
    muon = Muon([matrix], lr=0.01)
    gradients = torch.tensor([[1.0, 2.0], [1e-18, -1e-18], [0.0, 0.0]])
    for gradient in [torch.ones(3, 2)] + [gradients] * 2500:  # 0.95 ** 2500 is 2e-56
        matrix.grad = gradient
        muon.step()
    torch.testing.assert_close(muon.state[matrix]["velocity"], gradients, rtol=1e-4, atol=0)


def test_the_split_is_fixed_and_the_command_trains(fetch, run, tmp_path, monkeypatch):
    fetch("caltech101/caltech-101.zip")
    training, validation = data.split()
    assert (len(training), len(validation), len({*training, *validation})) == (7677, 1000, 8677)
    assert validation[0].parts[-2:] == ("watch", "image_0185.jpg")
    monkeypatch.setattr(data, "split", lambda folder: (training[:4], validation[:4]))
    result = run("train", "-o", tmp_path, "--recipe", "paper", "--steps", 2, "--batch", 2)
    assert "step 2: loss" in result.out
    assert len(weights.load(tmp_path / "double.safetensors").stages) == 2


@pytest.mark.parametrize("name", ["plain-double", "control-pooling", "denoiser"])
def test_the_other_recipes_train_and_name_their_weights(tmp_path, name):
    recipe = replace(RECIPES[name], steps=30, batch=4, widths=(4, 8, 8), patch=16)
    train(tmp_path, recipe)
    assert {path.stem for path in tmp_path.iterdir()} == {"checkpoint", name}
    history = weights.describe(tmp_path / f"{name}.safetensors")["training"]["history"]
    assert sum(history[-1]["psnr"].values()) > sum(history[0]["psnr"].values())


@pytest.mark.parametrize(
    ("name", "learned"),
    [
        ("fusion", [True]),
        ("control-no-frame", [False]),
        ("turned-fusion", [True, True]),
        ("control-turned-no-frame", [False, False]),
    ],
)
def test_the_fusion_learns_to_use_the_frame_and_its_control_cannot(tmp_path, name, learned):
    train(tmp_path, replace(RECIPES[name], steps=2, further=0, batch=1, patch=32))
    fusion = weights.load(tmp_path / f"{name}.safetensors")
    shares = fusion.stages[1].tail.weight[1:]  # they start at zero
    assert [bool(share.any()) for share in shares] == learned
    assert fusion.frame == any(learned)


@pytest.mark.parametrize(("name", "stages"), [("fusion", 2), ("turned-fusion", 1)])
def test_a_fusion_learns_and_is_scored_after_its_recipes_network(
    tmp_path, monkeypatch, name, stages
):
    seen = set()
    estimate = HaarNet.estimate

    def watched(network, *arguments, **options):
        seen.add(len(network.stages))
        return estimate(network, *arguments, **options)

    monkeypatch.setattr(HaarNet, "estimate", watched)
    train(tmp_path, replace(RECIPES[name], steps=1, further=0, batch=1, patch=32))
    assert seen == {stages}


def test_a_checkpoint_of_other_pictures_is_refused_until_forced(tmp_path):
    def on(photo, folder, **options):
        return flat(loop.train(RECIPE, [photo], [photo], folder, progress=False, **options))

    first = on(camera(), tmp_path / "a")
    assert torch.equal(on(camera(), tmp_path / "a"), first)
    changed = camera()
    changed[0, 0] ^= 1
    with pytest.raises(ValueError, match="another set of pictures"):
        on(changed, tmp_path / "a")
    assert torch.equal(on(brick(), tmp_path / "a", force=True), on(brick(), tmp_path / "b"))


@pytest.mark.parametrize("name", ["double.safetensors", "haarnet.safetensors", loop.CHECKPOINT])
@pytest.mark.parametrize("when", ["before", "meanwhile"])
def test_training_replaces_no_file_unasked(tmp_path, monkeypatch, name, when):
    step_loss = loop.step_loss

    def intruding(*arguments):
        if arguments[4] == 0:
            (tmp_path / name).write_text("mine")
        return step_loss(*arguments)

    if when == "before":
        (tmp_path / name).write_text("mine")
    else:
        monkeypatch.setattr(loop, "step_loss", intruding)
    with pytest.raises((ValueError, FileExistsError), match=name):
        train(tmp_path)
    assert (tmp_path / name).read_text() == "mine"
    loop.train(RECIPE, [camera()], [camera()], tmp_path, progress=False, force=True)
    assert weights.describe(tmp_path / name)["training"]["step"] == RECIPE.steps


def test_kept_weights_are_safe_once_their_checkpoint_is_gone(tmp_path):
    train(tmp_path)
    (tmp_path / loop.CHECKPOINT).unlink()
    with pytest.raises(ValueError, match="exists already: pass --force"):
        train(tmp_path)


def test_the_papers_whole_recipe_keeps_early_weights_and_trains_denoisers(tmp_path):
    small = {"steps": 20, "batch": 4, "widths": (4, 8, 8), "patch": 8, "wide_steps": 10}
    train(tmp_path / "a", replace(RECIPES["paper-haarnet"], keep=(2,), **small))
    early = weights.describe(tmp_path / "a/paper-haarnet-2.safetensors")
    assert early["training"]["step"] == 2
    train(tmp_path / "b", replace(RECIPES["paper-double-denoiser"], **small))
    denoiser = weights.load(tmp_path / "b/paper-double-denoiser.safetensors")
    x = 255 * torch.rand(1, 1, 8, 8)
    assert not torch.equal(denoiser(x, 5)[-1], denoiser(x, 50)[-1])
    with pytest.raises(ValueError, match="expected a noise level"):
        denoiser(x)
