import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import counted, daily, no_compute


def plain_peaks(values, threshold, gap):
    storms, last = [], -np.inf
    for day in np.flatnonzero(values > threshold):
        if day - last >= gap:
            storms.append(day)
        elif values[day] > values[storms[-1]]:
            storms[-1] = day
        last = day
    return storms


@pytest.mark.parametrize("seed", range(6))
def test_peaks_equal_a_plain_loop_in_any_chunks(seed):
    rng = np.random.default_rng(seed)
    gust = daily(3, (2, 2), seed).round()
    gust, gap = gust.where(rng.random(gust.shape) > 0.1), int(rng.integers(1, 8))
    with no_compute():
        lazy = gust.chunk(time=int(rng.integers(33, 90)), lon=1).msc.peaks(45, gap=f"{gap}D")
    xr.testing.assert_equal(lazy, found := gust.msc.peaks(45, gap=f"{gap}D"))
    for peaks, values in zip(
        found.values.reshape(-1, 4).T, gust.values.reshape(-1, 4).T, strict=True
    ):
        assert np.flatnonzero(np.isfinite(peaks)).tolist() == plain_peaks(values, 45, gap)


@pytest.mark.parametrize("chunks", [None, {"time": 700}])
def test_every_kind_of_threshold(chunks):
    gust = daily()
    given = gust.chunk(chunks) if chunks else gust
    by_cell = xr.full_like(gust.isel(time=0, drop=True), 50) + gust.lat - 45
    for threshold, expected in (
        ("98%", gust.quantile(0.98, "time")),
        ("minimax", gust.groupby("time.year").max().min("year")),
        (by_cell, by_cell),
    ):
        np.testing.assert_allclose(given.msc.fit_peaks(threshold).threshold, expected)


def test_a_fit_of_peaks_reads_each_chunk_once():
    lazy, reads = counted(daily(), {"time": 365})
    found = lazy.msc.fit_peaks(55, arrivals="power_law").compute()
    assert len(reads) == lazy.data.npartitions
    xr.testing.assert_allclose(found, daily().msc.fit_peaks(55, arrivals="power_law"))


def test_annual_data_have_no_peaks():
    with pytest.raises(xmsc.XmscError, match=r"time series|daily"):
        daily().msc.annual_maxima().msc.peaks(50)
