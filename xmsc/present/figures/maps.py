"""Maps of grids and of stations."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmsc.durations import duration_text
from xmsc.errors import XmscError, listed
from xmsc.present.figures.common import GREY, INK, Axes, finish, literal, one_axes, with_units
from xmsc.results.attributes import companion, companions_of, without_safeguards
from xmsc.results.dimensions import CANDIDATE, DISTRIBUTION, DURATION, RETURN_PERIOD, YEAR, Data
from xmsc.results.stored import description_of
from xmsc.spatial.places import place_name, position
from xmsc.stats.arrays import Array
from xmsc.stats.status import UNFITTED, Status, count_flags, has

# A variable that was taken out of its Dataset no longer says which dimensions are not places.
_SELDOM_PLACES = (RETURN_PERIOD, DURATION, YEAR, DISTRIBUTION, CANDIDATE)
_ROTATED = {"rlon": "rotated longitude", "rlat": "rotated latitude"}
_MOST_MARKS, _MOST_NAMES, _MOST_LABELS = 3000, 40, 10


def main_variable(data: Data) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    data = without_safeguards(data)
    names = [
        name
        for name in data.data_vars
        if data[name].ndim and not str(name).endswith(("_lower", "_upper"))
    ]
    names = names or list(data.data_vars)[:1]
    name = description_of(data).main_variable or (names[0] if len(names) == 1 else None)
    if name is None:
        raise XmscError(f"A map shows one variable. Choose one of: {listed(names)}.")
    return data[name]


def _status_of(data: Data, array: xr.DataArray) -> xr.Variable | None:
    if isinstance(data, xr.Dataset) and "status" in data:
        status = data.variables["status"]
        return status if set(status.dims) <= set(array.dims) else None
    own = companion(array, "status")
    statuses = list(companions_of(array, "status").values())
    # The end of an interval has the status of its level.
    return statuses[0] if own is None and len(statuses) == 1 else own


def _asked_names(array: xr.DataArray) -> list[str]:
    """The dimensions and scalar coordinates that are not of places."""
    description = description_of(array)
    roles = dict.fromkeys(_SELDOM_PLACES, "asked") | dict(description.dimensions)
    return [name for name, role in roles.items() if role != "record"]


@dataclass(frozen=True)
class _Layout:
    """Where the records go. A grid has 1-D `x` and `y`, and its values lie on (y, x)."""

    dims: tuple[Hashable, ...]
    x: Array
    y: Array
    labels: tuple[str, str]
    aspect: float | str = 1.0
    graticule: bool = False


def _axis_label(coord: xr.DataArray) -> str:
    return with_units(
        _ROTATED.get(str(coord.name)) or coord.attrs.get("long_name", coord.name),
        coord.attrs.get("units"),
    )


def _east(lon: Array) -> Array:
    """Longitudes from −180 to 180, unless that would split the region."""
    signed, positive = (lon + 180) % 360 - 180, lon % 360
    width = [
        np.ptp(each[np.isfinite(each)]) if np.isfinite(each).any() else 0
        for each in (signed, positive)
    ]
    return np.asarray(signed if width[0] <= width[1] + 1e-3 else positive)


def _layout(array: xr.DataArray) -> _Layout:
    array = array.isel({dim: 0 for dim in array.dims if dim in _asked_names(array)})
    lat, lon = position(array, "latitude"), position(array, "longitude")
    if lat is not None and lon is not None and lat.ndim < 2 and np.isfinite(lat).any():
        dims = tuple(dict.fromkeys([*lat.dims, *lon.dims]))
        aspect = 1 / max(0.2, np.cos(np.radians(float(lat.mean()))))
        labels = ("Longitude (°E)", "Latitude (°N)")
        return _Layout(dims, _east(np.ravel(lon).astype(float)), np.ravel(lat), labels, aspect)
    if (
        {"x", "y"} <= set(array.coords)
        and array["x"].dims == array["y"].dims
        and array["x"].ndim == 1
    ):
        return _Layout(
            array["x"].dims,
            array["x"].values,
            array["y"].values,
            (_axis_label(array["x"]), _axis_label(array["y"])),
        )
    dims = lat.dims if lat is not None and lat.ndim == 2 else array.dims[-2:]
    if len(dims) == 2 and all(array[dim].dtype.kind in "iuf" for dim in dims):
        y, x = (array[dim] for dim in (dims[::-1] if str(dims[0]).endswith(("x", "lon")) else dims))
        return _Layout(
            (y.name, x.name),
            x.values,
            y.values,
            (_axis_label(x), _axis_label(y)),
            1.0,
            lat is not None and lon is not None,
        )
    return _Layout(array.dims[-1:], np.empty(0), np.empty(0), ("", ""), "auto")


def beside_places(array: xr.DataArray) -> list[str]:
    """The dimensions that one map cannot show."""
    return [str(dim) for dim in array.dims if dim not in _layout(array).dims]


def _edges(centres: Array) -> Array:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def _colour_range(values: Array) -> dict[str, Any]:
    """One absurd cell must not flatten the colours of all the others."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return {"vmin": 0, "vmax": 1}
    low, high = np.percentile(finite, [1, 99] if finite.size > 200 else [0, 100])
    return {"vmin": low, "vmax": high}


def _graticule(ax: Axes, array: xr.DataArray, layout: _Layout) -> None:
    positions = {"°N": position(array, "latitude"), "°E": position(array, "longitude")}
    for unit, coord in positions.items():
        if coord is not None and min(coord.shape, default=0) > 1:
            degrees = coord.transpose(*layout.dims).values
            degrees = _east(degrees) if unit == "°E" else degrees
            lines = ax.contour(
                layout.x,
                layout.y,
                degrees,
                6,
                colors=INK,
                linewidths=0.4,
                linestyles="solid",
                alpha=0.6,
            )
            ax.clabel(lines, fmt=f"%g{unit}", fontsize=7)


def _title(array: xr.DataArray) -> str:
    words = str(array.attrs.get("long_name", array.name or "value"))
    asked = {
        name: array[name].values
        for name in _asked_names(array)
        if name in array.coords and not array[name].ndim
    }
    if "return_period" in asked:
        words = f"{asked.pop('return_period'):g}-year {words}"
    if "duration" in asked:
        words += f" in {duration_text(asked.pop('duration') / np.timedelta64(1, 's'))}"
    return ", ".join(
        [words[:1].upper() + words[1:], *(f"{name} {value}" for name, value in asked.items())]
    )


def _dot_plot(ax: Axes, array: xr.DataArray) -> Axes:
    """For records with no position."""
    values = np.ravel(array)
    rows = np.arange(len(values))
    ax.plot(values, rows, "o", color=INK, markersize=4)
    for row in rows[np.isnan(values)]:
        ax.axhspan(
            row - 0.5,
            row + 0.5,
            color=GREY,
            label="not fitted" if row == np.isnan(values).argmax() else None,
        )
    if len(rows) <= _MOST_NAMES:
        ax.set_yticks(
            rows,
            [literal(place_name(array, dict.fromkeys(array.dims, int(row)))) for row in rows],
            fontsize=8,
        )
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return finish(ax, _title(array), with_units("value", array.attrs.get("units")), "")


def _marks(ax: Axes, layout: _Layout, where: Array, label: str, **style: Any) -> None:
    x, y = np.meshgrid(layout.x, layout.y) if where.ndim == 2 else (layout.x, layout.y)
    if 0 < where.sum() <= _MOST_MARKS:
        ax.scatter(x[where], y[where], label=f"{label}: {where.sum():,}", linewidths=0.8, **style)


def map(data: Data, /, *, ax: Axes | None = None, **style: Any) -> Axes:
    """A map with units. Records with no value are grey, and those with a warning are marked.

    On a check it shows ΔX_n and rings the kept records. `style` goes to Matplotlib, as in `cmap`.
    """
    array = main_variable(data)
    status = _status_of(data, array)
    layout, others = _layout(array), beside_places(array)
    if several := [dim for dim in others if array.sizes[dim] > 1]:
        raise XmscError(
            f"A map shows one value at each place. Select along {listed(several)} first, with .sel "
            "or .isel."
        )
    array, ax = array.isel(dict.fromkeys(others, 0)).transpose(*layout.dims).compute(), one_axes(ax)
    if not layout.x.size:
        return _dot_plot(ax, array)

    def placed(variable: xr.Variable) -> Array:
        return np.atleast_1d(
            variable.isel({d: 0 for d in others if d in variable.dims}).set_dims(array.sizes).values
        )

    values = placed(array.variable).astype(float)
    flags = (
        np.zeros(values.shape, np.int32)
        if status is None
        else placed(status.fillna(int(Status.NO_DATA))).astype(np.int32)
    )
    style = _colour_range(values) | {"cmap": "viridis"} | style if "norm" not in style else style
    missing = np.isnan(values)
    causes = listed(count_flags(flags[missing] & UNFITTED), 3).replace("_", " ")
    unfitted = "not fitted" + f" ({causes})" * (causes != "none")
    if values.ndim == 2:
        rows, columns = np.argsort(layout.y), np.argsort(layout.x)
        edges, order = (_edges(layout.x[columns]), _edges(layout.y[rows])), np.ix_(rows, columns)
        shown = ax.pcolormesh(*edges, values[order], rasterized=True, **style)
        shown.set_cmap(shown.get_cmap().with_extremes(bad=GREY))
        if missing.any():
            ax.fill([], [], color=GREY, label=f"{unfitted}: {missing.sum():,}")
        if layout.graticule:
            _graticule(ax, array, layout)
    else:
        size = np.clip(6000 / len(values), 8, 70)
        shown = ax.scatter(
            layout.x, layout.y, size, values, edgecolors=INK, linewidths=0.3, **style
        )  # type: ignore[assignment]
        _marks(ax, layout, missing, unfitted, marker="X", color=GREY, s=size)
        ax.margins(0.08)
        for n in range(len(values)) if len(values) <= _MOST_LABELS and array.dims else ():
            name = literal(place_name(array, {array.dims[0]: n}))
            ax.annotate(
                name,
                (layout.x[n], layout.y[n]),
                (0, 7),
                textcoords="offset points",
                ha="center",
                fontsize=7,
            )
    _marks(
        ax,
        layout,
        ~missing & has(flags, ~(UNFITTED | int(Status.ALL_ZERO))),
        "with a warning",
        marker="+",
        color="#E8112D",
        s=18,
    )
    if isinstance(data, xr.Dataset) and "kept" in data:
        _marks(
            ax,
            layout,
            placed(data.variables["kept"]),
            "kept, one for each storm",
            facecolors="none",
            edgecolors=INK,
            s=150 if values.ndim == 1 else 25,
        )
    beyond = [(values < shown.norm.vmin).any(), (values > shown.norm.vmax).any()]
    extend = ["neither", "min", "max", "both"][beyond[0] + 2 * beyond[1]]
    name = str(array.name or "value").replace("_", " ")
    bar = ax.figure.colorbar(shown, cax=ax.inset_axes((1.03, 0, 0.04, 1)), extend=extend)
    bar.set_label(
        "ΔX_n"
        if array.name == "delta_x"
        else with_units(name if len(name) < 25 else "value", array.attrs.get("units"))
    )
    ax.set_aspect(layout.aspect, "box" if values.ndim == 2 else "datalim")  # type: ignore[arg-type]
    finish(ax, _title(array), *layout.labels, legend=False).grid(values.ndim == 1)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.5,
            ncols=2,
            fontsize=8.5,
            frameon=False,
        )
    return ax
