import numpy as np
import pytest
import torch

import s2inpaint as s2
from s2inpaint_book import datasets, outside, peers, protocol, results
from s2inpaint_book.benchmarking import damage
from s2inpaint_book.cases import RATIOS
from s2inpaint_book.peers import denoisers, fills, tuned
from s2inpaint_book.studies import tuning


@pytest.fixture
def no_weights(monkeypatch):
    find = outside.find
    monkeypatch.setenv("S2INPAINT_OFFLINE", "1")
    monkeypatch.setattr(outside, "find", lambda name: None if "peers/" in name else find(name))
    denoisers.load.cache_clear()


def test_ffdnet_has_its_published_score(fetch, rng):
    fetch(peers.FILES["ffdnet"])
    fetch("classic/boat.png")
    boat = datasets.classic("boat")
    noisy = torch.tensor(boat + 25 * rng.standard_normal(boat.shape)).float()
    clean = denoisers.load("ffdnet")(noisy[None, None], 25)[0, 0].numpy()
    assert s2.psnr(boat, clean, 255) == pytest.approx(30.27, abs=0.05)


@pytest.mark.skipif(not outside.find(peers.FILES["dncnn"]), reason="run `s2inpaint data peers`")
def test_dncnn_gives_what_scico_gives():
    rows, cols = np.indices((40, 40))
    x = 100 + 2 * cols + 40 * np.sin(rows * cols) + 30 * (rows > 19)
    y = denoisers.load("dncnn")(torch.tensor(x).float()[None, None], 25)[0, 0]
    from_scico = [[147.818, 145.924], [166.611, 162.555]]  # version 0.0.7, with DnCNN("17N")
    np.testing.assert_allclose(y[19:21, 19:21], from_scico, atol=0.01)


def test_the_eight_views_differ_and_each_is_undone():
    x = torch.arange(36.0).reshape(1, 1, 6, 6)
    seen = set()
    for view in range(8):
        back = fills.in_view(lambda v, _: seen.add(str(v.tolist())) or v, x, 1, view)
        assert torch.equal(back, x)
    assert len(seen) == 8


@pytest.mark.parametrize("name", ["telea", "fsr", "ffdnet-pnp"])
def test_a_peer_fills_well_and_keeps_what_was_observed(fetch, smooth, name):
    if name == "ffdnet-pnp":
        fetch(peers.FILES["ffdnet"])
    grid = s2.Grid(4)
    truth = np.uint8(128 + 60 * smooth(grid.lon, grid.lat))
    missing = s2.random_missing(truth.shape, 0.5, 0)
    filled = protocol.restore(truth, missing, name)
    assert filled.dtype == np.uint8
    assert (filled == truth)[~missing].all()
    assert s2.psnr(truth, filled) > 35


def test_a_peer_in_admm_allows_for_noise_itself(fetch):
    fetch(peers.FILES["ffdnet"])
    flat = np.full((16, 32), 120, np.uint8)
    report = s2.benchmark("ffdnet-pnp", pictures=flat, level=4, missing=0.5, noise=10)
    assert report.scores.psnr.item() > 20 * np.log10(255 / 10) + 10
    assert "ffdnet-pnp allows for the noise" in report.protocol
    assert "weights: ffdnet=14c231e87a444a9b;" in report.protocol


def test_scattered_losses_get_their_ratio_s_settings_and_holes_a_higher_one(rng):
    settings = tuned.SETTINGS[peers.BEST]
    for ratio in RATIOS:
        assert (
            tuned.chosen(peers.BEST, damage.scattered((6, 64, 64), ratio, rng)) is settings[ratio]
        )
    assert tuned.severity(damage.holes((6, 64, 64), 0.5, rng)) > 0.8


@pytest.mark.parametrize("name", peers.TITLES)
def test_the_settings_are_those_that_the_search_chose(name):
    answer = tuning.stored_scores().__getitem__
    assert tuned.SETTINGS[name] == {r: tuning.search(name, r, answer) for r in RATIOS}
    for peer in tuned.SETTINGS[name].values():
        assert tuned.first(name).changed(str(peer)) == peer


def test_stored_rows_need_no_weights(no_weights):
    report = s2.benchmark(list(peers.TITLES), "turned", missing=0.5)
    stored = results.stored("peers").query("variant == 'turned' and missing == 0.5")
    assert report.stored == list(peers.TITLES)
    assert report.scores.psnr.sum() == pytest.approx(
        stored[stored.method.isin(peers.TITLES)].psnr.sum()
    )


def test_absent_weights_are_found_before_any_work(no_weights):
    calls = []
    with pytest.raises(outside.DataUnavailable, match="s2inpaint data peers"):
        s2.benchmark({"mine": lambda *a: calls.append(a), "theirs": "ffdnet-pnp"})
    assert not calls


def test_inpaint_does_not_offer_a_peer(sphere):
    with pytest.raises(ValueError, match="expected a method from"):
        s2.inpaint(sphere, sphere > 200, "ffdnet-pnp")
