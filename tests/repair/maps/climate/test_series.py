from dataclasses import replace

import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import s2inpaint as s2
from s2inpaint.filling import solvers
from s2inpaint.filling.gaps import Gaps
from s2inpaint.options import Options
from s2inpaint_book import seas
from s2inpaint_repair.files.fill import fill_file
from s2inpaint_repair.files.job import Job
from s2inpaint_repair.files.netcdf import fill as fill_netcdf
from s2inpaint_repair.maps.climate import series


def fill(field, missing=None, along="time", **more):
    return s2.inpaint_latlon(field, missing, "biharmonic", along=along, **more)


def rms(error):
    return float(np.sqrt(np.nanmean(np.square(error))))


@pytest.fixture(scope="module")
def truth():
    return seas.simulate(18, (16, 32), land=False)


@pytest.fixture(scope="module")
def cloudy(truth):
    return truth.where(~seas.clouds(truth.shape, 0.4, scale=4))


@pytest.fixture(scope="module")
def filled(cloudy):
    return fill(cloudy)


def test_the_other_steps_help_and_observations_stay(truth, cloudy, filled):
    xr.testing.assert_identical(filled.where(cloudy.notnull()), cloudy)
    assert filled.notnull().all()
    assert rms(filled - truth) < 0.6 * rms(fill(cloudy, along=None) - truth)
    assert cloudy.min() <= filled.min() <= filled.max() <= cloudy.max()


def test_units_order_and_hidden_values_do_not_matter(truth, cloudy, filled):
    turned = (1e5 * truth - 3e6).where(cloudy.notnull(), 1e30).transpose("lon", "time", "lat")
    other = fill(turned[::-1], cloudy.isnull())
    assert abs((other + 3e6) / 1e5 - filled).max() < 0.01


def test_unrelated_steps_do_no_harm(rng):
    steps = [seas.simulate(1, (16, 32), seed, land=False) for seed in range(6)]
    truth = xr.concat(steps, "time").assign_coords(time=range(6))
    cloudy = truth.where(~seas.clouds(truth.shape, 0.4, scale=2))
    assert rms(fill(cloudy) - truth) <= 1.02 * rms(fill(cloudy, along=None) - truth)


def test_a_missing_step_comes_from_its_neighbours(truth):
    lost = truth[:6].where(~truth.time[:6].isin(truth.time[[0, 2, 3]]))
    filled = fill(lost).values
    np.testing.assert_array_equal(filled[0], truth[1])
    np.testing.assert_allclose(filled[2], (2 * truth.values[1] + truth.values[4]) / 3, rtol=1e-6)


DAYS = np.array([61, 2, 0, 3, 62, 1, 60])
CDO = {"units": "day as %Y%m%d.%f"}
TIMES = {
    "numbers": DAYS,
    "dates": np.datetime64("2020-01-01", "ns") + DAYS.astype("m8[D]"),
    "calendar": np.array(xr.date_range("2020", periods=63, calendar="360_day"))[DAYS],
    "CDO": ("time", 20200000.0 + np.array([302, 103, 101, 104, 303, 102, 301]), CDO),
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_a_missing_step_is_weighted_by_real_times(truth, times):
    warming = (truth[0].drop_vars("time") + xr.DataArray(0.1 * DAYS, dims="time")).T
    warming = warming.assign_coords(time=times)
    filled = fill(warming.where(xr.DataArray(DAYS != 3, dims="time")))
    xr.testing.assert_allclose(filled, warming, atol=1e-4)


def test_the_order_of_storage_does_not_matter(cloudy, monkeypatch, tmp_path, rng):
    monkeypatch.setattr(series, "SETTINGS", replace(series.SETTINGS, window=6))
    order = rng.permutation(8)
    expected = fill(cloudy[:8])[order]
    xr.testing.assert_identical(fill(cloudy[order].chunk(time=3)).compute(), expected)
    dates = ("time", order, {"units": "days since 2020-01-01"})
    cloudy[order].drop_vars("time").to_dataset().assign(date=dates).to_netcdf(tmp_path / "a.nc")
    job = Job(tmp_path / "a.nc", tmp_path / "b.nc", options=Options("biharmonic"), say=len)
    fill_file(replace(job, along="time"))
    np.testing.assert_array_equal(xr.load_dataset(job.target).sst, expected)


def test_cells_that_no_step_has_and_constant_series(truth, cloudy):
    sea = truth.lon > truth.lon[4]
    assert fill(cloudy[:6].where(sea)).notnull().all()
    assert (fill(cloudy[:6].where(sea), within=sea).notnull() == sea).all()
    assert (fill(cloudy[:6] * 0 + 7) == 7).all()


def test_depth_levels_stay_apart(cloudy, filled):
    levels = xr.concat([cloudy, -cloudy[::-1].assign_coords(time=cloudy.time)], "depth")
    xr.testing.assert_identical(fill(levels)[0], filled)


@given(st.integers(1, 3000), st.integers(1, 2**27))
def test_windows_cover_a_series_with_neighbours_on_both_sides(length, cells):
    pairs = series.windows(length, cells)
    assert [t for _, run in pairs for t in run] == list(range(length))
    for window, run in pairs:
        assert len(window) <= 64
        assert 0 <= window.start <= max(0, run.start - 1)
        assert min(length, run.stop + 1) <= window.stop <= length


def test_dask_reads_one_window_and_files_agree(cloudy, monkeypatch, tmp_path):
    monkeypatch.setattr(series, "SETTINGS", replace(series.SETTINGS, window=8))
    read = []

    def reader(block, block_id=None):
        read.append(block_id[0])
        return block

    steps = dask.array.from_array(cloudy.values, (1, -1, -1)).map_blocks(reader, meta=cloudy.values)
    sea = (cloudy.lat < cloudy.lat[-2]) & (cloudy.lon > 0)
    lazy = fill(cloudy.copy(data=steps), within=sea)
    assert read == []
    lazy[8].compute()
    assert sorted(read) == list(range(5, 13))
    cloudy.to_dataset().assign(sea=sea).to_netcdf(tmp_path / "a.nc")
    job = Job(tmp_path / "a.nc", tmp_path / "b.nc", options=Options("biharmonic"), say=len)
    fill_file(replace(job, along="time", within="sea"))
    xr.testing.assert_equal(xr.load_dataset(job.target).sst, lazy.compute())


def test_a_refill_cannot_see_what_it_hides(cloudy, tmp_path):
    cloudy[:8].to_netcdf(tmp_path / "a.nc")
    job = Job(tmp_path / "a.nc", tmp_path, options=Options("biharmonic"), say=len, along="time")
    (outcome,) = fill_netcdf(job, tmp_path / "b.nc")
    gaps = outcome.gaps
    assert (outcome.way, gaps.values.shape, outcome.layout.wraps) == ("series", (1, 16, 32, 1), 0)
    np.testing.assert_array_equal(outcome.refill(gaps), outcome.filled)
    hidden = np.roll(gaps.wanted, 9, axis=2) & ~gaps.unknown
    refilled = outcome.refill(Gaps(gaps.values, gaps.unknown | hidden, hidden))[hidden]
    # The oracle is a series that never held those values.
    t = next(t for t in range(8) if (cloudy[t, ::-1].isnull() == gaps.wanted[0, ..., 0]).all())
    wanted, never = cloudy[:8].isnull().values, cloudy[:8].copy()
    wanted[t] = hidden[0, ::-1, :, 0]
    never.values[wanted] = np.nan
    np.testing.assert_array_equal(refilled, fill(never, wanted).values[t, ::-1][hidden[0, ..., 0]])


def test_a_wrong_dimension_is_named(cloudy):
    for along in ("lat", "day"):
        with pytest.raises(ValueError, match=rf"along \(time\), got '{along}'"):
            fill(cloudy, along=along)


@pytest.mark.parametrize("lazy", [False, True])
def test_memory_follows_the_window_and_not_the_length(monkeypatch, lazy):
    monkeypatch.setattr(series, "SETTINGS", replace(series.SETTINGS, window=4, sweeps=1))
    monkeypatch.setattr(solvers, "with_framelets", lambda x, unknown, rule: x)
    short, long = (seas.peak_megabytes(steps, lazy) for steps in (4, 40))
    assert long < (3 if lazy else 1.5) * short  # Dask's list of tasks grows


def test_the_measure_of_memory_counts_what_every_run_takes_and_no_passing_spike(monkeypatch):
    for sizes in ([10, 2], [2, 10]):  # megabytes
        runs = iter(sizes)
        monkeypatch.setattr(seas, "fill_file", lambda job, runs=runs: bytes(next(runs) * 10**6))
        assert seas.peak_megabytes(4) == pytest.approx(2, abs=0.1)
