"""Coastlines, lakes and borders, from files that are already on disk.

Cartopy's own features download what they lack when a figure is saved, so they are never used.
"""

import os
import struct
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from xmsc.present.figures.basemap import BaseMap, pale_rim
from xmsc.stats.arrays import Array

Outline: TypeAlias = Literal["provinces", "borders", "lakes", "coastlines"]

HOW_TO_FETCH = "cartopy_feature_download physical cultural cultural-extra"
# Where conda's cartopy_offlinedata and Debian's python-cartopy-data put their files.
SYSTEM_FOLDERS = (Path(sys.prefix, "share", "cartopy"), Path("/usr/share/cartopy/data"))

_STYLES: dict[Outline, tuple[str, float]] = {
    "provinces": ("#222222", 0.35),
    "borders": ("#111111", 0.6),
    "lakes": ("#000000", 0.45),
    "coastlines": ("#000000", 0.65),
}
_NATURAL_EARTH: dict[Outline, str] = {
    "provinces": "cultural/ne_{}_admin_1_states_provinces_lakes",
    "borders": "cultural/ne_{}_admin_0_boundary_lines_land",
    "lakes": "physical/ne_{}_lakes",
    "coastlines": "physical/ne_{}_coastline",
}
_GSHHS_LEVELS: dict[Outline, int] = {"coastlines": 1, "lakes": 2}
_WIDEST_FINE_KM = 1500
_WIDEST_MEDIUM_KM = 12_000
_KM_PER_DEGREE = 111
_REACH = 1.0  # In widths of the view from its middle. More would only swell a PDF file.


def _folders() -> list[Path]:
    import cartopy

    keys = ("pre_existing_data_dir", "data_dir", "repo_data_dir")
    named = [os.environ.get("CARTOPY_DATA_DIR"), *(cartopy.config.get(key) for key in keys)]
    return [*(Path(each) for each in named if each), *SYSTEM_FOLDERS]


def _file_names(outline: Outline, width_km: float) -> list[str]:
    """The best for a map of this width first."""
    if width_km > _WIDEST_MEDIUM_KM:
        scales, resolutions = ["110m", "50m", "10m"], "cl"
    elif width_km > _WIDEST_FINE_KM:
        scales, resolutions = ["50m", "10m", "110m"], "lic"
    else:
        scales, resolutions = ["10m", "50m", "110m"], "ilc"
    if outline == "provinces":  # The finest file is slow to read, and a world map needs none.
        scales = ["50m"] if width_km <= _WIDEST_MEDIUM_KM else []
    names = [f"natural_earth/{_NATURAL_EARTH[outline].format(scale)}.shp" for scale in scales]
    if level := _GSHHS_LEVELS.get(outline):
        names += [f"gshhs/{each}/GSHHS_{each}_L{level}.shp" for each in resolutions]
    return names


def _read_parts(path: Path) -> list[Array]:
    """The (lon, lat) of each line or ring. A download that was cut short has none."""
    import shapefile

    try:
        with path.open("rb") as file:
            shapes = [each for each in shapefile.Reader(shp=file).iterShapes() if each.points]
    except (OSError, ValueError, KeyError, struct.error, shapefile.ShapefileException):
        return []
    return [part for each in shapes for part in np.split(np.array(each.points), each.parts[1:])]


def _on_true_shore(part: Array) -> Array:
    """Which segments are not cuts through the land, along the date line or to the South Pole."""
    on_date_line = np.abs(part[:, 0]) > 179.999
    at_pole = part[:, 1] < -89.9
    return ~((on_date_line[:-1] & on_date_line[1:]) | at_pole[:-1] | at_pole[1:])


def _shared_with_earlier(parts: Sequence[Array]) -> list[Array]:
    """Which segments an earlier polygon has too. These are borders, and the others are shores."""
    seen: set[tuple[float, float]] = set()
    shared = []
    for part in parts:
        middles = [(x, y) for x, y in (part[:-1] + part[1:]).tolist()]
        shared.append(np.array([middle in seen for middle in middles], bool))
        seen.update(middles)
    return shared


@dataclass(frozen=True)
class _Lines:
    """All the points of a file, end to end."""

    points: Array  # (lon, lat)
    joined: Array  # Whether a line leads from each point to the next.
    size_km: Array  # Of the shape that each point belongs to.


@cache
def _lines(path: Path, outline: Outline) -> _Lines | None:
    parts = _read_parts(path)
    if not parts:
        return None
    wanted = _shared_with_earlier(parts) if outline == "provinces" else map(_on_true_shore, parts)
    joined = np.concatenate([np.append(segments, False) for segments in wanted])
    lengths = [len(part) for part in parts]
    starts = np.cumsum([0, *lengths[:-1]])
    points = np.concatenate(parts)
    east, north = (np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)).T
    degrees = np.hypot(east * np.cos(np.radians(points[starts, 1])), north)
    return _Lines(points, joined, np.repeat(degrees * _KM_PER_DEGREE, lengths))


def _best_lines(outline: Outline, width_km: float) -> _Lines | None:
    for name in _file_names(outline, width_km):
        for folder in _folders():
            path = folder / "shapefiles" / name
            if os.access(path, os.R_OK) and (lines := _lines(path.resolve(), outline)):
                return lines
    return None


def _near_view(base: BaseMap, lines: _Lines, least_km: float) -> list[Array]:
    """The lines in the axes' coordinates. All at once is many times faster than cartopy's way."""
    lon, lat = lines.points.T
    x, y = base.locate(lat, np.clip(lon, -179.9999, 179.9999))
    near = np.ones(len(x), bool)
    for values, limits in [(x, base.ax.get_xlim()), (y, base.ax.get_ylim())]:
        near &= np.abs(values - np.mean(limits)) < _REACH * np.ptp(limits)
    # A leap is where the edge of the projection cuts a line.
    is_short = np.hypot(np.diff(x), np.diff(y)) < base.longest_step
    drawn = (lines.joined & (lines.size_km >= least_km))[:-1] & is_short & (near[:-1] | near[1:])
    runs = np.flatnonzero(np.diff(drawn, prepend=False, append=False)).reshape(-1, 2)
    points = np.column_stack([x, y])
    return [points[first : last + 1] for first, last in runs]


def draw_outlines(base: BaseMap, width_km: float) -> list[Outline]:
    """Draw on cartopy's axes that show about this width, and say which outlines there were."""
    from matplotlib.collections import LineCollection

    found = []
    for outline, (colour, width) in _STYLES.items():
        lines = _best_lines(outline, width_km)
        if lines is None:
            continue
        found.append(outline)
        # Small lakes and islands would be specks of ink.
        least_km = {"lakes": width_km / 30, "coastlines": width_km / 300}.get(outline, 0)
        drawn = LineCollection(
            _near_view(base, lines, least_km), colors=colour, linewidths=width, zorder=1.6
        )
        drawn.set(gid=outline, path_effects=pale_rim(width + 0.9, alpha=0.2))
        base.ax.add_collection(drawn, autolim=False)
    return found
