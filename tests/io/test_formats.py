"""A format that xmsc has never seen needs nothing but its entry in the registry."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, plain_gumbel
from xmsc import XmscError, XmscWarning
from xmsc.io import collection, formats, sources
from xmsc.io.collection import collect
from xmsc.io.eccc.elements import ELEMENTS
from xmsc.io.station_format import Agency, InputFile, StationFormat, as_plain_table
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


def mast_sheet(file):
    """A title of a kind, then a table. FXX is in 0.1 m/s, and Q in a unit that is not stated."""
    return file.rows().under(1)


def recognise_mast(file):
    title = file.text[:50].partition("\n")[0].split(",")
    return title[1] if title[0] == "# SYNTHETIC MAST" else None


def read_masts(files):
    for file in files:
        table = pd.read_csv(io.StringIO(file.text), skiprows=1, dtype={"station": str})
        values = {}
        flags = {}
        if "FXX" in table:
            values["gust"] = table.FXX.to_numpy() * 0.36
            values["thunder"] = np.zeros(len(table))
        if "gust" in table:
            values["gust"] = table.gust.to_numpy() * 1.852
        if "Q" in table:
            unit = file.units if isinstance(file.units, str) else file.units["flow"]
            values["flow"] = table.Q.to_numpy() * (0.001 if unit == "L/s" else 1)
            flags["flow"] = np.full(len(table), "A")
        times = table.date.to_numpy().astype("M8[s]")
        part = Observations.of_station(table.station[0], times, values, str, flags=flags)
        yield replace(part, took_units="Q" in table)


def list_of_masts(file):
    if not file.text.startswith("SYNTHETIC MASTS"):
        return None
    rows = [line.split(":") for line in file.text.splitlines()[1:]]
    return {key: {"station_name": name, "lat": float(lat)} for key, name, lat in rows}


MAST = StationFormat(
    Agency("Synthetic Masts", short_name="MAST"),
    recognise_mast,
    read_masts,
    as_table=mast_sheet,
    list_of_sites=list_of_masts,
    companions=("notes_*",),
)
MASTS = "SYNTHETIC MASTS\nM1:Hill:52.5\nG1:Not the gauge:10\n"


def mast_file(path, station="M1", kind="daily", times=DAYS[:3], **columns):
    table = pd.DataFrame({"station": station, "date": times, **(columns or {"FXX": 100})})
    path.write_text(f"# SYNTHETIC MAST,{kind}\n{table.to_csv(index=False)}")
    return path


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", (MAST, *formats.FORMATS, GAUGE))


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


def test_a_flag_cannot_mean_two_things_for_one_variable(tmp_path):
    paths = [eccc_file(tmp_path / "a.csv"), gauge_file(tmp_path / "b.gauge", flag="A")]
    with pytest.raises(XmscError, match="the flag A of Syn"):
        xmsc.open_records(paths)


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


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ({}, "gust", 36),
        ({"variables": "gust"}, "gust", 36),
        ({"variables": "gust", "kind": "daily"}, "gust", 36),
        ({"variables": "FXX"}, "FXX", 100),
        ({"units": {"FXX": "dm/s"}}, "FXX", 100),
        ({"kind": "table"}, "FXX", 100),
        ({"time": "date"}, "FXX", 100),
        ({"station": "station"}, "FXX", 100),
        ({"layout": "long"}, "FXX", 100),
    ],
)
def test_a_call_that_relied_on_a_plain_table_still_gets_one(options, name, value, tmp_path):
    dataset = xmsc.open_records(mast_file(tmp_path / "a.txt"), **options)
    assert dataset[name].values.tolist() == [[value] * 3]


def test_a_heading_that_is_also_a_common_name_keeps_the_unit_given_for_it(tmp_path):
    path = mast_file(tmp_path / "a.txt", gust=10, sknt=5)
    for units, value in (("knots", 10), ("km/h", 18.52)):
        gust = xmsc.open_records(path, variables="gust", units=units).gust
        assert (gust.values[0, 0], gust.units) == (pytest.approx(value), units)
    assert xmsc.open_records(path, variables=["gust", "sknt"]).gust.values[0, 0] == 10


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ("gusst", "Did you mean 'gust'"),
        ("FX", "Did you mean 'FXX'"),
        ("squall", "FXX.*xmsc's names.*gust"),
        ("rain", "The choices are: gust, thunder"),
        (["FXX", "gust"], r"a\.txt can be read under its own headings.*not both"),
    ],
)
def test_a_name_that_cannot_be_read_gets_the_choices(variables, words, tmp_path):
    with pytest.raises(XmscError, match=words):
        xmsc.open_records(mast_file(tmp_path / "a.txt"), variables=variables)


def test_a_recipe_may_name_a_heading_in_an_analysis_alone(tmp_path):
    gusts = synthetic_rain(3) * 10
    mast_file(tmp_path / "a.txt", times=DAYS, FXX=gusts.to_numpy())
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = "a.txt"\n'
        '[[analysis]]\nmethod = "annual_maxima"\nvariable = "FXX"\noutput = "maxima.nc"\n'
    )
    assert command("run", tmp_path / "job.toml") == 0
    maxima = xr.load_dataset(tmp_path / "maxima.nc").FXX.values.ravel()
    assert maxima == pytest.approx(gusts.resample("YS").max().to_numpy())


def test_only_a_format_that_has_a_plain_table_gives_one(tmp_path):
    mast, gauge = map(InputFile.read, (mast_file(tmp_path / "a"), gauge_file(tmp_path / "b")))
    assert as_plain_table(mast, formats.FORMATS).header == ("station", "date", "FXX")
    assert as_plain_table(gauge, formats.FORMATS) is None


def test_a_long_table_is_not_read_to_its_end_to_find_its_format(tmp_path, monkeypatch):
    hours = pd.date_range("2001", periods=20_000, freq="h")
    mast = mast_file(tmp_path / "a.txt", kind="hourly", times=hours)
    (table := tmp_path / "b.csv").write_text(mast.read_text().partition("\n")[2])
    read_whole = []
    monkeypatch.setattr(collection, "read_text", lambda p: read_whole.append(p) or p.read_text())
    found = collect([mast, table], formats.FORMATS)
    assert (read_whole, list(found.foreign)) == ([mast], [table])
    assert found.records["hourly"].dataset().gust.count() == len(hours)


@pytest.mark.parametrize("units", ["L/s", {"flow": "L/s"}])
def test_units_that_a_reader_took_relabel_nothing(units, tmp_path):
    eccc_file(tmp_path / "a.csv")
    mast_file(tmp_path / "b.txt", Q=2500)
    dataset = xmsc.open_records(tmp_path, units=units)
    assert (dataset.flow.max(), dataset.flow.units, dataset.rain.units) == (2.5, "m3 s-1", "mm")


def test_a_unit_for_one_agencys_file_is_not_put_on_anothers_heading(tmp_path):
    paths = [mast_file(tmp_path / "a.txt", gust=10), mast_file(tmp_path / "b.txt", "M2", Q=1)]
    assert xmsc.open_records(paths, variables=["gust", "flow"], units="L/s").gust.max() == 18.52
    with pytest.raises(XmscError, match="not both at once"):
        xmsc.open_records(paths, units={"flow": "L/s", "gust": "mph"})
    with pytest.raises(XmscError, match=r"could be meant for the columns of .*a\.txt"):
        xmsc.open_records(paths, variables="gust", units="mph")


def test_dated_peaks_are_a_kind_and_a_commands_units_reach_their_reader(tmp_path):
    flows = synthetic_rain(4)[:20].to_numpy() * 1000
    mast_file(tmp_path / "a.txt", kind="annual", times=DAYS[150::366], Q=flows)
    gauge_file(tmp_path / "b.gauge")
    with pytest.raises(XmscError, match='give kind="annual"'):
        xmsc.open_records(tmp_path, units="L/s")
    flags = ["--kind", "annual", "--units", "L/s", "-o", tmp_path / "levels.nc"]
    assert command("gumbel", tmp_path, *flags) == 0
    flow = xr.load_dataset(tmp_path / "levels.nc").flow
    assert (flow.item(), flow.units) == (pytest.approx(plain_gumbel(flows / 1000)), "m3 s-1")
    with pytest.raises(XmscError, match=r"choices are: daily, hourly, monthly, idf\."):
        xmsc.open_eccc(tmp_path, kind="annual")


def test_each_variable_has_the_flag_rules_of_the_agencies_that_give_it(tmp_path):
    eccc_file(tmp_path / "a.csv")
    flows = synthetic_rain(5)
    mast_file(tmp_path / "b.txt", times=DAYS, Q=flows.to_numpy())
    maxima = xmsc.open_records(tmp_path, units="m3/s").msc.annual_maxima()
    assert maxima.flow.sel(station="M1").max() == 500
    assert maxima.rain.sel(station="0000001").max() < 500
    assert maxima.rain.sel(station="M1").isnull().all()


def test_one_id_of_two_agencies_is_two_stations_even_in_records_of_two_kinds(tmp_path):
    paths = [eccc_file(tmp_path / "a.csv"), mast_file(tmp_path / "b.txt", "0000001")]
    paths.append(gauge_file(tmp_path / "c.gauge"))
    with pytest.warns(XmscWarning, match="kept apart, as ECCC-0000001, MAST-0000001"):
        dataset = xmsc.open_records(paths)
    assert dataset.gust.count("time").to_series().to_dict() == {
        "ECCC-0000001": 0, "G1": 0, "MAST-0000001": 3,
    }  # fmt: skip
    mast_file(paths[1], "0000001", "hourly")
    with pytest.warns(XmscWarning, match="kept apart"):
        records = collect(paths, formats.FORMATS).records
    assert records["hourly"].dataset().station.values.tolist() == ["MAST-0000001"]


def test_hours_may_be_stamped_at_different_minutes(tmp_path):
    for station, minute in (("M1", 0), ("M2", 51)):
        hours = pd.date_range(f"2001-01-01 00:{minute}", periods=3, freq="h")
        mast_file(tmp_path / f"{station}.txt", station, "hourly", hours, FXX=[100, 200, 300])
    dataset = xmsc.open_records(tmp_path)
    assert dataset.gust.values.tolist() == [[36, 72, 108]] * 2
    assert dataset.minutes_past.values.tolist() == [0, 51]


def test_variables_that_were_not_asked_for_are_not_kept(tmp_path):
    files = {mast_file(tmp_path / "a.txt"): True, gauge_file(tmp_path / "b.gauge"): True}
    (source,) = sources.open_files(
        files, kind=None, variables=["gust"], dim=None, table={}, damage_folder=None
    )
    assert (list(source.dataset), source.unread) == (["gust"], ["thunder", "rain"])
    assert source.dataset.station.values.tolist() == ["G1", "M1"]


@pytest.mark.parametrize("way", ["found", "named", "coordinates"])
def test_an_agencys_list_places_its_own_stations_only(way, tmp_path):
    paths = [mast_file(tmp_path / "a.txt"), gauge_file(tmp_path / "b.gauge")]
    (masts := tmp_path / "masts.txt").write_text(MASTS)
    given = {"found": tmp_path, "named": [*paths, masts], "coordinates": paths}[way]
    dataset = xmsc.open_records(given, coordinates=masts if way == "coordinates" else None)
    assert dataset.station_name.to_series().to_dict() == {"G1": "", "M1": "Hill"}
    assert dataset.lat.to_series().dropna().to_dict() == {"M1": 52.5}


@pytest.mark.parametrize("name", ["gust", "FXX"])
def test_an_agencys_zip_is_read_without_a_word_about_its_notes(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(mast_file(tmp_path / "a.txt"), "a.txt")
        archive.writestr("masts.txt", MASTS)
        archive.writestr("Notes_height.txt", "year,height\n2001,10\n2002,12\n")
        archive.writestr("Notes_height.html", "<html></html>")
        archive.writestr("Notes_gaps.txt", "")
    dataset = xmsc.open_records(tmp_path / "a.zip", variables=name)
    assert (dataset[name].count(), dataset.lat.item()) == (3, 52.5)


def test_a_table_of_coordinates_places_any_agencys_stations(tmp_path):
    paths = [mast_file(tmp_path / "a.txt"), gauge_file(tmp_path / "b.gauge")]
    (places := tmp_path / "places.csv").write_text("station,lat,lon\nM1,50,5\nG1,40,4\nX,0,0\n")
    assert xmsc.open_records(paths, coordinates=places).lon.values.tolist() == [4, 5]
    places.write_text("station,lat,lon\nX,0,0\n")
    with pytest.raises(XmscError, match="lists none of the stations"):
        xmsc.open_records(paths, coordinates=places)


def test_options_of_tables_that_nothing_used_are_pointed_out(tmp_path):
    path = mast_file(tmp_path / "a.txt")
    assert xmsc.open_records(path, missing=["M", -999]).gust.count() == 3
    with pytest.warns(XmscWarning, match="missing.*was not used.*gust"):
        assert xmsc.open_records(path, missing=["M", 36]).gust.count() == 3
    with pytest.warns(XmscWarning, match="were not used: dayfirst"):
        xmsc.open_records(path, dayfirst=True)


def test_codes_for_missing_values_may_be_text(tmp_path, monkeypatch):
    given = []

    def refuse(*_, missing, **__):
        given.append(missing)
        raise XmscError("Seen.")

    monkeypatch.setattr(sources, "read_tables", refuse)
    (path := tmp_path / "a.csv").write_text("year,rain\n2001,M\n2002,-99\n")
    command("gumbel", path, "--missing", "M", "--missing", "-99")
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = "a.csv"\ntable = {missing = ["M", -99]}\n'
        '[[analysis]]\nmethod = "gumbel"\n'
    )
    command("run", tmp_path / "job.toml")
    assert given == [["M", -99.0]] * 2
