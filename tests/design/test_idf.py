import re

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import daily, data, no_compute, plain_gumbel

NUMBER = r"-?\d+\.\d+"


def printed(text, start, end, pattern):
    part = text[text.index(start) : text.index(end, text.index(start))]
    rows = np.array(
        [re.findall(NUMBER, line.replace("+/-", " ")) for line in re.findall(pattern, part, re.M)],
        float,
    )
    return np.where(rows == -99.9, np.nan, rows)


def test_all_156_of_ecccs_tables():
    files = sorted(data("eccc-idf").rglob("*.txt"))
    with pytest.warns(xmsc.XmscWarning, match="longer duration"):
        tables = xmsc.open_eccc(files).msc.idf([2, 5, 10, 25, 50, 100, 200], method="moments")
    assert tables.sizes["station"] == len(files) == 156
    for file in files:
        text, duration = file.read_text("latin-1") + "END", r"^ *\d+ (?:min|h) .*"
        depth = printed(text, "Table 2a", "Table 2b", duration)
        ours = tables.sel(station=re.search(r"_[A-Z]{2}_(\w{7})_", file.name)[1]).isel(
            return_period=slice(depth.shape[1])
        )
        # Half of the last printed digit, and a hair for their rounded constants.
        for found, expected, rounding in (
            (ours.depth, depth, 0.05),
            (ours.intensity, printed(text, "Table 2b", "Table 3", duration), 0.05),
            (
                ours.intensity_upper - ours.intensity,
                printed(text, "Table 2b", "Table 3", r"^ *\+/-.*"),
                0.05,
            ),
            (ours.coefficient_a, printed(text, "Table 3", "END", r"Coefficient \(A\).*")[0], 0.05),
            (ours.exponent_b, printed(text, "Table 3", "END", r"Exposant \(B\).*")[0], 0.0005),
        ):
            np.testing.assert_allclose(found, expected, atol=rounding, rtol=5e-5, err_msg=file.name)


def test_a_sub_daily_grid_gives_running_totals(tmp_path):
    rain = daily(11, (2,), freq="h").assign_attrs(units="mm")
    with no_compute():
        lazy = (rain / 3600).assign_attrs(units="kg m-2 s-1").chunk(time=20_000).msc.idf()
    table = rain.msc.idf()
    xr.testing.assert_allclose(lazy, table)
    assert (table.duration / np.timedelta64(1, "h")).values.tolist() == [1, 2, 6, 12, 24]
    six = table.sel(duration=np.timedelta64(6, "h"), return_period=50).isel(lat=1)
    expected = plain_gumbel(rain[:, 1].to_series().rolling(6).sum().resample("YS").max())
    np.testing.assert_allclose([six.depth, six.intensity], [expected, expected / 6])
    np.testing.assert_allclose(rain.msc.idf(warming=2).depth_upper, table.depth_upper * 1.07**2)
    table.to_netcdf(tmp_path / "idf.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "idf.nc"), table)


def test_days_are_too_coarse():
    with pytest.raises(xmsc.XmscError, match="shorter than a day"):
        daily().assign_attrs(units="mm").msc.idf()
