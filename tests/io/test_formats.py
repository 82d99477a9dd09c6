"""A format that xmsc has never seen needs nothing but its entry in the registry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, plain_gumbel
from xmsc import XmscError, XmscWarning
from xmsc.io import formats
from xmsc.io.collection import collect
from xmsc.io.eccc.elements import ELEMENTS
from xmsc.io.station_format import Agency, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import VARIABLES, FlagRules

DAYS = pd.date_range("1991", "2010-12-31")


def recognise(file):
    return "daily" if file.text.startswith("SYNTHETIC GAUGE") else None


def read(files):
    """A title that ends in the ID, then lines of a date, tenths of a millimetre, and a flag."""
    for file in files:
        title, *lines = file.text.splitlines()
        days, tenths, flags = np.array([line.split(":") for line in lines]).T
        rain = {"rain": tenths.astype(float) / 10}
        yield Observations.of_station(
            title.split()[-1], days.astype("M8[s]"), rain, where=str, flags={"rain": flags}
        )


GAUGE = StationFormat(Agency("Synthetic Gauges", FlagRules(not_single=("+",))), recognise, read)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", (*formats.FORMATS, GAUGE))


def synthetic_rain(seed):
    """With one day of 500 mm, which the files flag."""
    rain = pd.Series(np.random.default_rng(seed).integers(0, 900, len(DAYS)) / 10, DAYS)
    rain.iloc[100] = 500
    return rain


def gauge_file(path, station="G1", flag="+"):
    lines = [
        f"{day:%F}:{round(value * 10)}:{flag if value == 500 else ''}"
        for day, value in synthetic_rain(1).items()
    ]
    path.write_text("\n".join([f"SYNTHETIC GAUGE {station}", *lines]))
    return path


def eccc_file(path):
    rain = synthetic_rain(2)
    columns = {"Climate ID": "0000001", "Total Rain (mm)": rain}
    columns["Total Rain Flag"] = np.where(rain == 500, "A", "")
    pd.DataFrame(columns).to_csv(path, index_label="Date/Time")
    return path


def test_a_command_reads_a_folder_that_mixes_a_new_format_with_ecccs(tmp_path):
    (folder := tmp_path / "mixed").mkdir()
    eccc_file(folder / "a.csv")
    gauge_file(folder / "b.gauge")
    assert command("gumbel", folder, "--rp", 50, "-o", tmp_path / "levels.nc") == 0
    levels = xr.load_dataset(tmp_path / "levels.nc").rain
    for station, seed in (("G1", 1), ("0000001", 2)):
        rain = synthetic_rain(seed)
        maxima = rain[rain < 500].resample("YS").max()
        assert levels.sel(station=station).item() == pytest.approx(plain_gumbel(maxima))
    assert levels.units == "mm"


def test_the_agencies_that_were_read_get_the_credit(tmp_path):
    paths = [eccc_file(tmp_path / "a.csv"), gauge_file(tmp_path / "b.gauge")]
    both = collect(paths, formats.FORMATS).records["daily"].dataset()
    assert both.source == "Environment and Climate Change Canada; Synthetic Gauges"
    alone = collect(paths[1:], formats.FORMATS).records["daily"].dataset()
    assert (alone.source, alone.rain.long_name) == ("Synthetic Gauges", "daily rain")


def test_open_eccc_reads_only_ecccs_formats(tmp_path):
    eccc_file(tmp_path / "a.csv")
    gauge = gauge_file(tmp_path / "b.gauge")
    with pytest.warns(XmscWarning, match=r"Skipped.*b\.gauge"):
        assert xmsc.open_eccc(tmp_path).station.values.tolist() == ["0000001"]
    with pytest.raises(XmscError, match="none of ECCC's layouts"):
        xmsc.open_eccc(gauge)


@pytest.mark.parametrize(
    ("clash", "words"),
    [({"station": "0000001"}, "each have a station 0000001"), ({"flag": "A"}, "The flag A of Syn")],
)
def test_agencies_do_not_share_stations_or_the_meaning_of_flags(clash, words, tmp_path):
    paths = [eccc_file(tmp_path / "a.csv"), gauge_file(tmp_path / "b.gauge", **clash)]
    with pytest.raises(XmscError, match=words):
        collect(paths, formats.FORMATS).records["daily"].dataset()


def test_a_format_is_given_as_many_files_as_it_asks_for(tmp_path):
    batches = []

    def counting(files):
        batches.append(len(files))
        return read(files)

    paths = [gauge_file(tmp_path / f"{n}.gauge", f"G{n}") for n in range(5)]
    collection = collect(paths, [replace(GAUGE, read=counting, files_at_once=2)])
    assert collection.records["daily"].dataset().sizes["station"] == 5
    assert batches == [2, 2, 1]


def test_every_element_of_ecccs_is_in_the_vocabulary():
    for step, elements in ELEMENTS.items():
        assert elements.keys() <= VARIABLES[step].keys()
