"""What goes into the name of a saved piece, in a form that hashes alike in every run."""

import dataclasses
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xmsc.io.files import digest
from xmsc.results.attributes import NOTES
from xmsc.series.fold import token_of
from xmsc.series.graphs import is_lazy
from xmsc.series.series import Series

# These act only on what a pass has found, so they can change without the files being read again.
_LATER_OPTIONS = ("min_coverage", "min_years")


def _in_full(value: object) -> object:
    """The value with a repr that shows all of it, as that of a long array does not."""
    if is_lazy(value):
        return token_of(value)
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return str(value.dtype), value.shape, digest(content)
    if dataclasses.is_dataclass(value):
        return [_in_full(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return [(name, _in_full(value[name])) for name in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        return [_in_full(part) for part in value]
    return value


def key_of(*parts: object) -> str:
    return digest(_in_full(parts))


def _without_notes(attrs: Mapping[Hashable, object]) -> dict[Hashable, object]:
    """Any attribute may steer the reading. Notes only tell of it, and change with each new file."""
    return {name: value for name, value in attrs.items() if name != NOTES}


def metadata_key(dataset: xr.Dataset) -> str:
    """Of the attributes that a method is given, before it converts or drops any."""
    variables = {name: _without_notes(each.attrs) for name, each in dataset.variables.items()}
    return key_of(_without_notes(dataset.attrs), variables)


def series_key(series: Series) -> str:
    """Of all that a series is, but for its times and the files behind them."""
    frame = series.frame
    options = series.options.as_dict()
    # Which record lies in which column may be settled by the files of other years.
    places = {name: (coord.dims, coord.data) for name, coord in frame.coords.variables.items()}
    return key_of(
        frame.name,
        _without_notes(frame.attrs),
        list(frame.sizes.items()),
        places,
        series.dim,
        {name: value for name, value in options.items() if name not in _LATER_OPTIONS},
        series.lineage,
        series.window,
        series.reach,
        series.flags is None,
        str(series.values.dtype),
        series.values.chunks[1:],
    )
