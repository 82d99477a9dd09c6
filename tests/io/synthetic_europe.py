"""Synthetic files in the layouts of ECA&D, KNMI and DWD. No value in them was measured."""

import pandas as pd


def days(count, start="2001-01-01"):
    return pd.date_range(start, periods=count).strftime("%Y%m%d").tolist()


def ecad(element, values, quality=None, *, unit="0.1 mm", staid=True, blended=True, station=7):
    series = "blended series of station" if blended else "series (SOUID: 100007) of"
    first_heading, first_cell = ("STAID, ", f"{station:6},") if staid else (" ", "")
    lines = [
        "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), synthetic",
        "",
        "FILE FORMAT (MISSING VALUE CODE IS -9999):",
        "",
        "08-13 SOUID: Source identifier",
        "15-22 DATE : Date YYYYMMDD",
        f"24-28 {element}   : synthetic element in {unit}",
        f"30-34 Q_{element} : quality code for {element} (0='valid'; 1='suspect'; 9='missing')",
        "",
        f"This is the {series} SYNTHETIC HILL, NOWHERE (STAID: {station})",
        "",
        f"{first_heading}SOUID,    DATE,   {element}, Q_{element}",
    ]
    for day, value, code in zip(
        days(len(values)), values, quality or [0] * len(values), strict=True
    ):
        lines.append(f"{first_cell}100007,{day},{value:5},{code:5}")
    return "\n".join(lines) + "\n"


def knmi(headings, rows, *, script=False):
    """The script service comments out every line above the data, and lists its stations."""
    legend = [
        "SOURCE: ROYAL NETHERLANDS METEOROLOGICAL INSTITUTE (KNMI), synthetic",
        "YYYYMMDD  = Date (YYYY=year, MM=month, DD=day); synthetic; unchecked; unused",
        "RH        = Precipitation (in 0.1 mm) (-1 for <0.05 mm)",
    ]
    if script:
        stations = [
            "STN         LON(east)   LAT(north)  ALT(m)      NAME",
            "901         4.500       52.250      -2.40       Synthetic aan Zee",
            "902:        5.125       51.000      10.00       SYNTHETIC-OOST",
        ]
        legend = [f"# {line}" for line in (legend[0], *stations, *legend[1:])]
    header = "# STN,YYYYMMDD," + ",".join(f"{heading:>5}" for heading in headings.split())
    lines = [",".join(f"{cell:>5}" for cell in row) for row in rows]
    return "\n".join([*legend, header, "# " if script else "", *lines]) + "\n"


def knmi_gauge(rows, station=11):
    lines = [
        "SOURCE: ROYAL NETHERLANDS METEOROLOGICAL INSTITUTE (KNMI), synthetic",
        "RD       = daily precipitation amount in 0.1 mm",
        "997      broken snow cover < 1 cm",
        "",
        "STN,YYYYMMDD,   RD,   SX,",
    ]
    for day, (rain, snow) in zip(days(len(rows)), rows, strict=True):
        lines.append(f"{station:03},{day},{rain:>5},{snow:>5},")
    return "\n".join(lines) + "\n"


def dwd(headings, rows, station=901):
    lines = [";".join(["STATIONS_ID", "MESS_DATUM", *(f"{h:>4}" for h in headings.split()), "eor"])]
    for row in rows:
        lines.append(";".join([f"{station:>11}", *(f"{cell:>6}" for cell in row), "eor"]))
    return "\n".join(lines) + "\n"


ECAD_STATIONS = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), synthetic

 01- 05 STAID  : Station identifier
 07- 46 STANAME: Station name

STAID,STANAME                                 ,CN,      LAT,       LON,HGHT

    7,SYNTHETIC HILL                          ,GB,+51:30:36,-000:30:00,  25
    8,SYNTHETIC, UPPER                        ,SE,+60:00:00,+014:48:00,-999
"""
ECAD_SOURCES = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), synthetic

STAID, SOUID,SOUNAME       ,CN,      LAT,       LON,HGHT,ELEI,   START,    STOP,PARID,PARNAME
    7,100007,SYNTHETIC HILL,GB,+51:30:36,-000:30:00,  25, RR1,20010101,20011231,    1,Nobody
"""
ECAD_ELEMENTS = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), synthetic

ELEID,DESC                                    ,UNIT
RR1  ,Synthetic precipitation, morning to morning,0.1 mm
"""
DWD_GEOGRAPHY = """\
Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname
   901;   45.00; 52.8900;  8.2300;19450801;19931231;Synthetisch
   901;   44.00; 52.9336;  8.2370;19940101;        ;Synthetisch-Süd
"""
DWD_STATIONS = """\
Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland Abgabe
----------- --------- --------- ------------- --------- --------- ------------ ---------- ------
00901 19450801 20201231             44     52.9336    8.2370 Bad Synthetisch (Ort)     Bayern   Frei
        902 19500401 20110331       -1     53.5000    7.8000 Synthetik                 Hessen
"""
DWD_PARAMETERS = """\
Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;Parameterbeschreibung;Einheit;eor;
901;19450801;20201231;Synthetisch;RSK;synthetisch;mm;eor;
Legende: FT = Folgetag
"""

SAMPLES: dict[str, str] = {
    "ecad": ecad("RR", [3, 1205, -9999, 80, 15], [0, 0, 9, 1, 0]),
    "ecad_without_staid": ecad("FX", [100, 255], unit="0.1 m/s", staid=False),
    "ecad_non_blended": ecad("TN", [-1, -123], unit="0.1 &#176;C", blended=False),
    "ecad_stations": ECAD_STATIONS,
    "ecad_sources": ECAD_SOURCES,
    "ecad_elements": ECAD_ELEMENTS,
    "knmi_daily": knmi(
        "DDVEC FHX FXX TN SQ RH NG",
        [
            (901, 20010101, 270, 90, 130, -1, -1, -1, 9),
            (901, 20010102, 0, 50, "", 25, 12, 1077, 8),
            (901, 20010113, 360, 100, 200, 0, 0, 0, 0),
        ],
    ),
    "knmi_hourly": knmi(
        "HH DD FH FX T RH P O",
        [
            (901, 20011231, 22, 0, 0, 10, 5, 0, 10217, 0),
            (901, 20011231, 23, 990, 10, 30, -1, -1, 10215, 0),
            (901, 20011231, 24, 250, 150, 250, 42, 123, 10211, 1),
        ],
    ),
    "knmi_script": knmi("H FX", [(901, 20010113, 1, 100), (902, 20010113, 2, 200)], script=True),
    "knmi_gauge": knmi_gauge([(12, 0), (0, 997), (305, 998), ("", 999), (7, 14)]),
    "dwd_klima": dwd(
        "QN_3 FX FM QN_4 RSK RSKF SDK SHK_TAG TXK",
        [
            (20010101, 10, 25.5, 5.0, 9, 12.3, 6, 3.267, 0, -1.0),
            (20010102, -999, -999, -999, 9, 0.0, 7, -999, 4, 2.5),
            (20010113, 10, 10.0, 2.5, 9, 0.0, 0, 0.0, -999, -999),
        ],
    ),
    "dwd_nieder": dwd(
        "QN_6 RS RSF SH_TAG NSH_TAG", [(20010101, 9, 9.1, 7, 20, 8), (20010102, 9, -999, 9, 18, 0)]
    ),
    "dwd_old": dwd(
        "QUALITAETS_NIVEAU LUFTTEMPERATUR WINDSPITZE_MAXIMUM NIEDERSCHLAGSHOEHE",
        [(20010101, 10, 1.5, 20.0, 3.2), (20010102, 10, -0.5, -999, 0.0)],
    ),
    "dwd_hourly": dwd(
        "QN_8 R1 RS_IND WRTR", [(2001123123, 3, 0.0, 1, -999), (2002010100, 3, 8.4, 1, 6)]
    ),
    "dwd_geography": DWD_GEOGRAPHY,
    "dwd_stations": DWD_STATIONS,
    "dwd_parameters": DWD_PARAMETERS,
}
