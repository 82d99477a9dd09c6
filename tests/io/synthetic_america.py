"""Synthetic files in the layouts of IEM, USGS and the Water Survey of Canada."""

import calendar

import pandas as pd

PEAK_HEADER = (
    "agency_cd site_no peak_dt peak_tm peak_va peak_cd gage_ht gage_ht_cd year_last_pk ag_dt ag_tm "
    "ag_gage_ht ag_gage_ht_cd"
)
WSC_TITLE = "\ufeff\ufeffDaily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)"
WSC_DISCLAIMER = ["", "DISCLAIMER", '"NOTICE: These data are synthetic, and are provided as is."']
IEM_DEBUG = ["#DEBUG: Format Typ    -> comma", "#DEBUG: Time Zone     -> Etc/UTC"]


def lines(*rows):
    return "\n".join(rows) + "\n"


def asos(columns, *reports, day="2001-06-01", station="SYN"):
    """Each report is its clock time and its values, with commas between."""
    return lines(f"station,valid,{columns}", *(f"{station},{day} {each}" for each in reports))


def rdb(header, rows, comments=()):
    headings = header.split()
    padded = [[*map(str, row), *[""] * (len(headings) - len(row))] for row in rows]
    table = [headings, ["5s", "15s", "10d", *["8s"] * (len(headings) - 3)], *padded]
    return lines("# Synthetic, as are all the values", *comments, "#", *map("\t".join, table))


def usgs_peaks(peaks):
    """`peaks` holds each site's rows, which start with the date, the flow and its code."""
    rows = [["USGS", site, date, "", *rest] for site in peaks for date, *rest in peaks[site]]
    names = [f"#  USGS {site} SYNTHETIC RIVER AT {site[-1]}, IN" for site in peaks]
    return rdb(PEAK_HEADER, rows, names)


def usgs_days(site, series, *rows):
    """Each row has a value and a code for each of the `series`."""
    header = " ".join(f"{name} {name}_cd" for name in series.split())
    days = pd.date_range("2001-06-01", periods=len(rows))
    dated = [["USGS", site, f"{day:%F}", *row] for day, row in zip(days, rows, strict=True)]
    return rdb(f"agency_cd site_no datetime {header}", dated)


def wsc_days():
    """A leap year of flows, of which the first day's is under ice, and two days of levels."""
    days = pd.date_range("2000", "2000-12-31")
    flows = [(1, day, day.day_of_year + 0.5, "B" if day.day_of_year == 1 else "") for day in days]
    return [*flows, (2, days[0], 1.25, "A"), (2, days[1], 1.5, "")]


def wsc_by_date(header=" ID,PARAM,Date,Value,SYM"):
    rows = [f"00XX001,{param},{day:%Y/%m/%d},{x},{sym}" for param, day, x, sym in wsc_days()]
    return lines(WSC_TITLE, header, *rows, *WSC_DISCLAIMER)


def wsc_by_day_of_year():
    rows = [f"00XX001,{p},{day.year},{day.day_of_year:02},{x},{s}" for p, day, x, s in wsc_days()]
    return lines(WSC_TITLE, " ID,PARAM,YEAR,DD,Value,SYM", *rows)


def wsc_months_across():
    header = " ID,PARAM,TYPE,YEAR,DD," + ",".join(f"{m},SYM" for m in calendar.month_abbr[1:])
    cells = {(param, day.month, day.day): f"{x},{sym}" for param, day, x, sym in wsc_days()}
    rows = []
    for param, kind in ((1, 1), (2, 8)):
        rows.append(header)
        for day in range(1, 32):
            months = [cells.get((param, month, day), ",") for month in range(1, 13)]
            rows.append(f"00XX001,{param},{kind},2000,{day:02},{','.join(months)}")
    return lines(WSC_TITLE, *rows)


def wsc_web_service():
    names = {1: "discharge/débit", 2: "water level/niveau"}
    rows = [f"00XX001,{day:%F},{names[param]},{x},{sym}" for param, day, x, sym in wsc_days()]
    return lines(" ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole", *rows)


def wsc_tidyhydat():
    names = {1: "Flow", 2: "Level"}
    rows = [
        f'"{n}","00XX001",{day:%F},"{names[param]}",{x},{sym or "NA"}'
        for n, (param, day, x, sym) in enumerate(wsc_days(), 1)
    ]
    return lines('"","STATION_NUMBER","Date","Parameter","Value","Symbol"', *rows)


def wsc_geomet():
    words = {"": "", "A": "Partial Day", "B": "Ice Conditions"}
    cells = {(param, day): f"{x},{words[sym]}" for param, day, x, sym in wsc_days()}
    rows = [
        f"-80.5,50.5,SYNTHETIC RIVER,00XX001,{day:%F},{cells.get((2, day), ',')},{cells[1, day]}"
        for day in pd.date_range("2000", "2000-12-31")
    ]
    header = "x,y,STATION_NAME,STATION_NUMBER,DATE,LEVEL,LEVEL_SYMBOL_EN,DISCHARGE,"
    return lines(f"{header}DISCHARGE_SYMBOL_EN", *rows)


def wsc_peaks(flows):
    """The annual instantaneous extremes from 1990 on. The first is under ice."""
    rows = [
        f"00XX001,1,{1990 + n},EST,06:30,11--{n % 28 + 1:02},{x},{'' if n else 'B'},,02--01,1.5,"
        for n, x in enumerate(flows)
    ]
    return lines(" ID,PARAM,Year,TIMEZONE,HH:MM,MM--DD,MAX,SYM,HH:MM,MM--DD,MIN,SYM", *rows)


def _start_of(text):
    return lines(*text.splitlines()[:12])


SAMPLES: dict[str, str] = {
    "asos": lines(*IEM_DEBUG)
    + asos(
        "lon,lat,tmpf,drct,sknt,p01i,gust,wxcodes,peak_wind_gust,peak_wind_drct,peak_wind_time",
        "00:51,-73.76,40.64,66.00,180.00,12.00,T,M,-RA,M,M,M",
        "00:56,-73.76,40.64,64.00,200.00,22.00,0.10,31.00,TSRA BR,M,M,M",
        "01:51,-73.76,40.64,M,0.00,0.00,0.35,M,M,40.00,220.00,2001-06-01 00:58",
        "02:51,-73.76,40.64,60.00,10.00,5.00,0.00,M,M,M,M,M",
    ),
    "usgs_peaks": usgs_peaks(
        {
            "00000001": [("1889-00-00", 9000, "7,Bm"), ("1950-11-02", 1200, "", 8.5, 2)],
            "00000002": [("1951-03-00", 300, "2,Bd"), ("1952-04-15", 410, 6, 3.25)],
        }
    ),
    "usgs_daily": usgs_days("00000001", "1_00060_00003", (10.5, "A"), ("Ice", "P"), (12, "A:e"))
    + usgs_days("00000002", "02_00065_00003 01_00060_00003", (2.5, "A", 70, "A")),
    "wsc_by_date": _start_of(wsc_by_date()) + lines(*WSC_DISCLAIMER),
    "wsc_by_day_of_year": _start_of(wsc_by_day_of_year()),
    "wsc_months_across": _start_of(wsc_months_across()),
    "wsc_web_service": _start_of(wsc_web_service()),
    "wsc_tidyhydat": _start_of(wsc_tidyhydat()),
    "wsc_geomet": _start_of(wsc_geomet()),
    "wsc_peaks": wsc_peaks([120, 95.5, "", 210]),
}
