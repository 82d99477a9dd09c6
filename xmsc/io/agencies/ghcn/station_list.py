"""ghcnd-stations.txt: a line of fixed columns for each station."""

import re

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.elements import STATION_ID
from xmsc.io.station_format import InputFile
from xmsc.io.stations import Site, site_of

NO_ELEVATION = -999.9
_NUMBER = r"-?\d{1,4}\.\d+"
_LINE = re.compile(
    rf"(?P<id>{STATION_ID}) +(?P<lat>{_NUMBER}) +(?P<lon>{_NUMBER}) +(?P<elevation>{_NUMBER})( |$)"
)
_NAME = slice(41, 71)


def list_of_sites(file: InputFile) -> dict[str, Site] | None:
    first_line = file.text[:4000].lstrip().partition("\n")[0]
    if not _LINE.match(first_line):
        return None
    sites = {}
    for number, padded in enumerate(file.text.split("\n"), 1):
        line = padded.strip()
        if not line:
            continue
        found = _LINE.match(line)
        if found is None:
            raise XmscError(
                f"{file.path}, line {number}: the line is truncated, or is not a station with its "
                "position. Download the file again."
            )
        elevation = float(found["elevation"])
        sites[found["id"]] = site_of(
            station_name=line[_NAME].strip(),
            lat=float(found["lat"]),
            lon=float(found["lon"]),
            elevation=None if elevation == NO_ELEVATION else elevation,
        )
    return sites
