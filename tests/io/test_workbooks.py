"""Synthetic workbooks, old and new."""

import random
import struct
from contextlib import suppress
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.chart import BarChart, Reference
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import xmsc
from xmsc.io import files
from xmsc.io.rows import read_rows

RAIN = [["year", "rain"], [2001, 41.5], [2002, 38.0], [2003, 52.25]]
NOTES = [["Station", "Synthetic"], ["Latitude", 45.2], ["Source", "A test"], ["Unit", "mm"]]
FORMATS = {datetime: "yyyy-mm-dd hh:mm", time: "hh:mm", timedelta: "[h]:mm"}


def write_xls(path, pages, merges=(), from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    for name, rows in pages.items():
        page = book.add_sheet(name)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                style = xlwt.easyxf(num_format_str=FORMATS.get(type(value), "General"))
                if value == "#DIV/0!":
                    page.row(row).set_cell_error(column, value)
                elif isinstance(value, timedelta):
                    page.write(row, column, value / timedelta(days=1), style)
                elif value is not None:
                    page.write(row, column, value, style)
        for row, first, last in merges:
            page.merge(row, row, first, last)
    book.save(path)


def write_xlsx(path, pages, merges=(), from_1904=False):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for values in rows:
            page.append(values)
        for row, first, last in merges:
            page.merge_cells(None, row + 1, first + 1, row + 1, last + 1)
    chart = BarChart()
    chart.add_data(Reference(page, 1, 1, 1, 2))
    book.create_chartsheet("Chart").add_chart(chart)
    book.save(path)


@pytest.fixture(params=[write_xls, write_xlsx])
def workbook(request, tmp_path):
    def written(pages, **options):
        request.param(tmp_path / "synthetic.dat", pages, **options)
        return tmp_path / "synthetic.dat"

    return written


@pytest.mark.parametrize("from_1904", [False, True])
def test_each_kind_of_cell(workbook, from_1904):
    cells = {
        "1987-03-04 07:00:00": datetime(1987, 3, 4, 7),
        "23:10:00": time(23, 10),
        "24:00:00": timedelta(hours=24),
        "430": 430.0,
        "00430": "00430",
        "1.234e0": 1.234,
        "": None,
        "True": True,
        "#DIV/0!": "#DIV/0!",
    }
    path = workbook({"Data": [list(cells.values())] * 2}, from_1904=from_1904)
    assert read_rows(path).top == [list(cells)] * 2


def test_a_merged_heading_heads_each_column_but_titles_and_values_do_not_spread(workbook):
    rows = [["A title"], ["year", "rain", None], [None, "1 h", "2 h"], [2001, 4], [2002, 5, 6]]
    path = workbook({"Data": rows}, merges=[(0, 0, 2), (1, 1, 2), (3, 1, 2)])
    title, header, _, data, _ = read_rows(path).top
    assert title == ["A title", "", ""]
    assert header == ["year", "rain", "rain"]
    assert data == ["2001", "4", ""]


def test_the_only_table_needs_no_name(workbook):
    path = workbook({"First": NOTES, "Empty": [], "Data": RAIN})
    assert xmsc.open_table(path).rain.values.tolist() == [[41.5, 38, 52.25]]
    path = workbook({"First": NOTES, "Data": [row[1:] for row in RAIN]})
    assert read_rows(path).under(0).numbers(0).tolist() == [41.5, 38, 52.25]


def test_several_tables_are_chosen_among_as_the_message_says(workbook):
    path = workbook({"North": RAIN, "First": NOTES, "South": RAIN[:3]})
    with pytest.raises(xmsc.XmscError, match=r"'North', 'South'\..*sheet=.*--sheet"):
        xmsc.open_table(path)
    assert xmsc.open_table(path, sheet="South").rain.values.tolist() == [[41.5, 38]]
    with pytest.raises(xmsc.XmscError, match="Unknown sheet"):
        xmsc.open_table(path, sheet="Chart")


def test_damage_gives_an_error_or_a_table(workbook):
    path = workbook({"Data": RAIN})
    sound = path.read_bytes()
    path.write_bytes(sound[:700])
    with pytest.raises(xmsc.XmscError, match=r"synthetic\.dat"):
        read_rows(path)
    rng = random.Random(0)
    for _ in range(60):
        damaged = bytearray(sound)
        for place in rng.sample(range(8, len(sound)), 6):
            damaged[place] = rng.randrange(256)
        path.write_bytes(damaged)
        with suppress(xmsc.XmscError):
            assert len({len(row) for row in read_rows(path).top}) <= 1


def test_the_size_limit(workbook, monkeypatch):
    path = workbook({"Data": RAIN})
    monkeypatch.setattr(files, "MOST_TEXT_BYTES", 1000)
    with pytest.raises(xmsc.XmscError, match="the limit for one table"):
        read_rows(path)


def test_an_encrypted_workbook_is_called_so(tmp_path):
    path = tmp_path / "synthetic.xls"
    write_xls(path, {"Data": RAIN})
    sound = path.read_bytes()
    interface_record, password_record = struct.pack("<HH", 0xE1, 2), struct.pack("<HH", 0x2F, 2)
    streams = [
        name.encode("utf-16-le") for name in ("Workbook".ljust(16, "\0"), "EncryptedPackage")
    ]
    for locked in (sound.replace(interface_record, password_record), sound.replace(*streams)):
        path.write_bytes(locked)
        with pytest.raises(xmsc.XmscError, match="is encrypted"):
            read_rows(path)


def test_text_that_is_named_as_a_workbook(tmp_path):
    path = tmp_path / "synthetic.xls"
    path.write_text("year\train\n2001\t41.5\n2002\t38\n")
    assert xmsc.open_records(path).rain.values.tolist() == [[41.5, 38]]
