"""Synthetic records in each of GHCN-Daily's layouts.

A record is a mapping from (date, element) to a value in the file's units, or to that and its three
flags, as in {("2001-06-01", "PRCP"): (0, "T  ")}.
"""

from collections import defaultdict

STATION = "USC00999901"
NAME = "SYNTHETIC HILL, CO US"


def _value_and_flags(entry):
    return entry if isinstance(entry, tuple) else (entry, "  7")


def dly(record, station=STATION):
    months = defaultdict(lambda: ["-9999   "] * 31)
    for (date, element), entry in record.items():
        value, flags = _value_and_flags(entry)
        months[date[:4] + date[5:7], element][int(date[8:]) - 1] = f"{value:5}{flags}"
    return "".join(
        f"{station}{month}{element}{''.join(days)}\n" for (month, element), days in months.items()
    )


def by_station(record, station=STATION, header=False):
    lines = ["ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"] if header else []
    for (date, element), entry in record.items():
        value, flags = _value_and_flags(entry)
        letters = ",".join(flag.strip() for flag in flags)
        lines.append(f"{station},{date.replace('-', '')},{element},{value},{letters},0700\n")
    return "".join(lines)


def _days(record):
    """The elements, and each date with its entry or None for each of them."""
    elements = sorted({element for _, element in record})
    dates = sorted({date for date, _ in record})
    return elements, {date: [record.get((date, each)) for each in elements] for date in dates}


def _quoted_table(record, facts, attributes, width):
    elements, days = _days(record)
    suffixes = ["", "_ATTRIBUTES"] if attributes else [""]
    rows = [[*facts, *(element + suffix for element in elements for suffix in suffixes)]]
    for date, entries in days.items():
        row = list((facts | {"DATE": date}).values())
        for entry in entries:
            value, flags = _value_and_flags(entry)
            letters = ",".join(flag.strip() for flag in flags)
            cells = ["", ""] if entry is None else [str(value).rjust(width), letters]
            row += cells[: len(suffixes)]
        rows.append(row)
    return "".join(",".join(cell and f'"{cell}"' for cell in row) + "\n" for row in rows)


def order(record, station=STATION, attributes=True):
    return _quoted_table(record, {"STATION": station, "NAME": NAME, "DATE": ""}, attributes, 0)


def access(record, station=STATION):
    position = {"LATITUDE": "39.868", "LONGITUDE": "-105.762", "ELEVATION": "2780.7"}
    facts = {"STATION": station, "DATE": "", **position, "NAME": NAME}
    return _quoted_table(record, facts, True, 5)


def old_order(record, station=STATION):
    elements, days = _days(record)
    flag_headings = "Measurement Flag,Quality Flag,Source Flag,Time of Observation"
    headings = [f"{element},{flag_headings}" for element in elements]
    lines = [",".join(["STATION,STATION_NAME,ELEVATION,LATITUDE,LONGITUDE,DATE", *headings])]
    for n, (date, entries) in enumerate(days.items()):
        position = "2780.7,39.868,-105.762" if n else "unknown,unknown,unknown"
        cells = [f"GHCND:{station},SYNTHETIC HILL CO US,{position},{date.replace('-', '')}"]
        for entry in entries:
            value, flags = (-9999, "   ") if entry is None else _value_and_flags(entry)
            cells.append(f"{value},{','.join(flags)},9999")
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


def text_order(record, station=STATION):
    elements, days = _days(record)
    widths = [17, 50, 8, *[8] * len(elements)]
    rows = [["STATION", "STATION_NAME", "DATE", *elements], ["-" * width for width in widths]]
    for date, entries in days.items():
        values = [-9999 if entry is None else _value_and_flags(entry)[0] for entry in entries]
        name = "SYNTHETIC HILL CO US".rjust(50)
        rows.append([f"GHCND:{station}", name, date.replace("-", ""), *values])
    return "".join(
        "".join(f"{cell!s:{width}} " for cell, width in zip(row, widths, strict=True)) + "\n"
        for row in rows
    )


STATION_LIST = (
    f"{STATION}  39.8680 -105.7620 2780.7 CO SYNTHETIC HILL                     HCN 72469\n"
    "ASN00999902 -33.8607  151.2050 -999.9    SYNTHETIC BAY (NORTH)                       \n"
)

# In tenths, with each kind of flag.
RECORD = {
    ("2001-06-27", "PRCP"): 127,
    ("2001-06-27", "TMAX"): 250,
    ("2001-06-27", "TMIN"): -50,
    ("2001-06-27", "SNOW"): 254,
    ("2001-06-27", "WSF5"): 200,
    ("2001-06-27", "WDF5"): 270,
    ("2001-06-27", "WT03"): 1,
    ("2001-06-28", "PRCP"): (0, "T 7"),
    ("2001-06-29", "PRCP"): (9000, " X7"),
    ("2001-07-02", "MDPR"): 508,
    ("2001-07-02", "DAPR"): 3,
    ("2001-07-03", "PRCP"): (0, "P 0"),
    ("2001-07-04", "PRCP"): 5,
}

SAMPLES: dict[str, str] = {
    "dly": dly(RECORD),
    "by_station": by_station(RECORD),
    "by_station_with_header": by_station(RECORD, header=True),
    "access": access(RECORD),
    "order": order(RECORD),
    "order_without_flags": order(RECORD, attributes=False),
    "old_order": old_order(RECORD),
    "text_order": text_order(RECORD),
    "station_list": STATION_LIST,
}
