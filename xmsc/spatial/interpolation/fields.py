"""One variable's surfaces: one for each member, return period, duration and so on."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from xmsc.results.dimensions import DURATION, RETURN_PERIOD, positions
from xmsc.results.frame import Frame
from xmsc.series.positions import Positions, require_degrees
from xmsc.series.quantities import zero_has_meaning
from xmsc.spatial.interpolation.background import Background, Layer, unknown_at
from xmsc.spatial.interpolation.targets import PURPOSE
from xmsc.stats.arrays import Array
from xmsc.stats.kriging.background_term import Covariate
from xmsc.stats.kriging.candidates import FEWEST_STATIONS
from xmsc.stats.kriging.ordering import direction_of, raised, rearranged
from xmsc.stats.kriging.surface import Places, Service, Stations, Surface
from xmsc.stats.sphere import on_sphere
from xmsc.stats.status import Status


@dataclass(frozen=True)
class Measured:
    """A variable at the stations, and what is known of its errors."""

    name: str
    array: xr.DataArray
    interval: tuple[xr.Variable, xr.Variable, float] | None = None  # And its confidence.
    years: xr.Variable | None = None
    status: xr.Variable | None = None
    share_errors: bool = False
    is_depth: bool = False  # Then it rises with the duration, whatever the stations show.


def points_of(lat: Array, lon: Array) -> Array:
    """Of one chunk of the places."""
    require_degrees(lat, lon, PURPOSE)
    return on_sphere(lat.astype(float).ravel(), lon.astype(float).ravel())


class Fields:
    def __init__(
        self,
        measured: Measured,
        stations: Positions,
        elevation: Array | None,
        background: object,
        ci: float,
    ) -> None:
        self.measured = measured
        self.others = Frame.of(measured.array, without=stations.dims)
        self.shape = tuple(self.others.sizes.values())
        self._stations = stations
        self._ci = ci
        self._values = self._by_field(measured.array.variable)
        given = None if background is None else Background(background, measured.name, self.others)
        self._layers = [given.layer(index) if given else None for index in self._indexes()]
        self.surfaces = [
            Surface(each) if each.n_places >= FEWEST_STATIONS else None
            for each in self._each_field(elevation, given)
        ]

    def _indexes(self) -> Iterator[dict[Hashable, int]]:
        return positions(self.measured.array, self.others.dims)

    def _by_field(self, variable: xr.Variable) -> Array:
        """(fields, stations)"""
        whole = variable.set_dims({**self.others.sizes, **self._stations.lat.sizes})
        return np.asarray(whole.values, float).reshape(-1, len(self._stations.points))

    def _each_field(self, elevation: Array | None, given: Background | None) -> Iterator[Stations]:
        measured = self.measured
        points = self._stations.points
        status = self._by_field(xr.Variable((), 0) if measured.status is None else measured.status)
        years = None if measured.years is None else self._by_field(measured.years)
        ends = [self._by_field(end) for end in (measured.interval or ())[:2]]
        patches = {layer: layer.patches_near(points) for layer in set(self._layers) if layer}
        for n, layer in enumerate(self._layers):
            yield Stations(
                points=points,
                values=self._values[n],
                status=np.nan_to_num(status[n]).astype(np.int32),
                has_true_zero=zero_has_meaning(measured.name, measured.array.attrs),
                interval=measured.interval and (ends[0][n], ends[1][n], measured.interval[2]),
                years=None if years is None else years[n],
                share_errors=measured.share_errors,
                elevation=elevation,
                background=layer.at(points) if layer else None,
                background_has_true_zero=given is not None and given.has_true_zero,
                background_patches=patches[layer] if layer else None,
            )

    @property
    def has_value(self) -> Array:
        """Whether each station has one in any field."""
        return np.asarray(np.isfinite(self._values).any(0))

    def _with_places(
        self, points: Array, elevation: Array
    ) -> Iterator[tuple[int, Surface, Places]]:
        @cache
        def background(layer: Layer | None) -> Covariate:
            return layer.at(points) if layer else unknown_at(points)

        for n, (surface, layer) in enumerate(zip(self.surfaces, self._layers, strict=True)):
            if surface is not None:
                yield n, surface, Places(points, elevation.ravel(), background(layer))

    def _in_order(self, estimates: Array) -> Array:
        """(places, *shape), made to rise or fall as the stations' values do.

        Return periods that have crossed are exchanged. A longer duration takes the greater depth.
        """
        for dim, mend in ((RETURN_PERIOD, rearranged), (DURATION, raised)):
            if dim not in self.others.dims or dim not in self.others.coords:
                continue
            axis = 1 + self.others.dims.index(dim)
            order = np.argsort(self.others.coords[dim].values)
            at_stations = np.moveaxis(self._values.T.reshape(-1, *self.shape), axis, -1)
            direction = 1 if self.measured.is_depth else direction_of(at_stations[..., order])
            along = np.moveaxis(estimates, axis, -1)
            if direction:
                order = order[::direction]
                along[..., order] = mend(along[..., order])
        return estimates

    def at(self, lat: Array, lon: Array, elevation: Array) -> tuple[Array, ...]:
        """The value, its lower and upper ends, and its status: each on the places and `shape`."""
        points = points_of(lat, lon)
        numbers = np.full((3, len(points), len(self.surfaces)), np.nan)
        status = np.full(numbers.shape[1:], Status.NO_DATA, np.int32)
        for n, surface, places in self._with_places(points, elevation):
            *numbers[:, :, n], status[:, n] = surface.at(places, self._ci)
        ordered = [self._in_order(each.reshape(-1, *self.shape)) for each in numbers]
        return tuple(each.reshape((*lat.shape, *self.shape)) for each in (*ordered, status))

    def services(self, lat: Array, lon: Array, elevation: Array) -> dict[int, Service]:
        """By the place of each surface."""
        each = self._with_places(points_of(lat, lon), elevation)
        return {n: surface.service(places) for n, surface, places in each}

    def weights(self, lat: Array, lon: Array, elevation: Array) -> Array:
        """On the places, `shape` and the stations."""
        points = points_of(lat, lon)
        weights = np.full((len(points), *self._values.shape), np.nan)
        for n, surface, places in self._with_places(points, elevation):
            weights[:, n] = surface.weights(places)
        return weights.reshape((*lat.shape, *self.shape, -1))
