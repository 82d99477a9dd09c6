import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import data, reference

STATIONS = xr.Dataset(
    {"rain": (("station", "time"), [[1, np.nan, 3, np.nan], [9, 2, np.nan, np.nan], [7, 7, 7, 7]])},
    {
        "station": ["A", "B", "C"],
        "time": pd.date_range("2000", periods=4),
        "lat": ("station", [45, 45.005, 46]),
        "lon": ("station", [-70.0] * 3),
    },
)


def test_the_first_listed_wins_and_a_value_beats_a_blank():
    joined = STATIONS.msc.join_stations([["B", "A"]])
    np.testing.assert_array_equal(joined.rain, [[9, 2, 3, np.nan], [7, 7, 7, 7]])
    assert joined.joined_from.values.tolist() == ["B A", "C"]
    xr.testing.assert_equal(
        STATIONS.msc.join_stations(within_km=1), STATIONS.msc.join_stations([["A", "B"]])
    )
    assert STATIONS.msc.join_stations(within_km=0.5).sizes["station"] == 3


def test_an_unknown_station_is_named():
    with pytest.raises(xmsc.XmscError, match="'Z'"):
        STATIONS.msc.join_stations([["A", "Z"]])


def test_pearson_equals_the_reference(pearson):
    expected = reference("pearson_annual_maxima.csv").set_index("year")
    found = pearson[["gust", "rain"]].msc.annual_maxima().squeeze().sel(year=expected.index.values)
    np.testing.assert_array_equal([found.gust, found.rain], expected[["gust", "rain"]].T)
    np.testing.assert_array_equal(found.gust_time, pd.to_datetime(expected.gust_date))
    assert found.rain.sel(year=2013) == 126
    by_distance = xmsc.open_eccc(data("eccc-daily-pearson-oldlayout")).msc.join_stations(
        within_km=1
    )
    xr.testing.assert_equal(by_distance, pearson)
