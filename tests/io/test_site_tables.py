"""Synthetic tables of sites and of coordinates."""

import numpy as np
import pytest

import xmsc
from xmsc import XmscError, XmscWarning

COLUMNS = {
    "id": list("abcdef"),
    "lat": [-33.7, -34.4, -34.9, -34.8, -33.3, -33.1],
    "lon": [-70.7, -71.0, -70.4, -71.3, -70.6, -70.1],
    "elev": [923, 576, 1496, 1471, 1028, 976],
    "snow (kPa)": [2.4, 1.7, 4.5, 4.6, 2.6, 2.7],
}


def written(folder, old=None, new=None, first=None, *, above=(), beneath=(), between=","):
    """With one column renamed, and its first cell replaced."""
    columns = {(new if name == old else name): list(cells) for name, cells in COLUMNS.items()}
    if first is not None:
        columns[new][0] = first
    rows = [between.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    path = folder / "sites.csv"
    path.write_text("\n".join([between.join(columns), *above, *rows, *beneath]), "utf-8")
    return path


def as_sites(path):
    return xmsc.open_records(path, kind="sites")


def as_coordinates(path):
    rows = [f"{year},{station},{year % 7}.5" for year in range(1990, 1995) for station in "abcdef"]
    series = path.with_name("series.csv")
    series.write_text("\n".join(["year,station,rain (mm)", *rows]))
    return xmsc.open_table(series, coordinates=path)


either_way = pytest.mark.parametrize("read", [as_sites, as_coordinates])
FEET = ["elev (ft.)", "Elevation (ft AMSL)", "elev_ft", "elevation_feet", "Altitude ft", "ElevFt"]
FEET += ["Station elevation in feet", "elev (ft a.m.s.l.)", "Height (ft NAVD88)"]
METRES = ["Elevation (m a.s.l.)", "elev_m", "Altitud (msnm)", "Elevation (NAVD 88)", "alt (masl)"]


@either_way
def test_an_elevation_is_in_its_heading_s_unit(tmp_path, read):
    for heading in FEET + METRES:
        found = read(written(tmp_path, "elev", heading))
        assert found.elevation[0] == pytest.approx(923 * (0.3048 if heading in FEET else 1))
        assert heading not in found.coords
        assert len(getattr(found, "data_vars", [0])) == 1


@either_way
@pytest.mark.parametrize(
    ("old", "new", "first", "expected"),
    [
        ("elev", "elev", '"1,496"', 1496),
        ("elev", "elev", "1000 ft", 304.8),
        ("elev", "elev (ft)", -999, np.nan),
        ("lat", "lat", -999, np.nan),
        ("lat", "lat", "34°54'S", -34.9),
        ("lat", "Latitude (°S)", None, -33.7),
    ],
)
def test_a_cell_is_read_as_it_is_meant(tmp_path, read, old, new, first, expected):
    found = read(written(tmp_path, old, new, first))
    assert float(found[old.replace("elev", "elevation")][0]) == pytest.approx(expected, nan_ok=True)


@either_way
def test_a_heading_gives_the_hemisphere(tmp_path, read):
    path = written(tmp_path)
    text = path.read_text().replace("-", "").replace("lat,lon", "Latitude (°S),lon_W")
    path.write_text(text, "utf-8")
    np.testing.assert_allclose([read(path).lat, read(path).lon], [COLUMNS["lat"], COLUMNS["lon"]])


@either_way
def test_what_cannot_be_read_is_refused(tmp_path, read):
    for first in ("34.9-", "(34.9)", "3x.9", "34 54 00", -337.2):
        with pytest.raises(XmscError, match="line 2"):
            read(written(tmp_path, "lat", "lat", first))
    for heading in ("elev (cubits)", "elev (100 ft)"):
        with pytest.raises(XmscError, match="unit of the elevation"):
            read(written(tmp_path, "elev", heading))


def test_points_that_mark_thousands(tmp_path):
    path = written(tmp_path, between=";")
    path.write_text(path.read_text().replace(".", ",").replace("1496", "1.496"))
    assert as_sites(path).elevation[2] == 1496


def test_rows_of_units_and_totals(tmp_path):
    beneath = ["Total,-204.2,-424.1,6470,18.5", "Max,-33.1,-70.1,1496,4.6"]
    found = as_sites(written(tmp_path, above=[",deg,deg,ft,"], beneath=beneath))
    np.testing.assert_allclose(found.elevation / 0.3048, COLUMNS["elev"])


def test_a_height_is_the_elevation_unless_it_is_the_value(tmp_path):
    path = written(tmp_path, "elev", "Height (ft)")
    with pytest.warns(XmscWarning, match="taken as the elevation"):
        assert as_sites(path).elevation[0] == pytest.approx(923 * 0.3048)
    assert xmsc.open_records(path, kind="sites", variables="Height").Height[0] == 923


@pytest.mark.parametrize("code", [-999, 999.9])
def test_a_code_is_missing(tmp_path, code):
    with pytest.warns(XmscWarning, match=f"holds {code}"):
        snow = as_sites(written(tmp_path, "snow (kPa)", "snow (kPa)", code)).snow
    assert snow.isnull().values.tolist() == [True] + 5 * [False]


def test_beside_a_series_a_slip_is_warned_of(tmp_path):
    rows = [f'{year},a,34.9-,"1,496",{year % 7}.5' for year in range(1990, 1999)]
    path = tmp_path / "series.csv"
    path.write_text("\n".join(["year,station,lat,elev (ft.),rain (mm)", *rows]))
    with pytest.warns(XmscWarning, match="line 2: '34.9-'"):
        assert xmsc.open_table(path).elevation.item() == pytest.approx(1496 * 0.3048)
