"""Speed on station records: python -m benchmarks.stations [part ...]

It needs ../shared, and for the part `database` a PostgreSQL address in XMSC_TEST_POSTGRES.
"""

import os
import sys
import warnings
from pathlib import Path

import pandas as pd

import xmsc
from benchmarks.pcds_schema import add_station, new_database
from benchmarks.table import heading
from benchmarks.timing import COLUMNS, at_most, best, in_process, under

DATA = Path(__file__).parents[2] / "shared" / "data"
_BARE = """SELECT history_id, vars_id, date_part('year', obs_time), max(datum), count(*)
    FROM obs_raw GROUP BY 1, 2, 3"""


def files():
    paths = sorted((DATA / "eccc-daily-bulk").rglob("*.csv"))
    ours, pandas, many, few = best(
        lambda: xmsc.open_eccc(paths),
        lambda: [pd.read_csv(path) for path in paths],
        lambda: xmsc.open_eccc(paths[:120]),
        lambda: xmsc.open_eccc(paths[:12]),
    )
    at_most("Fort St James's 125 files", ours, "`pandas.read_csv`", pandas, 1.5)
    at_most("Ten times the files", many, "12 files", few, 11)
    (tables,) = best(lambda: xmsc.open_eccc(DATA / "eccc-idf").msc.idf(method="moments"))
    under("IDF tables of 156 stations, with reading", tables, 3, "s")
    swiss = xmsc.open_table(
        DATA / "annual-maxima-networks" / "swiss_rain.csv", time="row", first_year=1962
    )
    under("Hosking-Wallis on the Swiss network", best(swiss.msc.regional)[0], 1, "s")


def database():
    with new_database(os.environ["XMSC_TEST_POSTGRES"]) as (url, connection):
        for station in range(1, 501):
            add_station(connection, station, f"{station:07}")
        connection.execute(
            """INSERT INTO obs_raw (history_id, vars_id, obs_time, datum)
            SELECT station, 10, date '1960-01-01' + day, round(-50 * ln(1 - random()))
            FROM generate_series(1, 500) station, generate_series(0, 19999) day;
            INSERT INTO obs_raw_pcic_flags SELECT obs_raw_id, 1 FROM obs_raw WHERE random() < 0.001;
            INSERT INTO obs_raw_native_flags SELECT obs_raw_id, 84 FROM obs_raw WHERE datum = 0"""
        )
        connection.execute("VACUUM ANALYZE")
        ours, bare = best(
            lambda: xmsc.open_pcds(url, annual_maxima=True),
            lambda: connection.execute(_BARE).fetchall(),
            repeat=3,
        )
        at_most("10 million PCDS rows to annual maxima", ours, "`GROUP BY`", bare, 2)
        code = "import os, xmsc; xmsc.open_pcds(os.environ['URL'], annual_maxima=True)"
        under("Its memory", in_process("-c", code, URL=url)[1], 0.5, "GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading(*COLUMNS)
    for name in sys.argv[1:] or ["files", "database"]:
        {"files": files, "database": database}[name]()
