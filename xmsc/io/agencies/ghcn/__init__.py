"""NOAA's Global Historical Climatology Network Daily, in each layout that it is published in."""

from xmsc.io.agencies.ghcn import by_station, dly, orders
from xmsc.io.station_format import StationFormat

FORMATS: tuple[StationFormat, ...] = (dly.FORMAT, by_station.FORMAT, orders.FORMAT)
