"""The time of each row of a table. All the tables are synthetic."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import xmsc
from xmsc import XmscError
from xmsc.io.rows import read_rows
from xmsc.io.tables.times import (
    TimeOptions,
    find_times,
    is_time_heading,
    is_written_time,
    month_named,
    part_columns,
    part_values,
)

DAYS = pd.date_range("1999-11-20", periods=500)
HOURS = pd.date_range("1999-12-20", periods=900, freq="h")
QUARTERS = pd.date_range("1999-12-30", periods=1500, freq="15min")
MONTHS = pd.date_range("1985", periods=240, freq="MS")
YEARS = np.arange(1985, 2015)


@pytest.fixture
def sheet_of(tmp_path):
    def sheet(header, rows):
        """A column of rain is added, and `header` may be None."""
        lines = [f"{row};{n * 37 % 101 / 10}" for n, row in enumerate(rows)]
        width = lines[0].count(";") + 1
        names = f"{header};rain" if header is not None else None
        names = names or ";".join(f"column_{n + 1}" for n in range(width))
        (tmp_path / "synthetic.csv").write_text("\n".join([names, *lines, ""]), "utf-8")
        return read_rows(tmp_path / "synthetic.csv").under(0)

    return sheet


@pytest.fixture
def times_of(sheet_of):
    def times(header, rows, records=None, **options):
        return find_times(sheet_of(header, rows), TimeOptions(**options), records)

    return times


def written(times, form):
    """As strftime, where %-d drops the leading zero on any system."""
    texts = times.strftime(form.replace("%-", "~%"))
    return [re.sub(r"~0?(?=\d)", "", text) for text in texts]


def assert_times(found, expected, columns=None):
    is_dates = isinstance(expected, pd.DatetimeIndex)
    assert (found.values.dtype == "M8[s]") if is_dates else (found.values.dtype.kind == "i")
    np.testing.assert_array_equal(found.values, np.asarray(expected))
    assert columns is None or found.columns == list(columns)


@pytest.mark.parametrize(
    ("header", "form", "times"),
    [
        ("YYYY;MM;DD", "%Y;%m;%d", DAYS),
        ("YR;MO;DY", "%y;%-m;%-d", DAYS),
        ("#YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M", QUARTERS),
        ("#YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M", DAYS + pd.Timedelta("12:50:00")),
        ("Jahr;Monat;Tag;Stunde", "%Y;%m;%d;%H", HOURS),
        ("Día;Mes;Año", "%d;%m;%Y", DAYS),
        ("rok;miesiąc;dzień;godzina;minuta", "%Y;%m;%d;%H;%M", QUARTERS),
        ("År;Månad;Dag", "%Y.0;%b;%d", DAYS),
        ("YEAR;DOY", "%Y;%j", DAYS),
        ("year;day", "%Y;%-j", DAYS),
        ("year;Julian day;hhmm", "%Y;%j;%-H%M", QUARTERS),
        ("year;month", "%Y;%B", MONTHS),
        ("Local YYYY;MM;DD;HH24;YYYY.1;MM.1;DD.1;HH24.1", "%Y;%m;%d;%H;%Y;%m;%d;%H", HOURS),
        ("Year;Month;Date", "%Y;%m;%d", DAYS),
        ("year;date", "%Y;%d-%b", DAYS),
        ("year;day", "%Y;%m/%d", DAYS),
        ("year;month;day;time", "%Y;%m;%d;1800", DAYS + pd.Timedelta("18h")),
        ("date;Time (UTC)", "%d.%m.%Y;%H:%M", QUARTERS),
        ("time;date", "%H:%M:%S;%Y-%m-%d", QUARTERS),
        ("date;time", "%Y%m%d;%-I:%M %p", QUARTERS),
        ("Date;Heure", "%d/%m/%Y;%Hh%M", QUARTERS),
        ("YYYYMMDD;HH", "%Y%m%d;%-H", HOURS),
        ("date", "%Y%j", DAYS),
        ("date", "%d%m%Y", DAYS),
        ("date", "%y%m%d", DAYS),
        ("date", "%y-%m-%d", DAYS),
        ("date", "%Y%m", MONTHS),
        ("month", "%Y-%m", MONTHS),
        ("when", "%b %Y", MONTHS),
        ("when", "%b-%y", MONTHS),
        ("date", "%m.%Y", MONTHS),
        ("date", "%d/%m/%Y", MONTHS),
        ("date", "%m/%d/%Y", MONTHS),
        ("", "%Y-%m-%d", DAYS),
        (None, "%Y;%m;%d", DAYS),
        (None, "%y;%m;%d", DAYS),
        (None, "%d;%m;%Y", DAYS),
        (None, "%m;%d;%Y", DAYS[::-1]),
        (None, "%Y;%j", DAYS),
        (None, "%Y;%m", MONTHS),
        (None, "%Y;%m;%d", MONTHS),
        (None, "%Y;%m;%d;%H", HOURS),
        (None, "%Y;%m;%d;%H;%M", QUARTERS),
        (None, "%Y-%m-%d;%H:%M", QUARTERS),
        (None, "%Y%m%d;%H%M", QUARTERS),
        (None, "%Y%m%d%H", HOURS),
    ],
)
def test_layouts(times_of, header, form, times):
    assert_times(times_of(header, written(times, form)), times, range(form.count(";") + 1))


DATE_FORMS = [
    "%Y-%m-%d", "%Y/%-m/%-d", "%Y.%m.%d", "%d/%m/%Y", "%-m/%-d/%Y", "%d.%m.%Y", "%-d-%b-%y",
    "%d%b%Y", "%B %-d, %Y", "%a %d %b %Y", "%-m/%-d/%y", "%Y%m%d", "%Y年%-m月%-d日",
]  # fmt: skip
CLOCK_FORMS = [
    " %H:%M", " %-H:%M:%S", "T%H:%M:%SZ", " %-I:%M %p", " %H:%M:%S.000", " %H:%M+01:00", ";%H:%M",
    "-%H-%M", ":%H:%M:%S", " %H%M", " %H:%M EST",
]  # fmt: skip


def test_random_times_in_any_spelling_are_read_back(times_of):
    random = np.random.default_rng(1)
    forms = [date + clock for date in DATE_FORMS for clock in ["", *CLOCK_FORMS]]
    for form in [*forms, "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%a %b %d %H:%M UTC %Y"]:
        minutes = np.sort(random.choice(25 * 365 * 1440, 60, replace=False))
        times = pd.Timestamp("1985") + pd.to_timedelta(minutes[:: random.choice([1, -1])], "min")
        times = times if "%M" in form else times.floor("D")
        header = "date;time" if ";" in form else random.choice(["date", "when"])
        found = times_of(header, written(times, form))
        assert (found.values == times).all(), form


def test_hours_with_the_date(times_of):
    for form in ("%Y-%m-%d-%H", "%Y%m%d:%H", "%Y-%m-%dT%H", "%Y-%m-%d:%H", "%m/%d/%Y %-I %p"):
        assert_times(times_of("t", written(HOURS, form)), HOURS)


def test_months_by_name():
    names = "janv. Février MÄRZ abr maggio cze července ago Sept. Okt listopada dez"
    assert [month_named(name) for name in names.split()] == list(range(1, 13))
    assert not any(map(month_named, ["max", "mars rover", "decade", "jui", "marsh", "", "J-D"]))


@pytest.mark.parametrize("form", ["{0:%Y;%m;%d};{1}", "{0:%Y;%m;%d};{1}00", "{0:%Y%m%d}{1:02}"])
def test_hours_from_1_to_24_close_their_intervals(times_of, form):
    header = "year;month;day;hour" if ";" in form else "date"
    found = times_of(header, [form.format(time, time.hour + 1) for time in HOURS])
    assert_times(found, HOURS + pd.Timedelta("1h"))
    assert found.closing
    assert not times_of(header, [form.format(time, time.hour) for time in HOURS]).closing


@pytest.mark.parametrize(
    ("header", "form", "times"),
    [
        ("date;mm", "%Y-%m-%d", DAYS),
        ("date;DD", "%Y-%m-%d", DAYS),
        ("date;H", "%Y-%m-%d", DAYS),
        ("year;mm", "%Y", pd.date_range("1950", periods=60, freq="YS")),
        ("year;month;day;min", "%Y;%m;%d", DAYS),
        ("year;month;day;hour;mm", "%Y;%m;%d;%H", HOURS),
        ("date;rain per day", "%Y-%m-%d", DAYS),
        ("date;1 day", "%Y-%m-%d", DAYS),
        ("date;data", "%Y-%m-%d", DAYS),
        (None, "%Y", pd.date_range("1950", periods=60, freq="YS")),
        (None, "%Y;%m", MONTHS),
        (None, "%Y;%m;%d", DAYS),
        (None, "%Y;%m;%d;%H", HOURS),
    ],
)
def test_small_whole_measurements_are_no_part_of_the_date(times_of, header, form, times):
    amounts = np.random.default_rng(2).integers(1, 13, len(times))
    rows = [f"{time};{amount}" for time, amount in zip(written(times, form), amounts, strict=True)]
    expected = times.year.values if form == "%Y" else times
    assert_times(times_of(header, rows), expected, range(form.count(";") + 1))


def test_flows_headed_data_are_not_a_spreadsheets_days(times_of):
    flows = np.random.default_rng(2).integers(20_000, 40_000, len(MONTHS))
    rows = [f"{month:%Y;%m};{flow}" for month, flow in zip(MONTHS, flows, strict=True)]
    assert_times(times_of("year;month;data", rows), MONTHS, [0, 1])


def test_humidity_is_not_the_hour(times_of):
    rows = [f"{day:%Y;%m;%d};{30 + n % 71}" for n, day in enumerate(DAYS)]
    assert_times(times_of("ano;mes;dia;HR", rows), DAYS, range(3))


@pytest.mark.parametrize("header", ["Water Year", "season", None])
@pytest.mark.parametrize(
    "form", ["{0}", "{0}.0", "{0}*", "WY{0}", "{0}/{2:02}", "{0}–{1}", "{0}-{2:02}"]
)
def test_years_in_any_spelling(times_of, header, form):
    rows = [form.format(year, year + 1, (year + 1) % 100) for year in YEARS]
    assert_times(times_of(header, rows), YEARS, [0])


def test_months_of_water_years_get_their_calendar_year(times_of):
    rows = [f"{day.year + (day.month >= 10)};{day:%m;%d}" for day in DAYS]
    found = times_of("water year;month;day", rows)
    assert_times(found, DAYS)
    assert "month 10" in found.notes[0]


def test_numbers_that_count_time(times_of):
    serials = (QUARTERS - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    unix = (QUARTERS - pd.Timestamp("1970")) // pd.Timedelta("1s")
    for header in ("date", None):
        for numbers in (np.round(serials, 5), unix, unix * 1000):
            assert_times(times_of(header, numbers), QUARTERS)
        for middle in (0, 0.5):
            decimal = MONTHS.year + (MONTHS.month - 1 + middle) / 12
            assert_times(times_of(header, [f"{year:.4f}" for year in decimal]), MONTHS)


def test_other_long_digits_are_not_unix_time(times_of):
    with pytest.raises(XmscError):
        times_of("date", written(QUARTERS + pd.Timedelta(days=4000), "%y%m%d%H%M"))


def test_dates_that_excel_half_converted(times_of):
    swapped = [f"{day:%Y-%d-%m} 00:00:00" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in DAYS]
    found = times_of("date", swapped)
    assert_times(found, DAYS)
    assert "swapped" in found.notes[0]
    days = pd.date_range("1899-10-01", "1899-12-31").append(pd.date_range("1950", periods=99))
    serials = (days - pd.Timestamp("1899-12-30")).days
    mixed = [n if n > 2 else f"{day:%Y-%m-%d}" for day, n in zip(days, serials, strict=True)]
    assert_times(times_of("date", mixed), days)


def test_the_order_of_day_and_month_is_asked_unless_spacing_shows_it(times_of):
    for times in (pd.date_range("1950-10", periods=40, freq="12MS"), MONTHS[:12]):
        rows = written(times, "%d/%m/%Y")
        with pytest.raises(XmscError, match="--dayfirst"):
            times_of("date", rows)
        assert_times(times_of("date", rows, dayfirst=True), times)
    with pytest.raises(XmscError, match="Pass dayfirst=True"):
        times_of("date", written(DAYS, "%d/%m/%Y"), dayfirst=False)
    assert_times(
        times_of("date;year;month;day", written(MONTHS[:9], "%d/%m/%y;%Y;%m;%d")), MONTHS[:9]
    )


@pytest.mark.parametrize(
    ("first", "last"), [(1969, 2012), (1920, 1990), (1890, 2015), (1931, 1999)]
)
def test_the_century_is_worked_out(times_of, first, last):
    years = np.arange(first, last + 1)
    for order in (years, years[::-1]):
        assert_times(times_of("yr", [f"{year % 100:02}" for year in order]), order)
    found = times_of("date", [f"25/3/{year % 100:02}" for year in years], first_year=first - 100)
    assert_times(found, pd.to_datetime([f"{year - 100}-03-25" for year in years]))


def test_an_open_century_is_asked_and_the_advice_works(times_of):
    days = pd.date_range("2001", periods=800)
    for header, form in [("date", "%-m/%-d/%y"), ("yy;mm;dd", "%y;%m;%d")]:
        with pytest.raises(XmscError, match=r"first_year=2001 \(--first-year\)"):
            times_of(header, written(days, form))
        assert_times(times_of(header, written(days, form), first_year=2001), days)
    with pytest.raises(XmscError, match="first_year=2001"):
        times_of("date", written(days, "%-m/%-d/%y"), first_year=2000)
    next_year = date.today().year + 1
    assert times_of("yr", [next_year % 100 - 1, next_year % 100]).values[1] == next_year - 100


def test_counts_and_bare_values_become_years(times_of, tmp_path):
    for header, rows in [("year", range(1, 31)), ("row", range(30)), ("flow", [5.5] * 30)]:
        with pytest.raises(XmscError, match="--first-year"):
            times_of(header, rows)
        found = times_of(header, rows, first_year=1985)
        assert_times(found, YEARS, [] if header == "flow" else [0])
    found = times_of("n", [3, 4, 7], column="n", first_year=1985)
    assert_times(found, [1985, 1986, 1989])
    (tmp_path / "bare.csv").write_text("rain\n" + "\n".join(map(str, YEARS / 50)))
    opened = xmsc.open_table(tmp_path / "bare.csv", first_year=1985)
    np.testing.assert_array_equal(opened.rain.sel(year=YEARS).squeeze(), YEARS / 50)


def test_flows_are_not_years(times_of):
    flows = np.random.default_rng(3).choice(np.arange(1800, 2020), 30, replace=False)
    for order in (flows, np.sort(flows)):
        with pytest.raises(XmscError, match="no column is plainly"):
            times_of("q", order)
    ranked = np.random.default_rng(4).permutation(YEARS)
    rows = [f"{n};{flow};{year}" for n, (flow, year) in enumerate(zip(flows, ranked, strict=True))]
    assert_times(times_of(";q;hydro", rows), ranked, [2])


def test_the_year_is_used_where_dates_only_say_when_its_peak_fell(times_of):
    rows = [f"{year - year % 2}-{6 + year % 2 * 5:02}-20;{year};{year % 50 + 1}" for year in YEARS]
    rows[3] = f";{YEARS[3]};"
    assert_times(times_of("date;water year;day of max", rows), YEARS, range(3))


def test_the_best_of_several_dates_is_used_and_all_are_listed(times_of):
    rows = [
        f"2020-05-05;{time + pd.Timedelta('1h')};{time + pd.Timedelta('5h')};{time};{time.week}"
        for time in HOURS
    ]
    assert_times(times_of("updated;end;start_utc;start;week", rows), HOURS, range(5))
    rows = [f"{day:%Y-%m-%d};{n * 7 % 24}:{n % 60:02}" for n, day in enumerate(DAYS)]
    for header in ("date;time", "date;time of gust"):
        assert_times(times_of(header, rows), DAYS, range(2))


def test_time_may_name_one_part(times_of):
    rows = written(DAYS, "%Y;%m;%d")
    for header, name in [("year;month;day", "year"), ("year;month;day", "day"), (None, "column_1")]:
        assert_times(times_of(header, rows, column=name), DAYS)


@pytest.mark.parametrize(
    ("zone", "step", "order"),
    [
        ("America/Toronto", "1h", 1),
        ("America/Toronto", "20min", -1),
        ("Europe/London", "20min", 1),
        ("Australia/Sydney", "1h", -1),
        ("Australia/Sydney", "20min", 1),
    ],
)
def test_summer_time_becomes_standard_time(times_of, zone, step, order):
    local = pd.date_range("2011-03-01", "2011-11-20", freq=step, tz=zone)[::order]
    winter = min(local[0].utcoffset(), local[len(local) // 2].utcoffset())
    standard = local.tz_convert(None) + winter
    found = times_of("time", np.datetime_as_string(local.tz_localize(None).values))
    assert_times(found, standard)
    assert "standard time" in found.notes[0]


def test_summer_time_on_stamps_that_close_their_hours(times_of):
    starts = pd.date_range("2011-03-01", "2011-11-20", freq="h", tz="America/Toronto")
    rows = [f"{day};{hour + 1}" for day, hour in zip(starts.date, starts.hour, strict=True)]
    assert_times(times_of("date;hour", rows), starts.tz_convert(None) - pd.Timedelta("4h"))


def test_each_record_has_its_own_clock(times_of):
    local = pd.date_range("2011-10-25", periods=200, freq="h", tz="Europe/Berlin")
    standard = local.tz_convert(None) + pd.Timedelta("1h")
    records = np.tile([0, 1], len(local))
    for form in ("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"):
        rows = np.column_stack([local.strftime(form), standard.strftime("%Y-%m-%d %H:%M")])
        assert_times(times_of("time", rows.ravel(), records), standard.repeat(2))


def test_days_stay_days_whatever_their_offsets(times_of):
    assert_times(times_of("date", DAYS.tz_localize("Europe/Berlin").astype(str)), DAYS)


def test_true_duplicates_are_left(times_of):
    hours = pd.date_range("2011-03-01", "2011-11-20", freq="h")
    autumn = hours[hours > "2011-10-20"]
    for times in (hours.append(pd.DatetimeIndex(["2011-10-30 02:00"])), autumn.append(autumn)):
        found = times_of("time", times.sort_values().astype(str))
        assert_times(found, times.sort_values())
        assert not found.notes


def test_padding_has_no_date_and_other_slips_are_named(times_of):
    rows = [f"2001;{month};{day}" for month in range(1, 13) for day in range(1, 32)]
    for header in ("year;month;day", None):
        values = times_of(header, rows).values
        np.testing.assert_array_equal(
            values[~np.isnat(values)], pd.date_range("2001", "2001-12-31")
        )
    with pytest.raises(XmscError, match=r"line 7: .*'13', which is not a month"):
        times_of("year;month;day", [*rows[:5], "2001;13;6", *rows[6:]])
    for slip, message in [("2001-02-30", "no such date"), ("soon", "not a date"), ("", "no date")]:
        with pytest.raises(XmscError, match=f"line 502: .*{message}"):
            times_of("date", [*DAYS.astype(str), slip])


def test_what_the_other_layouts_ask(sheet_of):
    sheet = sheet_of("Année;Mois;1", written(MONTHS, "%y;%b;3"))
    assert part_columns(sheet) == {"year": 0, "month": 1}
    np.testing.assert_array_equal(part_values(sheet, "year", 0, TimeOptions()), MONTHS.year)
    np.testing.assert_array_equal(part_values(sheet, "month", 1, TimeOptions()), MONTHS.month)
    assert all(map(is_time_heading, ["Date/Time (LST)", "#YY", "Año", "local_time", "DOY"]))
    assert not any(map(is_time_heading, ["mm", "min", "24 hour", "1 day", "Year (mm)", "rain"]))
    assert all(map(is_written_time, ["1-Jan-90", "1990-01", "14:30", "1990/91", "2001-01-01-12"]))
    assert not any(map(is_written_time, ["1990", "19900101", "12.1990", "Jan", "15min", "1e-05"]))


def test_any_cells_give_times_or_an_error(times_of):
    random = np.random.default_rng(5)
    cells = [
        "", "0", "1", "12", "24", "99", "366", "1990", "1990.5", "-5", "1e300", "1e999", "36526",
        "19900101", "1990010124", "946684800", "1/2/03", "31/12/1990", "1990-13-45", "Jan", "25:61",
        "12:30", "1990/91", "2011-10-30 02:00+02:00", "0000-00-00", "é", "9" * 80, "0.5", "²",
    ]  # fmt: skip
    headings = ["date", "time", "year", "month", "day", "hh", "mm", "doy", "wy", "x", "minute"]
    n_read = 0
    for _ in range(200):
        header = random.choice(headings, random.integers(1, 5), replace=False)
        shape = (random.choice([1, 2, 12]),)
        table = [random.choice(random.choice(cells, random.integers(1, 3)), shape) for _ in header]
        options = {"first_year": 1990} if random.random() < 0.3 else {}
        if random.random() < 0.3:
            options["column"] = str(header[0])
        try:
            found = times_of(";".join(header), map(";".join, zip(*table, strict=True)), **options)
        except XmscError as error:
            message = str(error)
        else:
            assert len(found.values) == shape[0]
            n_read += 1
            continue
        assert "synthetic.csv" in message
    assert n_read > 20
