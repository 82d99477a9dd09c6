import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import data
from xmsc import XmscError


def opened(tmp_path, text, **options):
    (tmp_path / "table.csv").write_text(text, "utf-8")
    return xmsc.open_table(tmp_path / "table.csv", **options)


def test_wide_long_and_xlsx_agree(tmp_path):
    wide = pd.DataFrame(
        {"date": pd.date_range("2000", periods=40), "007": np.arange(40) / 8, "B 2": 1.234}
    )
    wide.to_csv(tmp_path / "wide.csv", index=False)
    wide.to_excel(tmp_path / "wide.xlsx", index=False)
    wide.melt("date", var_name="station").to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "places.csv").write_text(
        "id,name,lat,lon\nB 2,Bee,46,-71\n007,Bond,45,-70\nTotal,,91,-141\n"
    )
    first, *others = (
        xmsc.open_table(tmp_path / name, coordinates=tmp_path / "places.csv")
        for name in ("wide.csv", "wide.xlsx", "long.csv")
    )
    np.testing.assert_array_equal(first.value, wide[["007", "B 2"]].T)
    assert (first.station.values.tolist(), first.lat.values.tolist()) == (["007", "B 2"], [45, 46])
    for other in others:
        xr.testing.assert_equal(other, first)


def test_the_shared_tables_equal_pandas(networks):
    germany = pd.read_csv(
        data("stations-ecad-germany/precip.txt"), index_col=0, skipinitialspace=True
    )
    np.testing.assert_array_equal(networks["germany"][0], germany.T)
    knmi = pd.read_csv(data("stations-knmi-daily/knmi_daily_FHX_FXX_RH.csv")).pivot(
        index="STN", columns="YYYYMMDD", values="FXX"
    )
    np.testing.assert_array_equal(networks["knmi"][0], knmi)
    assert networks["colorado"][0].sel(station="USC00050263").lat == 38.9933


def test_ambiguity_is_asked_about_and_never_guessed(tmp_path):
    text = "date,rain\n03/04/2001,1\n05/04/2001,-999\n"
    with pytest.raises(XmscError, match="dayfirst"):
        opened(tmp_path, text)
    found = opened(tmp_path, text, dayfirst=True, missing=-999, units="mm").rain
    assert (found.time.dt.day.values.tolist(), int(found.count()), found.units) == ([3, 5], 1, "mm")
    with pytest.raises(XmscError, match="decimal"):
        opened(tmp_path, "year;rain\n2001;1,234\n2002;2,345\n")
    with pytest.raises(XmscError, match="time"):
        opened(tmp_path, "a,b\n1,2\n3,4\n")


def test_a_table_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("w") as file:
        file.write("year,rain\n")
        file.truncate(2**29)
    with pytest.raises(XmscError, match="256 MiB"):
        xmsc.open_table(tmp_path / "huge.csv")
