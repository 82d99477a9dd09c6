"""Compass sectors, as labels for a split by direction."""

import re
from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_whole, warn
from xmsc.results.attributes import NOTES, with_note
from xmsc.series.graphs import is_lazy
from xmsc.series.missing import as_declared, holds_numbers
from xmsc.series.variables import as_xarray
from xmsc.stats.arrays import Array

DIRECTION = "direction"
MOST_SECTORS = 36
SHARED_STORMS = (
    "Neighbouring sectors share storms, so a level combined from them, as a product of their "
    "chances, errs on the high side."
)
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_CODES = (-9, -99, -99.9)  # For missing values, among the angles from −180 to 0.
_VALUES_AT_ONCE = 2**16  # Which stay in the cache.
_FEWEST_TO_DOUBT = 365


def sector_names(count: int) -> list[str]:
    """Points of the compass where there are such, or else the bearings of the centres."""
    points = _POINTS.split()
    if len(points) % count == 0:
        return points[:: len(points) // count]
    return [f"{360 * place / count:03.0f}deg" for place in range(count)]


def bearing_of(name: str) -> float | None:
    """That of the centre of the sector with this name, if it is one."""
    points = _POINTS.split()
    if name in points:
        return 360 * points.index(name) / len(points)
    return float(name[:3]) if re.fullmatch(r"\d{3}deg", name) else None


def _degrees_in(units: object) -> float | None:
    text = str(units).strip().lower()
    if re.fullmatch(r"(10'?s|tens)( of)? ?deg(rees?)?( true)?", text):
        return 10
    if re.fullmatch(r"rad(ians?)?", text):
        return 180 / np.pi
    return 1 if re.fullmatch(r"(°|deg(rees?|s)?)([ _]?(true|from.*|clockwise.*))?", text) else None


def is_direction(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    """Whether these are angles of a wind, and not yet sectors."""
    if "flag_meanings" in attrs or str(name).endswith(("_flag", "_bnds", "_bounds")):
        return False
    if str(attrs.get("standard_name")).endswith(("from_direction", "to_direction")):
        return True
    words = f"{name} {attrs.get('long_name', '')}".lower()
    is_named = re.search(r"dir(ection)?(?![a-z])|\b(wd|dd|drct)\b", words) is not None
    return is_named and (not attrs.get("units") or _degrees_in(attrs["units"]) is not None)


def _places(angles: Array, count: int, degrees: float, turn: float) -> Array:
    flat = np.asarray(angles).reshape(-1)
    places = np.empty(flat.shape, np.float32)
    for start in range(0, flat.size, _VALUES_AT_ONCE):
        given = flat[start : start + _VALUES_AT_ONCE]
        bearing = given.astype(np.result_type(given.dtype, np.float32))
        if degrees != 1:  # Rounding puts an angle that was converted back on its boundary.
            bearing = np.round(bearing * degrees, 3)
        # Multiplying first keeps a boundary such as 22.5 exact.
        place = np.floor((bearing * count + (180 + turn * count)) / 360)
        with np.errstate(invalid="ignore"):
            place -= count * np.floor(place / count)
        if not (bearing.min() >= 0 and bearing.max() <= 360):
            is_angle = (bearing >= -180) & (bearing <= 360.001)
            for code in _CODES:
                is_angle &= given != code
            place[~is_angle] = np.nan
        places[start : start + _VALUES_AT_ONCE] = place
    return places.reshape(np.shape(angles))


def _warn_if_not_degrees(direction: xr.DataArray) -> None:
    if is_lazy(direction.data) or direction.size < _FEWEST_TO_DOUBT:
        return
    angles = direction.values[(direction.values >= 0) & (direction.values <= 360)]
    if angles.size and angles.min() < angles.max() and np.quantile(angles, 0.8) <= 36:
        warn(
            f"{direction.name!r} has no units and is read as degrees, but seldom passes 36. If it "
            'is not in degrees, give it the units "tens of degrees" or "radian" (--units).'
        )


@with_shared_text
def sectors(direction: xr.DataArray, count: int = 8) -> xr.DataArray:
    """The compass sector that the wind comes from at each time step, as labels for `split`.

        sector = floor(direction·count/360 + 1/2) mod count

    The first sector is centred on north, and a direction on a boundary goes to the sector
    clockwise of it. Both 0 and 360 are north. Where 0 marks a calm, that adds only calms to the
    northern sector, and changes no maximum.

    Parameters
    ----------
    direction : DataArray
        Clockwise from north: in degrees, unless its units are "radian" or "tens of degrees". A
        `standard_name` that ends in "to_direction" is turned round. Angles run from −180 to 360
        degrees. Any other number, such as 990 for a variable wind, is no direction, and nor are
        the codes −9, −99 and −99.9.
    count : int, default 8
        The number of sectors, from 2 to 36.

    Returns
    -------
    DataArray
        Named "direction": 0 for north and so on clockwise, and NaN where there is no direction.
        It is lazy if the input is. Its CF attributes `flag_values` and `flag_meanings` name the
        sectors: "N", "NE" and so on for 2, 4, 8 or 16 of them, or else as "030deg".

    Examples
    --------
    >>> labels = xmsc.sectors(xr.DataArray([0, 44, 200, 350, 360, 990]), 4)
    >>> labels.values.tolist(), labels.flag_meanings
    ([0.0, 0.0, 2.0, 0.0, 0.0, nan], 'N E S W')

    References
    ----------
    The manual, docs/wind.md.
    """
    count = require_whole("The count of sectors", count, 2, MOST_SECTORS)
    angles = as_xarray(direction)
    if isinstance(angles, xr.Dataset) or not holds_numbers(angles):
        raise XmscError(
            "sectors takes one variable of angles, such as ds.wind_direction. Directions that are "
            'words, such as "NE", are labels already: pass them as split.'
        )
    units = angles.attrs.get("units")
    degrees = _degrees_in(units) if units else 1
    if degrees is None:
        raise XmscError(
            f"{angles.name!r} is in {units!r}, and sectors needs directions in degrees, tens of "
            "degrees or radians. Pass the wind's direction, with one of those as its units."
        )
    angles = as_declared(angles)
    if not units:
        _warn_if_not_degrees(angles)
    is_towards = str(angles.attrs.get("standard_name")).endswith("to_direction")
    labels: xr.DataArray = xr.apply_ufunc(
        partial(_places, count=count, degrees=degrees, turn=180 * is_towards),
        angles.drop_vars(f"{angles.name}_flag", errors="ignore"),
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    labels.attrs = with_note({NOTES: angles.attrs.get(NOTES, "")}, SHARED_STORMS) | {
        "long_name": "sector that the wind comes from",
        "flag_values": np.arange(count, dtype=np.float32),
        "flag_meanings": " ".join(sector_names(count)),
    }
    return labels.rename(DIRECTION)
