import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.series.rain import ERA5, ERA5_LAND, WRF, rain
from xmsc import XmscError, XmscWarning
from xmsc.series.establish import establish
from xmsc.series.producers import ACCUMULATED, AMOUNT_OVER, AMOUNT_PER, with_habits
from xmsc.series.variables import STAMP

OLD = {"units": "m", "long_name": "Total precipitation"}
END = {STAMP: "end"}
ONE_HOUR = END | {AMOUNT_OVER: 3600}


def variable(attrs, freq="h", name="tp", start="2001-01-01"):
    time = pd.date_range(start, periods=48, freq=freq)
    return xr.DataArray(np.ones(48), {"time": time}, name=name, attrs=attrs)


def habits(data):
    attrs = with_habits(data, "time").attrs
    return {key: value for key, value in attrs.items() if key not in data.attrs}


def downloaded(data):
    return data.assign_coords(expver=("time", ["0001"] * data.size))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (variable(ERA5, "3h"), ONE_HOUR),
        (variable(OLD, "6h"), ONE_HOUR),
        (variable(OLD, name="rain"), {}),
        (variable(ERA5, "3h").expand_dims(number=10), END | {AMOUNT_OVER: 10800}),
        (variable(ERA5 | {"cell_methods": "time: sum"}, "6h"), {}),
        (variable(ERA5 | {"units": "kg m**-2"}, "3h"), END),
        (variable(ERA5, "D"), {}),
        (variable(ERA5, "MS"), {}),
        (variable({"GRIB_stepType": "instant"}), {}),
        (variable({"GRIB_stepType": "max"}), END),
        (variable({"GRIB_stepType": "max"}, "D"), {}),
        (variable({"long_name": "10 metre wind gust since previous post-processing"}), END),
        (variable({"long_name": "Mean total precipitation rate"}), END),
        (variable(ERA5_LAND), ONE_HOUR | {ACCUMULATED: "daily"}),
        (variable(OLD).expand_dims(longitude=[5.1, 5.2]), ONE_HOUR | {ACCUMULATED: "daily"}),
        (downloaded(variable(ERA5_LAND, "D")), END),
        (downloaded(variable(ERA5_LAND)).resample(time="D").max(), {}),
        (
            downloaded(variable(ERA5_LAND, "D", start="2001-01-01 12:00")),
            END | {AMOUNT_OVER: 43200},
        ),
        (variable(ERA5 | {"GRIB_stepType": "avgad"}, "MS"), {AMOUNT_PER: 86400}),
        (variable({"GRIB_stepType": "avgad", "units": "mm/day"}, "MS"), {}),
        (variable(WRF), {ACCUMULATED: "total"}),
        (variable(WRF | {"description": "ACCUMULATED PRECIPITATION OVER prec_acc_dt"}), END),
    ],
)
def test_habits(data, expected):
    assert habits(data) == expected


def test_attributes_that_are_there_stay():
    own = {STAMP: "start", AMOUNT_OVER: 10800}
    assert with_habits(variable(ERA5 | own, "3h"), "time").attrs == ERA5 | own


@pytest.mark.parametrize(
    ("attrs", "totals", "says"),
    [
        (ERA5 | {"GRIB_stepType": "avgad"}, None, "levels are per day"),
        (ERA5 | {"GRIB_stepType": "avgad"}, "month", "multiplied by the days"),
        (OLD, None, "m day-1"),
    ],
)
def test_monthly_means_of_daily_amounts_are_explained(attrs, totals, says):
    with pytest.warns(XmscWarning, match=says):
        establish(variable(attrs, "MS"), {"totals": totals})


def test_rain_that_closes_its_hour_shares_a_dataset_with_wind():
    amounts = rain("2001-01-01", days=730)
    both = xr.Dataset(
        {"u10": amounts.assign_attrs(units="m s-1"), "tp": amounts.assign_attrs(ERA5)}
    )
    maxima = both.msc.annual_maxima()
    assert maxima.u10_coverage[:, 0].values.tolist() == [0, 1, 1]
    for name in both:
        alone = both[name].msc.annual_maxima()
        assert_allclose(maxima[name].sel(year=alone.year), alone)
    with pytest.warns(XmscWarning, match="No record"):
        assert set(maxima.msc.gumbel()) == {"u10", "tp"}


def test_every_third_hour_adds_up_only_once_it_is_said_to_be_summed():
    hours = rain("2001-01-01", days=365).assign_attrs(ERA5)
    with pytest.raises(XmscError, match='cell_methods="time: sum"'):
        hours[::3].msc.annual_maxima(totals="day")
    summed = hours.resample(time="3h").sum().assign_attrs(ERA5, cell_methods="time: sum")
    expected = hours.resample(time="D").sum().max("time")
    assert_allclose(summed.msc.annual_maxima(totals="day")[0], expected)
