"""A job's option `level` as text with a unit, such as "50 mm/day"."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xmsc.errors import XmscError

_WITH_UNIT = re.compile(r"\s*([-+]?(?>\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*([^\d\s.,].*?)\s*")


def _labelled(given: object) -> xr.DataArray:
    found = _WITH_UNIT.fullmatch(given) if isinstance(given, str) else None
    if found is None:
        raise XmscError(
            'level (--level) takes numbers, or else each with its unit, as in "50 mm/day"; '
            f"not {given!r}."
        )
    return xr.DataArray(float(found[1]), attrs={"units": found[2]})


def with_level_read(options: Mapping[str, Any]) -> dict[str, Any]:
    """A method converts a level that carries its unit."""
    level = options.get("level")
    if isinstance(level, str):
        return {**options, "level": _labelled(level)}
    if isinstance(level, list) and any(isinstance(each, str) for each in level):
        return {**options, "level": [_labelled(each) for each in level]}
    return dict(options)
