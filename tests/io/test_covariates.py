import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import daily, data, reference
from xmsc import XmscError
from xmsc.io.gistemp import MONTHS

HEADINGS = ["Year", *MONTHS, "J-D", "D-N", "DJF", "MAM", "JJA", "SON"]
YEARS = np.arange(1940, 1991)
# Synthetic, in hundredths of a degree. The mean of 1951-1980 is within rounding of zero.
MONTHLY = 6 * (YEARS[:, None] - 1965) + np.arange(-8, 4)
ANNUAL = MONTHLY.mean(1).round().astype(int)


def rows():
    return [[*months, mean, *[mean] * 5] for months, mean in zip(MONTHLY, ANNUAL, strict=True)]


def degrees(hundredths):
    return f"{hundredths / 100:.2f}".replace("0.", ".")


def as_csv(title="Land-Ocean: Global Means\n"):
    lines = [",".join([str(y), *map(degrees, row)]) for y, row in zip(YEARS, rows(), strict=True)]
    unfinished = ["1991", *[".90"] * 7, *["***"] * 5, ".90", *["***"] * 5]
    return title + "\n".join([",".join(HEADINGS), *lines, ",".join(unfinished)]) + "\n"


def as_text():
    header = "\n" + "  ".join([*HEADINGS, "Year"])
    lines = [
        "  GLOBAL Land-Ocean Temperature Index in 0.01 degrees Celsius  base period: 1951-1980"
    ]
    for year, row in zip(YEARS, rows(), strict=True):
        lines += [header] if year % 20 == 1 or year == YEARS[0] else []
        cells = [f"{each:4d}" if n == 13 else f"{each:5d}" for n, each in enumerate(row)]
        lines.append(f"{year} {''.join(cells)}  {year}")
    lines.append("1991    90" + " ****" * 17 + "  1991")
    return "\n".join([*lines, header, "Divide by 100 to get changes in degrees Celsius (deg-C)."])


def as_zones():
    zones = "-90N -24N -24S -90N -64N -44N -24N -EQU -24S -44S -64S"
    lines = [
        f"{y} {v:5d} {v + 10:5d}{'    7' * 12} {y}" for y, v in zip(YEARS, ANNUAL, strict=True)
    ]
    return "\n".join(["     24N 24S 90S", f"Year Glob NHem SHem {zones} Year", *lines]) + "\n"


def as_graph():
    lines = [f"{year}   {v / 100:.2f}   0.11" for year, v in zip(YEARS, ANNUAL, strict=True)]
    top = [
        "Land-Ocean Temperature Index (C)",
        "-" * 32,
        "",
        "Year No_Smoothing  Lowess(5)",
        "-" * 28,
    ]
    return "\n".join([*top, *lines]) + "\n"


FORMS = {
    "csv": as_csv(),
    "untitled": as_csv(""),
    "semicolons": as_csv().replace(",", ";").replace(".", ","),
    "text": as_text(),
    "zones": as_zones(),
    "graph": as_graph(),
}


def written(tmp_path, text, name="table.txt"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("form", FORMS)
def test_each_of_nasas_forms_gives_the_finished_years_in_degrees(form, tmp_path):
    gmst = xmsc.open_covariate(written(tmp_path, FORMS[form]))
    assert (gmst.name, gmst.dims, gmst.units) == ("gmst", ("year",), "degC")
    np.testing.assert_array_equal(gmst.year, YEARS)
    np.testing.assert_allclose(gmst, ANNUAL / 100)
    assert "zero is the mean of 1951–1980" in gmst.xmsc_notes


@pytest.mark.parametrize("form", ["csv", "text"])
@pytest.mark.parametrize("read", [xmsc.open_records, xmsc.open_table])
def test_as_records_it_is_a_monthly_anomaly(form, read, tmp_path):
    months = read(written(tmp_path, FORMS[form])).value.squeeze().sel(time=slice("1990"))
    np.testing.assert_allclose(months, MONTHLY.ravel() / 100)
    np.testing.assert_allclose(months.msc.to_units("K"), months)


def test_the_published_files():
    expected = reference("covariate_maxima.csv").set_index("year").gmst
    gmst = xmsc.open_covariate(data("global-temperature/GLB.Ts+dSST-2025.csv"))
    np.testing.assert_allclose(gmst.sel(year=expected.index.values), expected)
    older = xmsc.open_covariate(data("global-temperature/GLB.Ts+dSST-2022.csv"))
    assert older.year[[0, -1]].values.tolist() == [1880, 2021]


def test_another_area_or_base_is_not_called_the_usual_one(tmp_path):
    north = xmsc.open_covariate(written(tmp_path, FORMS["untitled"], "NH.Ts+dSST.csv"))
    assert north.name == "temperature_anomaly"
    assert "northern" in north.long_name
    zone = xmsc.open_covariate(written(tmp_path, FORMS["zones"]), "NHem")
    np.testing.assert_allclose(zone, ANNUAL / 100 + 0.1)
    airs = as_csv("Global Temperature Anomalies (deg C) AIRS v6 vs. 2007-2016\n")
    assert "2007–2016" in xmsc.open_covariate(written(tmp_path, airs)).xmsc_notes
    with pytest.raises(XmscError, match=r"several tables .*AIRS v6.*AIRS v7"):
        xmsc.open_covariate(written(tmp_path, airs + airs.replace("v6", "v7")))
    with pytest.raises(XmscError, match="Download the file again"):
        xmsc.open_covariate(written(tmp_path, as_csv()[:-20]))


def test_months_are_averaged_over_the_years_of_the_fit(tmp_path):
    expected = MONTHLY.ravel()[7:-5].reshape(-1, 12).mean(1) / 100
    nasa = xmsc.open_covariate(written(tmp_path, FORMS["text"]), year_start=8)
    np.testing.assert_allclose(nasa, expected)
    np.testing.assert_array_equal(nasa.year, YEARS[:-1])
    months = pd.date_range("1940", periods=MONTHLY.size, freq="MS", name="date")
    table = pd.Series(MONTHLY.ravel() / 100, months, name="soi").drop(pd.Timestamp("1951-03-01"))
    table.to_csv(tmp_path / "soi.csv")
    expected[1950 - 1940] = np.nan
    np.testing.assert_allclose(xmsc.open_covariate(tmp_path / "soi.csv", year_start=8), expected)


def test_a_netcdf_variable_keeps_its_models_each_with_its_own_zero(tmp_path):
    days = daily(6, (2,), calendar="360_day").rename(lat="model")
    days.to_netcdf(tmp_path / "tas.nc")
    means = days.groupby("time.year").mean()
    found = xmsc.open_covariate(tmp_path / "tas.nc", baseline="1990-1991")
    xr.testing.assert_allclose(found, means - means[:2].mean("year"))


def test_a_running_mean_of_a_column_of_a_plain_table(tmp_path):
    values = np.random.default_rng(0).normal(size=12).round(3)
    table = pd.DataFrame({"year": 2000 + np.arange(12), "Nino 3.4": values, "soi": -values})
    path = tmp_path / "indices.csv"
    table.to_csv(path, index=False)
    with pytest.raises(XmscError, match="--covariate-var"):
        xmsc.open_covariate(path)
    found = xmsc.open_covariate(path, "Nino 3.4", smooth=4)
    np.testing.assert_allclose(found, [values[max(n - 2, 0) : n + 2].mean() for n in range(12)])
    assert "running mean of 4 years" in found.xmsc_notes
    with pytest.raises(XmscError, match="runs from 2000 to 2011"):
        xmsc.open_covariate(path, "soi", baseline="1995-2005")


WARM = pd.Series(np.linspace(-0.2, 1.3, 51).round(2), pd.Index(YEARS, name="year"), name="warm")


@pytest.mark.parametrize("slip", [113, 11.3, -47])
def test_a_far_value_is_named_once_as_the_file_has_it(tmp_path, slip):
    values = WARM.mask(WARM.index == 1985, slip)
    values.to_csv(tmp_path / "warm.csv")
    rain = xr.DataArray(np.random.default_rng(0).gumbel(40, 10, 51), {"year": YEARS})
    with pytest.warns(xmsc.XmscWarning, match=f"is {slip} in 1985, far from"):
        covariate = xmsc.open_covariate(tmp_path / "warm.csv", baseline="1951-1980")
    rain.msc.fit(covariates=covariate)
    with pytest.warns(xmsc.XmscWarning, match=f"is {slip} in 1985, far from"):
        xmsc.open_covariate(tmp_path / "warm.csv", smooth=5)
    with pytest.warns(xmsc.XmscWarning, match=f"is {slip} in 1985, far from"):
        rain.msc.fit(covariates=values.to_xarray())


def test_a_far_value_names_its_model(tmp_path):
    warm = WARM.to_xarray().expand_dims(model=["a", "b"]).copy()
    warm.loc["b", 1985] = 113
    warm.to_netcdf(tmp_path / "warm.nc")
    with pytest.warns(xmsc.XmscWarning, match=r"is 113 in 1985 \(model b\), far"):
        xmsc.open_covariate(tmp_path / "warm.nc")


@pytest.mark.parametrize(
    "values", [YEARS == 1963, 1 + 50 * (YEARS == 1963), 1.1 ** np.arange(51)], ids=list("abc")
)
def test_an_indicator_and_steady_growth_are_no_slips(tmp_path, values):
    (0 * WARM + values).to_csv(tmp_path / "warm.csv")
    assert "far from" not in xmsc.open_covariate(tmp_path / "warm.csv").xmsc_notes


def test_advice_names_no_option_that_a_covariate_lacks(tmp_path):
    (tmp_path / "warm.csv").write_text("year;warm\n1901;1,228\n1902;1,266\n")
    with pd.ExcelWriter(tmp_path / "warm.xlsx") as book:
        for sheet in ("old", "new"):
            WARM.to_excel(book, sheet_name=sheet)
    for name, cause in {"warm.csv": "decimals or thousands", "warm.xlsx": "'old', 'new'"}.items():
        with pytest.raises(XmscError, match=f"{cause}.*Save it as a CSV file") as caught:
            xmsc.open_covariate(tmp_path / name)
        assert "(--" not in str(caught.value)


def test_a_baseline_that_is_partly_there_suggests_that_part(tmp_path):
    WARM.drop(1970).to_csv(tmp_path / "warm.csv")
    with pytest.raises(XmscError, match=r"such as 1940-1950\.$"):
        xmsc.open_covariate(tmp_path / "warm.csv", baseline="1900-1950")
    with pytest.raises(XmscError, match=r"without 1970: .* such as 1951-1969\.$"):
        xmsc.open_covariate(tmp_path / "warm.csv", baseline="1951-1980")
