"""Spellings of units, and what totals make of them."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from tests.helpers import ROOT, daily
from xmsc import XmscError
from xmsc.series.units import accumulation, conversion, is_known, kind_of, same_unit

SPELLINGS = {
    "mm": "MM|millimetres|Millimeters| mm |1e-3 m|10^-3 m|10-3 m|L/m2|mm w.e.",
    "0.1 mm": "0.1mm|.1 mm|tenths of mm|1/10 mm|mm/10",
    "m": "m of water equivalent|metres|Meter",
    "in": "inches|Inch|IN",
    "mm d-1": "millimeters/day|mm/d|mm/24h|mm day-1|mm per day|mm_per_day|MM/DAY|mmday-1|mm a day",
    "mm (3h)-1": "mm/3h|mm/3hr|mm/3 h|mm/3-hr|mm 3h-1|mm/(3 hours)|mm per 3 hours|mm/180min",
    "mm h-1": "mm/hr|mmph|mm/hour|mm.h-1|mmh-1|mm hr^-1|mm/Hr",
    "mm yr-1": "mm/a|mm a-1|mm/year|mm/y",
    "m s-1": "m s**-1|m/sec|meters per second|ms-1|mps|M/S|m·s⁻¹|m s^{-1}|m s -1|m s−1|m*s^(-1)",
    "km h-1": "kph|km/hr|KM/H|Km/h|kmh|kmph|kilometres per hour|kilometer_per_hour",
    "kt": "knots|Knots|kts|kn|KT|nautical miles per hour",
    "mi h-1": "mph|MPH|miles per hour",
    "kg m-2 s-1": "kg/m2/s|kg m^-2 s^-1|kg.m-2.s-1|kg/(m2 s)|kg/m^2/s|kgm-2s-1|kg/m2s|kg/m2 s-1",
    "W m-2": "W m{-2}|W/m²|Wm-2|watts per square meter|W m**-2",
    "K": "Kelvin|kelvins|degK|degrees Kelvin|°K|deg_K",
    "degC": "Deg C|degrees_Celsius|°C|℃|ºC|° C|C|celsius|deg. C|degreesC|oC|degree_Celsius",
    "degF": "F|°F|Fahrenheit|degrees F|deg_F",
    "K day": "degC day|°C·day|K d",
    "hPa": "mb|mbar|millibars|HPA|hectopascals",
    "kPa": "kN/m2|kpa|kN m-2",
    "psf": "pounds per square foot|lbf/ft2",
    "inHg": "inches of mercury|in Hg|inch_Hg",
    "ft3 s-1": "cfs|CFS|cubic feet per second|cusecs|ft^3/s",
    "m3 s-1": "cumecs|m³/s|m3/s|m^3/sec|m3s-1|cubic meters per second",
    "1000 m3": "10³ m³",
    "%": "percent|0.01",
    "1": "kg kg-1|kg/kg|-|(0 - 1)|dimensionless",
}
UNKNOWN = (
    "Pas|kPas|a|pm|nm|Mm|ms|cms|mm/m|kg/m2 s|kg/m2.s|m/s-1|mm*10|m 2|mm 3 h-1|mm/3|mm/0h|0 mm|mPa|"
    "mmd|mmhr|mm/|(mm|mm)|m**|1,000 m|K @ 273.15|days since 1990-01-01|mm/pentad|ton|m^2.5|1/0 mm"
)


@pytest.mark.parametrize("usual", SPELLINGS)
def test_spellings_are_one_unit(usual):
    assert [each for each in SPELLINGS[usual].split("|") if not same_unit(each, usual)] == []
    assert [other for other in SPELLINGS if same_unit(other, usual)] == [usual]


def test_what_is_unknown_or_has_two_meanings_is_not_read():
    assert [each for each in UNKNOWN.split("|") if is_known(each)] == []


def test_no_text_breaks_the_reader():
    pieces = [*"mskK/*^-.()013 °%²e_", "mm", "per", "deg", "h"]
    rng = np.random.default_rng(0)
    texts = ["".join(rng.choice(pieces, rng.integers(1, 8))) for _ in range(3000)]
    known = list(filter(is_known, texts))
    assert 0 < len(known) < len(texts) / 2
    assert all(conversion(text, text) == (1, 0) for text in known)


@pytest.mark.parametrize("form", ["D", "~", "P", "~P", "C"])
def test_units_are_read_as_pint_writes_them(form):
    registry = pint.UnitRegistry()
    targets = {"mm/h": "m/s", "kg/m**2/s": "g/cm**2/day", "knot": "mph", "degF": "degC"}
    targets |= {"psi": "kPa", "inHg": "hPa", "delta_degF": "K", "ft**3/s": "L/min", "%": "ppm"}
    for units, target in targets.items():
        factor, offset = conversion(format(registry.Unit(units), form), target)
        assert 7 * factor + offset == pytest.approx(registry.Quantity(7, units).m_as(target))


def test_kinds():
    units = ["in", "kt", "mm/3h", "Deg C", "kg/m2/s", "mb", "%", "Pas", "m2", "", None]
    kinds = ["length", "speed", "depth_rate", "temperature", "mass_flux", "pressure", "number"]
    assert list(map(kind_of, units)) == [*kinds, None, None, None, None]


def test_units_load_no_library():
    code = (
        "import sys, xmsc; from xmsc.series.units import conversion; conversion('kph', 'kt'); "
        "sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def day_total(units):
    times = pd.date_range("2001", "2003", freq="3h", inclusive="left")
    ones = xr.DataArray(np.ones(len(times)), {"time": times}, attrs={"units": units})
    total = ones.msc.annual_maxima(totals="day")
    return pytest.approx(total.values[0]), total.units


@pytest.mark.parametrize(
    ("units", "total", "total_units"),
    [
        ("mmph", 24, "mm"),
        ("mm/3h", 8, "mm"),
        ("millimeters/day", 1, "mm"),
        ("inches per hour", 24, "in"),
        ("0.1 mm/h", 2.4, "mm"),
        ("l/m2/h", 24, "mm"),
        ("m/day", 1000, "mm"),
        ("kg/m2/s", 86400, "kg m-2"),
        ("kg/s", 86400, "kg"),
        ("cumecs", 86400, "m3"),
        ("MM", 8, "MM"),
        ("J m-2", 8, "J m-2"),
        ("K day", 8, "K day"),
        ("buckets", 8, "buckets"),
    ],
)
def test_a_total_follows_the_unit(units, total, total_units):
    assert day_total(units) == (total, total_units)


@pytest.mark.parametrize("units", ["mmhr", "mm/pentad", "mm_hr", "mm par heure", "cms", "mmhrs"])
def test_what_may_be_a_rate_has_no_total_but_is_fitted(units):
    with pytest.raises(XmscError, match="not known as an amount or as a rate"):
        day_total(units)
    gust = daily(shape=())
    assert gust.assign_attrs(units=units).msc.gumbel() == gust.msc.gumbel()


def test_so_much_a_month_is_the_amount_of_a_monthly_step():
    assert accumulation("mm/month", monthly=True) == ("mm", None)
    assert accumulation("0.1 mm month-1", monthly=True) == ("0.1 mm", None)
    assert accumulation("mm/day", monthly=True) == ("mm", pytest.approx(1 / 86400))
