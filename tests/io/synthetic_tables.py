"""One synthetic record, written in each of the ways that people set out a table."""

import numpy as np
import pandas as pd

YEARS = np.arange(1991, 2006)
PEAKS = np.random.default_rng(0).gumbel(40, 10, len(YEARS)).round(1)
DAYS = pd.date_range("2003", "2004-12-31")
RAIN = pd.Series(np.random.default_rng(1).gamma(0.5, 8, len(DAYS)).round(1), DAYS)


def rows(pattern):
    lines = [
        pattern.format(n=n, year=year, peak=peak, comma=str(peak).replace(".", ","))
        for n, (year, peak) in enumerate(zip(YEARS, PEAKS, strict=True), 1)
    ]
    return "\n".join([*lines, ""])


CSV = rows("{year},{peak}")
ANNUAL = {
    "no header": (rows("{year} {peak}"), "value", None),
    "no header, under titles": (f"Synthetic gauge\nBuilt in 1950\n\n{CSV}", "value", None),
    "no header, decimal commas": (rows("{year} {comma}"), "value", None),
    "tabs as padding": ("year\t\tq\n" + rows("{year}\t {peak}\t"), "q", None),
    "row of units": (f"year,rain\n,mm\n{CSV}", "rain", "mm"),
    "units in brackets": (f"Year,Q\n(-),[m3/s]\n{CSV}", "Q", "m3/s"),
    "row of widths": ("year\tq\n4s\t8n\n" + rows("{year}\t{peak}"), "q", None),
    "underlined": (
        "Year   Peak flow (cfs)\n----   -----\n" + rows("{year}   {peak}"),
        "Peak flow",
        "cfs",
    ),
    "R's row names": ('"year" "rain"\n' + rows('"{n}" {year} {peak}'), "rain", None),
    "years as R's row names": ("rain\n" + rows("{year} {peak}"), "rain", None),
    "pandas' index": (",year,rain\n" + rows("{n},{year},{peak}"), "rain", None),
    "numbered header": (f"0,1\n{CSV}", "1", None),
    "comments": (f"# Synthetic, made in 2020\n#more\nyear,rain\n# a note\n{CSV}#end", "rain", None),
    "header in a comment": (
        "# Synthetic data set\n# year rain\n" + rows("{year} {peak}"),
        "rain",
        None,
    ),
    "pairs above": (f"Station,Synthetic\nOpened,1950\nUnits,mm\nyear,rain\n{CSV}", "rain", "mm"),
    "unit in the title": (f"Annual maximum rainfall (in)\nyear,max\n{CSV}", "max", "in"),
    "unit in a legend": (f"P : depth in 0.1 mm\nyear,P\n{CSV}", "P", "0.1 mm"),
    "totals beneath": (
        f"year,rain\n{CSV}Mean,45.2\nMax,90\n\nSource: none, really, at all",
        "rain",
        None,
    ),
    "a note that starts with a year": (
        "year rain\n" + rows("{year} {peak}") + "1998 was wet",
        "rain",
        None,
    ),
    "units in the cells": ("year,rain\n" + rows("{year},{peak} mm"), "rain", "mm"),
    "time across": (
        f"Year,{','.join(map(str, YEARS))}\nrain,{','.join(map(str, PEAKS))}\n",
        "rain",
        None,
    ),
}


def days_across(header=True, padding=""):
    table = RAIN.groupby([DAYS.year, DAYS.month, DAYS.day]).first().unstack()
    return table.rename_axis(["Year", "Month"]).to_csv(header=header, na_rep=padding)


def months_across():
    table = RAIN.groupby([DAYS.year, DAYS.day, DAYS.month]).first().unstack()
    table.columns = DAYS.strftime("%b").unique()
    return table.rename_axis(["Year", "Day"]).to_csv()


def years_across():
    table = RAIN.groupby([DAYS.month, DAYS.day, DAYS.year]).first().unstack()
    return table.reindex(columns=[2003, 2004, 2005]).rename_axis(["Month", "Day"]).to_csv()


HOURS = np.array([0.25, 1, 24])
DEPTHS = PEAKS[:, None] * [0.25, 0.5, 1]


def by_duration(header, values=DEPTHS):
    return header + "\n" + pd.DataFrame(values, YEARS).to_csv(header=False)


SAMPLES = {name: text for name, (text, _, _) in ANNUAL.items()} | {
    "days across": days_across(),
    "days across, no header": days_across(header=False),
    "months across": months_across(),
    "durations": by_duration("Year,Duration (min),,\n,15,60,1440"),
    "place": f"lat,lon,elevation\n45.5,-75,80\nMissing: -99\n\nyear,rain (mm)\n{CSV}",
    "wide": "year,A,B\nlat,45,46\nlon,-70,-71\n" + rows("{year},{peak},1.5"),
    "quantities": "station,year,element,value,unit\n"
    + rows("A,{year},rain,{peak},mm\nA,{year},gust,{n},m/s"),
    "aligned": "yyyy  mm  dd  hh   wind   gust\n"
    + "m/s    m/s\n".rjust(31)
    + rows("2001  10  28  {n:2}  {peak:5}      M"),
    "written": "No;date;time;rain;flag\n" + rows("{n};{n}/03/{year};{n}:30;{comma};E"),
}
