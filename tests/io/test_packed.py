"""Compressed files, and those in ZIPs, read as they do unpacked. All the data are synthetic."""

import bz2
import gzip
import io
import json
import lzma
import tracemalloc
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, plain_gumbel
from xmsc import XmscError, XmscWarning
from xmsc.io import packed
from xmsc.io.files import START_BYTES, bare_name, find_text_files, read_start, read_text
from xmsc.present.export import write

RAIN = pd.Series(np.random.default_rng(1).integers(200, 900, 30) / 10, range(1981, 2011))
TABLE = RAIN.rename("rain (mm)").to_csv(index_label="year").encode()
ECCC = b"Climate ID,Date/Time,Total Rain (mm),Total Rain Flag\n0000001,2001-06-01,12.5,\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def saved(path, content):
    path.write_bytes(content)
    return path


def workbook(frame):
    pytest.importorskip("openpyxl")
    data = io.BytesIO()
    frame.to_excel(data, index=False)
    return data.getvalue()


PACKINGS = {
    "oslo.csv.gz": gzip.compress,
    "oslo.csv.bz2": bz2.compress,
    "oslo.csv.xz": lzma.compress,
    "oslo.csv": gzip.compress,
    "deflated.zip": lambda data: zipped({"a/b/oslo.csv": data}),
    "stored.zip": lambda data: zipped({"oslo.csv": data}, zipfile.ZIP_STORED),
    "bzip2.zip": lambda data: zipped({"oslo.csv": data}, zipfile.ZIP_BZIP2),
    "lzma.zip": lambda data: zipped({"oslo.csv": data}, zipfile.ZIP_LZMA),
    "download": lambda data: zipped({"oslo.csv.gz": gzip.compress(data)}),
    "nested.zip": lambda data: zipped({"inner.zip": zipped({"oslo.csv": data})}),
    "mac.zip": lambda data: zipped(
        {"d/": "", "d/oslo.odd": data, "__MACOSX/d/._oslo.odd": b"\0\5", "README.md": "Rain."}
    ),
}


@pytest.mark.parametrize("name", PACKINGS)
def test_every_reader_takes_a_packed_file(name, tmp_path):
    path = saved(tmp_path / name, PACKINGS[name](TABLE))
    for read in (xmsc.open_table, xmsc.open_records):
        assert read(path).rain.sel(station="oslo").values.tolist() == RAIN.tolist()
    saved(path, PACKINGS[name](ECCC))
    for read in (xmsc.open_eccc, xmsc.open_records):
        assert read(path).rain.values.tolist() == [[12.5]]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["oslo.xlsx", "oslo.xlsx.gz", "book.zip"])
def test_a_workbook_stays_a_workbook(name, tmp_path):
    book = workbook(pd.read_csv(io.BytesIO(TABLE)))
    content = {"xlsx": book, "gz": gzip.compress(book), "zip": zipped({"oslo.xlsx": book})}
    path = saved(tmp_path / name, content[name.split(".")[-1]])
    assert [bare_name(file) for file in find_text_files(path)] == ["oslo"]
    assert xmsc.open_records(path).rain.values.tolist() == [RAIN.tolist()]


def test_a_command_takes_a_sheet_of_a_workbook_that_has_several(tmp_path):
    pytest.importorskip("openpyxl")
    table = pd.read_csv(io.BytesIO(TABLE))
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        table.head(5).to_excel(book, sheet_name="Old", index=False)
        table.to_excel(book, sheet_name="All", index=False)
    assert command("gumbel", tmp_path / "a.xlsx", "--sheet", "All", "-o", tmp_path / "a.nc") == 0
    assert xr.load_dataset(tmp_path / "a.nc").rain.item() == pytest.approx(plain_gumbel(RAIN))


def test_a_zip_is_like_a_folder_and_is_itself_the_input_on_record(tmp_path, capsys):
    members = {"x/oslo.tab": TABLE, "y/bern": TABLE, "map.png": b"\x89PNG\0", "job.out": "a\nb\n"}
    path = saved(tmp_path / "all.zip", zipped(members))
    assert command("gumbel", path, "-o", tmp_path / "levels.nc") == 0
    assert "job.out, map.png" in capsys.readouterr().err
    levels = xr.load_dataset(tmp_path / "levels.nc")
    assert levels.station.values.tolist() == ["oslo", "bern"]
    assert levels.rain.values.ravel() == pytest.approx([plain_gumbel(RAIN)] * 2)
    assert [each["path"] for each in json.loads(levels.xmsc_inputs)] == [str(path)]


def test_members_can_be_named_and_are_told_apart_on_a_restart(tmp_path):
    doubled = (2 * RAIN).rename("rain (mm)").to_csv(index_label="year")
    places = "station,lat,lon\noslo,59.9,10.7\nbern,46.9,7.4\n"
    members = {"oslo.csv": TABLE, "bern.csv": doubled, "places.csv": places}
    path = saved(tmp_path / "all.zip", zipped(members))
    flags = ["--coordinates", path / "places.csv", "--pieces", tmp_path / "pieces"]
    for name, factor, lat in (("oslo.csv", 1, 59.9), ("bern.csv", 2, 46.9)):
        assert command("gumbel", path / name, *flags, "-o", tmp_path / "levels.nc") == 0
        levels = xr.load_dataset(tmp_path / "levels.nc")
        assert levels.rain.item() == pytest.approx(factor * plain_gumbel(RAIN))
        assert levels.lat.item() == lat
    assert xmsc.open_records(path, coordinates=path / "places.csv").lat.size == 2


@pytest.mark.parametrize(
    "name", ["../real.csv", "{folder}/real.csv", "..\\real.csv", "x" * 5000], ids=range(4)
)
def test_a_members_name_never_leads_to_a_real_file(name, tmp_path):
    saved(tmp_path / "real.csv", b"year,rain\n2001,1\n2002,2\n")
    path = saved(tmp_path / "a.zip", zipped({name.format(folder=tmp_path): TABLE}))
    (member,) = find_text_files(path)
    assert path in member.parents
    assert ".." not in member.parts
    assert read_text(member) == TABLE.decode()


def test_two_members_of_one_name_are_both_read(tmp_path):
    path = saved(
        tmp_path / "a.zip", zipped({"a.csv": "1", "b.csv": "2"}).replace(b"b.csv", b"a.csv")
    )
    assert sorted(map(read_text, find_text_files(path))) == ["1", "2"]


@pytest.mark.parametrize("name", PACKINGS)
def test_the_limit_is_on_the_unpacked_size(name, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MOST_TEXT_BYTES", 2**20)
    path = saved(tmp_path / name, PACKINGS[name](TABLE + b"#" * 2**20))
    with pytest.raises(XmscError, match=f"{name}.* holds over 1 MiB once unpacked"):
        xmsc.open_table(path)


def test_the_limit_is_for_each_member(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MOST_TEXT_BYTES", len(TABLE))
    path = saved(tmp_path / "a.zip", zipped({"a.csv": TABLE, "b.csv": TABLE}))
    assert xmsc.open_records(path).sizes["station"] == 2


@pytest.mark.parametrize("name", ["oslo.csv.gz", "deflated.zip", "bzip2.zip"])
def test_unpacking_stops_at_the_limit(name, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MOST_TEXT_BYTES", 2**18)
    path = saved(tmp_path / name, PACKINGS[name](b"1" * 2**24))
    tracemalloc.start()
    with pytest.raises(XmscError, match="once unpacked"):
        read_text(*find_text_files(path))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**23


@pytest.mark.parametrize("name", PACKINGS)
def test_damage_is_an_error_that_names_the_file_or_else_changes_nothing(name, tmp_path):
    whole = PACKINGS[name](TABLE)
    with pytest.raises(XmscError, match=f"{name} is truncated or damaged"):
        xmsc.open_records(saved(tmp_path / name, whole[:-9]))
    random = np.random.default_rng(2)
    for trial in range(8):
        damaged = bytearray(whole)
        damaged[random.integers(10, len(whole))] ^= int(random.integers(1, 256))
        path = saved(tmp_path / f"{trial}{name}", damaged)
        with warnings.catch_warnings(action="ignore", category=XmscWarning):
            try:
                outcome = xmsc.open_records(path).rain.values.tolist()
            except XmscError as error:
                outcome = str(error)
        assert outcome == [RAIN.tolist()] or path.name in outcome


def test_an_encrypted_member_is_refused(tmp_path):
    content = bytearray(zipped({"oslo.csv": TABLE}))
    content[content.index(b"PK\1\2") + 8] |= 1
    with pytest.raises(XmscError, match=r"a\.zip.oslo\.csv is encrypted"):
        xmsc.open_records(saved(tmp_path / "a.zip", content))


def test_a_zip_of_nothing_and_compressed_grids_are_refused(tmp_path):
    with pytest.raises(XmscError, match=r"a\.zip is an archive with no file"):
        xmsc.open_records(saved(tmp_path / "a.zip", zipped({".DS_Store": b"\0"})))
    with pytest.raises(XmscError, match=r"a\.nc\.gz is NetCDF.*Unpack it"):
        xmsc.open_records(saved(tmp_path / "a.nc.gz", gzip.compress(b"CDF\1" + bytes(99))))


def test_a_zips_directory_is_not_read_for_each_member_and_is_never_stale(tmp_path, monkeypatch):
    members = {f"{n}.csv": ECCC.replace(b"0000001", b"%07d" % n) for n in range(1, 101)}
    path = saved(tmp_path / "a.zip", zipped(members))
    smaller = zipped({"1.csv": ECCC})
    opened = []
    real = zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: opened.append(file) or real(file))
    assert xmsc.open_eccc(path).sizes["station"] == 100
    assert len(opened) == 1
    assert xmsc.open_eccc(saved(path, smaller)).sizes["station"] == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("shift", ["", "x"])
def test_the_start_of_a_file_is_decoded_as_the_whole_is(encoding, shift, tmp_path):
    text = f"{shift}année\r\n" + ("é" * 999 + "\r\n") * (START_BYTES // 999)
    start, is_whole = read_start(saved(tmp_path / "a.csv", text.encode(encoding)))
    assert not is_whole
    assert start.endswith("é\n")
    assert text.replace("\r", "").startswith(start)


@pytest.mark.parametrize("name", ["low.csv.gz", "low.xlsx", "low.zip", "upper.csv", "words.xlsx"])
def test_xmscs_own_minima_are_known_however_they_were_saved(name, tmp_path):
    days = pd.date_range("1991", "2005-12-31")
    cold = pd.Series(np.random.default_rng(3).normal(0, 9, len(days)).round(1), days)
    air = xr.DataArray(cold.to_numpy(), {"time": days}, name="air", attrs={"units": "degC"})
    write(air.msc.annual_maxima(extreme="min"), own := tmp_path / "own.csv")
    table = pd.read_csv(own)
    if name.startswith("upper"):
        table = table.rename(columns=str.upper)
    if name.startswith("words"):
        table = table.rename(columns=lambda heading: heading.replace("_", " ").title())
    content = workbook(table) if name.endswith("xlsx") else table.to_csv(index=False).encode()
    pack = {"gz": gzip.compress, "zip": PACKINGS["deflated.zip"]}.get(name.split(".")[-1], bytes)
    path = saved(tmp_path / name, pack(content))
    with pytest.raises(XmscError, match=r'maxima or minima\. Pass extreme="max" or extreme="min"'):
        xmsc.open_records(path)
    (minima,) = xmsc.open_records(path, extreme="min").values()
    assert minima.msc.gumbel().item() == pytest.approx(-plain_gumbel(-cold.resample("YS").min()))
