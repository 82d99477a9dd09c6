"""What a result keeps of its input, and how it says where it came from."""

import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmsc._version import __version__
from xmsc.errors import XmscError, listed
from xmsc.stats.status import MEANINGS

FORMAT = 1
ROLE, OWNER = "xmsc_role", "xmsc_of"  # Mark the coordinates that describe one variable.
CREDITS = ("institution", "source", "references", "license", "acknowledgement")


def provenance(model: Mapping[str, Any]) -> dict[str, Any]:
    text = json.dumps(model, default=lambda value: np.asarray(value).tolist())
    return {"xmsc_version": __version__, "xmsc_format": np.int32(FORMAT), "xmsc_model": text}


def stored_model(attrs: Mapping[Any, Any]) -> dict[str, Any] | None:
    """The model that a result records, if it is a result."""
    if "xmsc_model" not in attrs:
        return None
    if int(attrs.get("xmsc_format", FORMAT)) > FORMAT:
        raise XmscError(
            f"This result has format {attrs['xmsc_format']}, from xmsc "
            f"{attrs.get('xmsc_version')}; this xmsc reads formats up to {FORMAT}. Upgrade xmsc."
        )
    model: dict[str, Any] = json.loads(attrs["xmsc_model"])
    return model


def describe(
    variable: xr.Variable, long_name: str, units: str | None = None, **attrs: Any
) -> xr.Variable:
    known = {} if units is None else {"units": units}
    return xr.Variable(variable.dims, variable.data, {"long_name": long_name, **known, **attrs})


def describe_status(status: xr.Variable) -> xr.Variable:
    return describe(
        status.astype(np.int32, copy=False),
        "status of the fit",
        flag_masks=np.array(list(MEANINGS), np.int32),
        flag_meanings=" ".join(MEANINGS.values()),
    )


def companion(data: xr.DataArray, role: str) -> xr.Variable | None:
    """The coordinate with this role, such as "status", that belongs to this variable."""
    owner = (stored_model(data.attrs) or {}).get("variable", data.name)
    marked: list[xr.Variable] = [
        coord.variable for coord in data.coords.values() if coord.attrs.get(ROLE) == role
    ]
    own = [coord for coord in marked if coord.attrs.get(OWNER) == owner]
    if not own and len(marked) == 1 and "xmsc_model" not in data.attrs:
        return marked[0]
    return own[0] if own else None


def _carried(variable: xr.Variable) -> xr.Variable:
    copy = variable.copy(deep=False)
    copy.attrs = {name: value for name, value in variable.attrs.items() if name != "bounds"}
    kept = ("units", "calendar") if variable.dtype.kind in "MO" else ()
    copy.encoding = {name: variable.encoding[name] for name in kept if name in variable.encoding}
    return copy


@dataclass(frozen=True)
class Frame:
    """The records of one variable: their dimensions and coordinates, its name and its units."""

    name: str
    sizes: Mapping[Hashable, int]
    coords: xr.Coordinates
    attrs: Mapping[Any, Any]

    @classmethod
    def of(cls, data: xr.DataArray, without: Iterable[Hashable] = ()) -> "Frame":
        gone = set(without)
        attrs = dict(data.attrs)
        mapping = attrs.pop("grid_mapping", data.encoding.get("grid_mapping"))
        if mapping in data.coords:
            attrs["grid_mapping"] = mapping
        if "label" in (model := stored_model(attrs) or {}):
            attrs["long_name"] = model["label"]
        kept = {
            name: coord.variable
            for name, coord in data.coords.items()
            if not gone & set(coord.dims) and ROLE not in coord.attrs
        }
        indexes = {name: index for name, index in data.xindexes.items() if name in kept}
        coords = xr.Coordinates({name: _carried(coord) for name, coord in kept.items()}, indexes)
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in gone}
        return cls("value" if data.name is None else str(data.name), sizes, coords, attrs)

    def without(self, dim: Hashable | None) -> "Frame":
        if dim not in self.dims:
            return self
        coords = self.coords.to_dataset().drop_dims([dim], errors="ignore").coords
        sizes = {name: size for name, size in self.sizes.items() if name != dim}
        return replace(self, sizes=sizes, coords=coords)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def units(self) -> str | None:
        return self.attrs.get("units")

    @property
    def label(self) -> str:
        return str(self.attrs.get("long_name", self.name))

    def reserve(self, *names: Hashable) -> None:
        """Refuse to go on if a result would overwrite something of the input's."""
        for name in names:
            if name in self.dims or name in self.coords:
                raise XmscError(
                    f"The input has a dimension or coordinate named {name!r}, and the result needs "
                    f"that name. Rename it first, with .rename({name}=...)."
                )

    def companions(self, **by_role: xr.Variable) -> dict[str, xr.Variable]:
        """Name and mark coordinates as describing this variable."""
        marked = {
            f"{self.name}_{role}": variable.copy(deep=False) for role, variable in by_role.items()
        }
        for role, variable in zip(by_role, marked.values(), strict=True):
            variable.attrs = {**variable.attrs, ROLE: role, OWNER: self.name}
        return marked

    def dataset(
        self,
        variables: Mapping[str, xr.Variable],
        model: Mapping[str, Any],
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> xr.Dataset:
        """A result on these records. Nothing is compared or aligned, so nothing is computed."""
        coords = coords or {}
        self.reserve(*variables, *coords)
        result = xr.Dataset(variables, self.coords, provenance(model)).assign_coords(coords)
        for name, variable in result.variables.items():
            if name in result.dims and variable.dtype.kind == "f":
                variable.encoding["_FillValue"] = None
            if name in variables and "grid_mapping" in self.attrs:
                variable.attrs["grid_mapping"] = self.attrs["grid_mapping"]
        result.attrs |= {name: self.attrs[name] for name in CREDITS if name in self.attrs}
        return result

    def array(
        self,
        variable: xr.Variable,
        model: Mapping[str, Any],
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> xr.DataArray:
        result = self.dataset({self.name: variable}, model, coords)
        return result[self.name].assign_attrs(result.attrs)


def on_records(name: str, values: xr.DataArray, frame: Frame) -> xr.DataArray:
    """Put an array over the records in their order, refusing one that lacks some."""
    for dim in set(values.dims) & set(frame.dims):
        if dim in values.indexes and dim in frame.coords.indexes:
            wanted = frame.coords.indexes[dim]
            if not values.indexes[dim].equals(wanted):
                if not wanted.isin(values.indexes[dim]).all():
                    raise XmscError(f"{name} does not cover every {dim!r} of the records.")
                values = values.sel({dim: wanted.values})
        elif values.sizes[dim] != frame.sizes[dim]:
            raise XmscError(
                f"{name} has {values.sizes[dim]} along {dim!r}, not {frame.sizes[dim]}."
            )
    return values


def one_per_record(name: str, values: xr.DataArray, frame: Frame, *others: str) -> xr.Variable:
    if extra := [dim for dim in values.dims if dim not in (*frame.dims, *others)]:
        raise XmscError(f"{name} has dimensions that the records lack: {listed(extra)}.")
    return on_records(name, values, frame).variable.to_base_variable()


def for_each_record(name: str, values: xr.DataArray, frame: Frame) -> xr.Variable:
    """The array spread over all the records, in their order."""
    spread: xr.Variable = one_per_record(name, values, frame).set_dims(frame.sizes)
    return spread


def as_dataset(result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """The result as a Dataset that still says where it came from."""
    if isinstance(result, xr.Dataset):
        return result
    name = "value" if result.name is None else result.name
    name = f"{name}_value" if name in result.coords else name
    shared = {
        key: value
        for key, value in result.attrs.items()
        if key in CREDITS or key.startswith("xmsc_")
    }
    return result.to_dataset(name=name).assign_attrs(shared)
