"""To be written."""

from xmsc.io.station_format import StationFormat

FORMATS: tuple[StationFormat, ...] = ()
