"""Cells of synthetic tables: the quick way against the careful way, numbers, and assembly."""

import math
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xmsc
from xmsc.io import assembly, plain_numbers, rows, splitting
from xmsc.io import sheet as sheets
from xmsc.io.assembly import assemble
from xmsc.io.columns import Columns
from xmsc.io.numbers import is_no_name, to_number
from xmsc.io.stations import Observations, sites_in

PATH = Path("synthetic.csv")
ODD_CELLS = [
    *("", " ", "NA", "nan", "inf", "-inf", "M", "T", "True", "False", "-", ".", "#N/A", "# x"),
    *("00430", "1,234", "1.234", "0.123", "-12.345", "1e5", "1.2e5", "1e999", "1.0D+02", "+3"),
    *("5.", ".5", "-0", "1.2.3", "1e", "--1", "1-2", "1 234", " 7", "7 ", "123.456 ", "1_0"),
    *("\xa0", "é", "e\u0301", "١٢", "²", "a  b", "\t", "Saint-Jérôme, QC", "x" * 70, "1,234.5"),
]
IRREGULAR_CELLS = ['a"b', '"a""b"', '"two\nlines"', '"open', '"a"b', "\0"]
KINDS_OF_CELL = [
    lambda rng: f"{rng.gauss(0, 30):.1f}",
    lambda rng: f"{rng.uniform(1, 30):.3f}",
    lambda rng: f"{rng.uniform(0, 3):.3f}".replace(".", ","),
    lambda rng: repr(rng.gauss(0, 1) * 10 ** rng.randint(-30, 30)),
    lambda rng: f"{rng.randint(0, 3):05}",
    lambda rng: f"station number {rng.randint(8, 11)}",
    lambda rng: f"2001-03-{rng.randint(1, 28):02} 12:00",
]


def random_table(rng):
    """Its text, its delimiter, and the arguments of `Rows.table`."""
    delimiter = rng.choice(",,;\t| ")
    kinds = rng.choices(KINDS_OF_CELL, k=rng.randint(1, 4))
    header = [rng.choice(["station n", "", "é", "1"]) + str(n) for n in range(len(kinds))]
    oddness, quoting, damage = (rng.choice([0, 0, share]) for share in (0.2, 0.7, 0.02))
    gap = delimiter + rng.choice(["", "", "  "])

    def line_of(cells):
        quoted = [
            f'"{cell}"' if delimiter in cell or rng.random() < quoting else cell for cell in cells
        ]
        return gap.join(
            rng.choice(IRREGULAR_CELLS) if rng.random() < damage else cell for cell in quoted
        )

    lines = [*rng.choice([[], ["A title", ""], ['"A title\nin two lines"']]), line_of(header)]
    start = len(lines)
    ending = rng.choice(["", "", delimiter])
    for _ in range(rng.randint(0, 30)):
        cells = [rng.choice(ODD_CELLS) if rng.random() < oddness else kind(rng) for kind in kinds]
        if rng.random() < oddness:
            comment = ["# a", "long", "note", "of", "words"]
            cells = rng.choice([[], [""] * 6, comment, [" #"], header, cells[:-1], [*cells, ""]])
        lines.append(line_of([*cells, "9"] if rng.random() < damage else cells) + ending)
    text = "\n".join(lines) + "\n"
    cut = rng.choice([0, 0, 0, 1, rng.randint(1, 9)])
    return text[: max(1, len(text) - cut)], delimiter, (header, start, rng.choice([0, 0, 2]))


def outcome(work, *arguments, **options):
    try:
        result = work(*arguments, **options)
    except xmsc.XmscError as error:
        return str(error)
    return repr(result.tolist()) if isinstance(result, np.ndarray) else result


def knowing_words(text, decimal):
    return {"M": math.nan, "T": 0.0}[text] if text in ("M", "T") else to_number(text, decimal)


def answers(sheet):
    found = [sheet.header, [(sheet.where(n), sheet.row(n)) for n in range(sheet.n_rows)]]
    for column in range(len(sheet.header)):
        codes, texts = sheet.distinct(column)
        numbers = outcome(sheet.numbers, column)
        with_words = outcome(sheet.numbers, column, knowing_words)
        plain = outcome(sheet.plain_numbers, column)
        assert plain in (None, numbers)
        assert outcome(sheet.numbers, column, knowing_words, only_words=True) == with_words
        raw = sheet.raw(column)
        assert raw.astype(str).tolist() == sheet.cells[:, column].astype(str).tolist()
        found += [codes.tolist(), texts, numbers, with_words, plain, sheet.words(column)]
        found.append(sheet.starts_with_digit(column).tolist())
    return found


def read_one_way(monkeypatch, big_text, text, layout):
    monkeypatch.setattr(rows, "BIG_TEXT", big_text)
    try:
        split = rows.split_text(PATH, text)
        sheet = split.table(*layout)
    except xmsc.XmscError as error:
        return str(error), False
    lines = [split.line_of(place) for place in range(len(split.top))]
    some = replace(sheet.take(np.arange(sheet.n_rows)[::-2]), decimal=",")
    found = [split.top, split.bottom, split.complete, lines, answers(sheet), answers(some)]
    return found, isinstance(sheet.cells, Columns)


def compare_both_ways(monkeypatch, seeds):
    """Gives how many of the tables did go the quick way."""
    monkeypatch.setattr(rows, "ROWS_AT_TOP", 8)
    monkeypatch.setattr(rows, "ROWS_AT_BOTTOM", 4)
    n_quick = 0
    for seed in seeds:
        rng = random.Random(seed)
        text, delimiter, layout = random_table(rng)
        monkeypatch.setattr(rows, "delimited", lambda text, mark=delimiter: (mark, text))
        monkeypatch.setattr(splitting, "BLOCK", rng.choice([40, 300, 10_000]))
        monkeypatch.setattr(plain_numbers, "MANY", rng.choice([1, 5000, 5000]))
        monkeypatch.setattr(sheets, "_SAMPLED_ROWS", rng.choice([1, 20_000]))
        careful, _ = read_one_way(monkeypatch, math.inf, text, layout)
        quick, was_quick = read_one_way(monkeypatch, 0, text, layout)
        assert quick == careful, f"seed {seed}: {text!r}"
        n_quick += was_quick
    return n_quick


def test_the_quick_way_gives_what_the_careful_way_does(monkeypatch):
    assert compare_both_ways(monkeypatch, range(300)) > 150


def test_a_big_table_agrees_with_pandas_and_is_never_split_into_rows(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    days = pd.date_range("1990", periods=6000)
    index = pd.MultiIndex.from_product([days, ["00430", "A long, long ID"]])
    table = pd.DataFrame({"rain": rng.gamma(1, 5, len(index)).round(3)}, index)
    table["wind"] = np.where(rng.random(len(index)) < 0.1, np.nan, rng.gamma(4, 3, len(index)))
    table.to_csv(tmp_path / "long.csv", index_label=["date", "station"], na_rep="NA")
    assert (tmp_path / "long.csv").stat().st_size > rows.BIG_TEXT
    monkeypatch.setattr(rows._BigRows, "_split", None)
    monkeypatch.setattr(sheets, "_WORTH_A_THREAD", 0)
    for read in (xmsc.open_table, xmsc.open_records):
        found = read(tmp_path / "long.csv")
        assert found.station.values.tolist() == ["00430", "A long, long ID"]
        for name in table:
            np.testing.assert_array_equal(found[name], table[name].unstack().T)


def test_numbers_put_in_a_column_come_back_exactly():
    values = np.array([1.234, np.nan, 0.1 + 0.2])
    sheet = rows.split_text(PATH, "a,b\n1,x\n2,y\n3,z\n").under(0).with_numbers(1, values)
    np.testing.assert_array_equal(sheet.plain_numbers(1), values)
    np.testing.assert_array_equal(sheet.numbers(1, knowing_words), values)
    assert sheet.row(1) == ["2", ""]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.0D+02", 100),
        ("-.5d-1", -0.05),
        ("+3", 3),
        ("12.", 12),
        ("١٢.\u0665", 12.5),
        ("\uff17", 7),
    ],
)
def test_spellings_of_numbers(text, number):
    assert to_number(text) == number


def test_error_cells_are_blank():
    for text in ("#DIV/0!", "#VALUE!", "#N/A", "#NAME?", "#¡VALOR!", "#ЗНАЧ!", "#NV", "#N/D"):
        assert math.isnan(to_number(text))
        assert is_no_name(text)
    assert not any(map(is_no_name, ["#12", "#A1", "#North", "NA"]))


@pytest.mark.parametrize("text", ["1e999", "9" * 400, "1D+999", "inf", "²", "½", "1_0", "1D2"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match=text[:1]):
        to_number(text)


def test_a_long_row_is_mended_by_the_advice_and_a_trailing_delimiter_is_harmless(tmp_path):
    path = tmp_path / "rain.csv"
    path.write_text("year;name;rain\n2001;A;4;\n2002;A; B;5;\n2003;A;6;\n")
    with pytest.raises(xmsc.XmscError, match=r"line 3.*semicolon.*double quotes"):
        rows.read_rows(path).under(0)
    path.write_text(path.read_text().replace("A; B", '"A; B"'))
    assert rows.read_rows(path).under(0).numbers(2).tolist() == [4, 5, 6]


def test_the_advice_on_duplicates_keeps_both_rows(tmp_path):
    path = tmp_path / "rain.csv"
    path.write_text("date,zz,rain\n2001-01-01,3,4\n2001-01-01,15,5\n")
    days = np.array(["2001-01-01"] * 2, "M8[s]")
    where = rows.read_rows(path).under(0).where
    part = Observations.of_station("A", days, {"rain": np.array([4.0, 5.0])}, where)
    with pytest.raises(xmsc.XmscError, match=r'line 2 and 5 in .*line 3.*station=.*"hour"'):
        assemble([part], {})
    assert xmsc.open_table(path, station="zz").rain.values.tolist() == [[4], [5]]
    path.write_text(path.read_text().replace("zz", "hour"))
    assert xmsc.open_table(path).rain.values.tolist() == [[4, 5]]


def test_duplicates_in_two_files_are_put_down_to_editions(tmp_path):
    for name, rain in (("old.csv", 4), ("new.csv", 5)):
        (tmp_path / name).write_text(f"station,year,rain\nA,2001,{rain}\nA,2002,6\n")
    with pytest.raises(xmsc.XmscError, match=r"new.csv, line 2.*old.csv, line 2.*editions"):
        xmsc.open_table(tmp_path)


@pytest.mark.parametrize("step", [None, "daily"])
@pytest.mark.parametrize("order", ["station", "time", "shuffled", "sparse", "repeated"])
@pytest.mark.parametrize("n_parts", [1, 3])
def test_rows_in_any_order_land_where_pandas_puts_them(step, order, n_parts, monkeypatch):
    if n_parts > 1:
        monkeypatch.setattr(assembly, "MOST_DENSE_BYTES", 0)
    days = pd.date_range("2001", periods=40, unit="s")
    table = pd.MultiIndex.from_product([range(8), days], names=["station", "time"]).to_frame(False)
    table["rain"] = np.random.default_rng(0).gamma(2, 5, len(table))
    table = {
        "station": table,
        "time": table.sort_values("time"),
        "shuffled": table.sample(frac=0.8, random_state=0),
        "sparse": table.sample(30, random_state=0),
        "repeated": pd.concat([table, table[::3], table[::5].assign(rain=np.nan)]),
    }[order]
    parts = [
        Observations(
            list("ABCDEFGH"),
            own.station.to_numpy(np.int8),
            own.time.to_numpy(),
            {"rain": own.rain.to_numpy()},
            str,
        )
        for own in (table[n::n_parts] for n in range(n_parts))
    ]
    expected = table.pivot_table("rain", "time", "station").reindex(columns=range(8))
    expected = expected.asfreq("D") if step else expected
    found = assemble(parts, {}, step)
    np.testing.assert_array_equal(found.time, expected.index)
    np.testing.assert_array_equal(found.rain, expected.T)


def test_a_site_takes_the_first_that_its_rows_state():
    sheet = rows.split_text(PATH, "id,name,lat\nA,,\nA,Ash,\nB,Bay,2\nA,Elm,1\nA,Elm,3\n").under(0)
    sites = sites_in(sheet, *sheet.distinct(0), {"station_name": ["name"], "lat": ["lat"]})
    assert sites == {"A": {"station_name": "Ash", "lat": 1}, "B": {"station_name": "Bay", "lat": 2}}
