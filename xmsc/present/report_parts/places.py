"""The site and the records of a report: where they are, and a small map."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.present.figures import geography
from xmsc.present.figures.common import BLUE, INK, VERMILION, figure_of
from xmsc.present.figures.layout import Layout
from xmsc.present.figures.map_axes import AxesOptions, Canvas
from xmsc.present.sections import Section, number
from xmsc.present.views.base import Picture
from xmsc.results.attributes import JOINED_FROM
from xmsc.results.dimensions import Data, positions
from xmsc.series.places import place_name
from xmsc.series.positions import Positions
from xmsc.spatial.cells import arrangement_of
from xmsc.spatial.sites import elevation_of
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east, distance_km, on_sphere

Site = Sequence[float]  # Latitude, longitude, and perhaps elevation.
_MOST_LISTED = 60
_MOST_AROUND_SITE = 20
_MOST_NUMBERED = 20
_EDGE_POINTS = 40
_LEAST_REACH = 0.6  # Degrees of latitude around the places, so that some coast or border shows.


class Place(NamedTuple):
    name: str
    lat: float
    lon: float
    elevation: float = math.nan
    joined: str = ""

    def km_from(self, site: Site) -> float:
        return float(distance_km(on_sphere(self.lat, self.lon), on_sphere(site[0], site[1])))


def nearest_first(
    data: Data, dims: Sequence[Hashable], site: Site | None
) -> list[dict[Hashable, int]]:
    """The positions along these dimensions, in their own order if there is no site."""
    indexes = list(positions(data, dims))
    found = None if site is None else Positions.find(data, "A report")
    if site is None or found is None or not set(found.dims) <= set(dims):
        return indexes
    away = distance_km(found.points, on_sphere(site[0], site[1])).reshape(found.lat.shape)
    away = xr.Variable(found.dims, away).set_dims({dim: data.sizes[dim] for dim in dims}).values
    return [indexes[place] for place in np.argsort(away, axis=None, kind="stable")]


def _is_grid(dataset: xr.Dataset, found: Positions) -> bool:
    return found.lat.size > 1 and arrangement_of(dataset, found) != "stations"


def _stations(dataset: xr.Dataset, found: Positions, site: Site | None) -> list[Place]:
    labels = dataset.coords.to_dataset()
    labels = labels.drop_dims(set(labels.dims) - set(found.dims))
    heights = elevation_of(labels, found.dims)  # From coordinates, so no series is read.
    metres = (found.lat * np.nan if heights is None else heights).set_dims(found.lat.sizes)
    places = []
    for index in nearest_first(labels, found.dims, site)[:_MOST_LISTED]:
        ids = str(labels[JOINED_FROM].isel(index).item()).split() if JOINED_FROM in labels else []
        places.append(
            Place(
                place_name(labels, index),
                float(found.lat.isel(index)),
                float(found.lon.isel(index)),
                float(metres.isel(index)),
                ", ".join(ids) if len(ids) > 1 else "",
            )
        )
    return places


def _edge(values: Array) -> Array:
    """Once round a grid."""
    values = np.atleast_2d(values)
    sides = [values[0], values[:, -1], values[-1, ::-1], values[::-1, 0]]
    return np.concatenate([s[np.linspace(0, len(s) - 1, _EDGE_POINTS).astype(int)] for s in sides])


def _grid_words(grid: Positions) -> str:
    lat = grid.lat.values
    lon = grid.lon.values
    return (
        f"A grid of {' × '.join(f'{size:,}' for size in lat.shape)} cells, from "
        f"{np.nanmin(lat):.2f} to {np.nanmax(lat):.2f}°N and from {np.nanmin(lon):.2f} to "
        f"{np.nanmax(lon):.2f}°E."
    )


class Places:
    """Those of all the inputs. A station that several inputs have is listed once."""

    def __init__(self, datasets: Sequence[xr.Dataset], site: Site | None) -> None:
        self.site = site
        self.grids: list[Positions] = []
        self.networks: list[Positions] = []
        by_name: dict[str, Place] = {}
        for dataset in datasets:
            found = Positions.find(dataset, "A report")
            if found is not None and _is_grid(dataset, found):
                self.grids.append(found)
            elif found is not None:
                self.networks.append(found)
                for place in _stations(dataset, found, site):
                    by_name.setdefault(place.name, place)
        self.listed = list(by_name.values())[:_MOST_LISTED]
        if site is not None:
            self.listed.sort(key=lambda place: np.nan_to_num(place.km_from(site), nan=np.inf))
            del self.listed[_MOST_AROUND_SITE:]

    def _row(self, mark: str, place: Place) -> dict[str, str]:
        row = {
            "": mark,
            "place": place.name,
            "latitude, °N": number(place.lat, 4),
            "longitude, °E": number(float(degrees_east(place.lon, 0)), 4),
            "elevation, m": number(place.elevation, 0),
        }
        if self.site is not None:
            row["km from the site"] = number(place.km_from(self.site), 1)
        if any(each.joined for each in self.listed):
            row["joined from"] = place.joined
        return row

    def section(self) -> Section:
        rows = [self._row(str(n), place) for n, place in enumerate(self.listed, 1)]
        if self.site is not None:
            rows.insert(0, self._row("", Place("The site", *self.site[:3])))  # type: ignore[arg-type]
        notes = list(dict.fromkeys(map(_grid_words, self.grids)))
        count = max((each.lat.size for each in self.networks), default=0)
        if count > len(self.listed):
            which = "first" if self.site is None else "nearest"
            notes.append(f"These are the {which} {len(self.listed)} of {count:,} stations.")
        if not self.grids and not self.networks:
            notes.append("The input gives no positions. For a table, pass --coordinates FILE.")
        headings = list(rows[0]) if rows else []
        return Section("Site and records", headings, [list(row.values()) for row in rows], notes)

    def _in_view(self) -> Layout:
        """What the map must hold, with a margin."""
        points = [(each.lat, each.lon) for each in self.listed]
        lat, lon = np.reshape(points if self.site is None else [*points, self.site[:2]], (-1, 2)).T
        for each in [*self.grids, *(self.networks if self.site is None else [])]:
            lat = np.append(lat, each.lat.values if each.lat.ndim < 2 else _edge(each.lat.values))
            lon = np.append(lon, each.lon.values if each.lon.ndim < 2 else _edge(each.lon.values))
        known = np.isfinite(lat)
        lat = lat[known]
        lon = lon[known]
        steps = _LEAST_REACH * np.array([-1, 1])
        across = steps / max(0.2, np.cos(np.radians(lat[0])))
        return Layout.of_points(
            np.append(lat, np.clip(lat[0] + steps, -90, 90)), np.append(lon, lon[0] + across)
        )

    def picture(self) -> Picture | None:
        if not self.grids and not self.networks:
            return None
        view = self._in_view()
        (ax,) = AxesOptions().axes(None, view, 1, 1)
        figure_of(ax).set_size_inches(4.8, 3.2)
        canvas = Canvas.on(ax, view)
        base = canvas.base
        base.points(view, alpha=0)
        for grid in self.grids:
            x, y = base.locate(_edge(grid.lat.values), _edge(grid.lon.values))
            ax.plot(x, y, ".", color=BLUE, markersize=2, label="edge of the grid")
        for network in self.networks:
            stations = Layout.of_points(network.lat.values.ravel(), network.lon.values.ravel())
            base.points(stations, s=14 if stations.x.size < 200 else 3, color=BLUE, label="record")
        if self.site is not None:
            site = Layout.of_points(np.array(self.site[:1]), np.array(self.site[1:2]))
            base.points(site, s=110, marker="*", color=VERMILION, zorder=4, label="site")
        for n, place in enumerate(self.listed if len(self.listed) <= _MOST_NUMBERED else [], 1):
            x, y = base.locate(np.array([place.lat]), np.array([place.lon]))
            style = {"xytext": (3, 3), "textcoords": "offset points", "fontsize": 7, "color": INK}
            ax.annotate(str(n), (x[0], y[0]), **style)  # type: ignore[arg-type]
        canvas.make_room_for(view)
        geography.add_outlines(base)
        geography.add_graticule(base, most=4)
        handles, labels = ax.get_legend_handles_labels()
        named = dict(zip(labels, handles, strict=True))
        ax.legend(named.values(), named, fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
        return Picture(figure_of(ax), "Map of the site and the records")
