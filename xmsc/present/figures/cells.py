"""The geometry of a grid's cells: their corners, and where a place lies among them."""

import numpy as np
import scipy

from xmsc.present.figures.layout import Layout
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import on_sphere


def edges(centres: Array) -> Array:
    """Along the first axis: half way between the centres, and as far again at each end."""
    if len(centres) == 1:
        return np.concatenate([centres - 0.5, centres + 0.5])
    half_steps = np.diff(centres, axis=0) / 2
    first = centres[:1] - half_steps[:1]
    last = centres[-1:] + half_steps[-1:]
    return np.concatenate([first, centres[:-1] + half_steps, last])


def axis_edges(grid: Layout) -> tuple[Array, Array]:
    """The x of each column's edges, and the y of each row's."""
    y = edges(grid.y)
    return edges(grid.x), np.clip(y, -90, 90) if grid.in_degrees else y


def lat_lon_of(points: Array) -> tuple[Array, Array]:
    """The inverse of `on_sphere`, for points at any distance from the centre."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def corners_on_earth(lat: Array, lon: Array) -> tuple[Array, Array]:
    """From the centres. In three dimensions, neither a pole nor the date line is special."""
    between_rows = edges(on_sphere(lat, lon))
    return lat_lon_of(edges(between_rows.swapaxes(0, 1)).swapaxes(0, 1))


def in_grid_coordinates(grid: Layout, lat: Array, lon: Array) -> tuple[Array, Array]:
    """The x and y of any places, by a linear step from the nearest cell of a grid."""
    assert grid.lat is not None
    assert grid.lon is not None
    centres = on_sphere(grid.lat, grid.lon)
    places = on_sphere(lat, lon).reshape(-1, 3)
    known = np.isfinite(places).all(1)
    usable = np.flatnonzero(np.isfinite(centres).all(-1))
    tree = scipy.spatial.KDTree(centres.reshape(-1, 3)[usable], balanced_tree=False)
    row, column = np.unravel_index(usable[tree.query(places[known])[1]], grid.shape)

    # How a place moves with a unit of x and of y, which is not at all along a single row.
    slopes = np.zeros((len(row), 3, 2))
    if len(grid.x) > 1:
        slopes[..., 0] = np.gradient(centres, grid.x, axis=1)[row, column]
    if len(grid.y) > 1:
        slopes[..., 1] = np.gradient(centres, grid.y, axis=0)[row, column]
    offsets = places[known] - centres[row, column]
    steps = np.einsum("nij,nj->ni", np.linalg.pinv(np.nan_to_num(slopes)), offsets)
    # From the far side of the Earth a step would lead back into the grid.
    stepped = np.einsum("nij,nj->ni", np.nan_to_num(slopes), steps)
    steps[np.linalg.norm(stepped, axis=1) < np.linalg.norm(offsets, axis=1) / 2 - 1] = np.nan

    found = np.full((len(places), 2), np.nan)
    found[known] = np.column_stack([grid.x[column], grid.y[row]]) + steps
    return found[:, 0].reshape(lat.shape), found[:, 1].reshape(lat.shape)


def spread_indexes(count: int, most: int) -> Array:
    """Up to `most` of the numbers below `count`, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def thinned(values: Array, most: int = 100) -> Array:
    """Enough of a grid's rows and columns to show where it lies. Points are all kept."""
    if values.ndim < 2:
        return values
    return values[np.ix_(*(spread_indexes(size, most) for size in values.shape))]
