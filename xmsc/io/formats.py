"""The formats of station files that xmsc reads. A new one is a module, and its entry here."""

from dataclasses import replace

from xmsc.io.agencies import asos, dwd, ecad, ghcn, knmi, usgs, wsc
from xmsc.io.eccc import ahccd, dly, downloads, idf_text, tables
from xmsc.io.station_format import StationFormat


def _published_with(formats: tuple[StationFormat, ...], *names: str) -> list[StationFormat]:
    return [replace(each, companions=(*each.companions, *names)) for each in formats]


# A file goes to the first format that recognises it.
FORMATS: tuple[StationFormat, ...] = (
    *_published_with(ghcn.FORMATS, "ghcnd-*.txt", "readme*.txt", "status*.txt"),
    *_published_with(
        ecad.FORMATS,
        "sources.txt",
        "stations.txt",
        "elements.txt",
        "metadata.txt",
        "date_timestamp.txt",
    ),
    *knmi.FORMATS,
    *_published_with(
        dwd.FORMATS, "metadaten_*", "stationsmetadaten_*", "*beschreibung_*", "description_*.pdf"
    ),
    *asos.FORMATS,
    *usgs.FORMATS,
    *wsc.FORMATS,
    idf_text.FORMAT,
    dly.FORMAT,
    ahccd.FORMAT,
    downloads.FORMAT,
    tables.FORMAT,  # Last, because it splits the whole of any file into cells to find a header.
)
