"""The formats of station files that xmsc reads. A new one is a module, and its entry here."""

from xmsc.io.agencies import asos, dwd, ecad, ghcn, knmi, usgs, wsc
from xmsc.io.eccc import ahccd, dly, downloads, idf_text, tables
from xmsc.io.station_format import StationFormat

# A file goes to the first format that recognises it.
FORMATS: tuple[StationFormat, ...] = (
    *ghcn.FORMATS,
    *ecad.FORMATS,
    *knmi.FORMATS,
    *dwd.FORMATS,
    *asos.FORMATS,
    *usgs.FORMATS,
    *wsc.FORMATS,
    idf_text.FORMAT,
    dly.FORMAT,
    ahccd.FORMAT,
    downloads.FORMAT,
    tables.FORMAT,  # Last, because it splits the whole of any file into cells to find a header.
)
