"""What a result keeps of its input, and how the result is put together."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.attributes import CARRIED, OWNER, ROLE
from xmsc.results.descriptions import Description, Quantity
from xmsc.results.dimensions import CATEGORY, DURATION, Role
from xmsc.results.stored import attributes_of, description_of, is_result


def _carried(variable: xr.Variable) -> xr.Variable:
    """A coordinate without what tied it to the input's file."""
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
    attrs: Mapping[Hashable, object]

    @classmethod
    def of(cls, data: xr.DataArray, without: Iterable[Hashable] = ()) -> "Frame":
        gone = set(without)
        attrs = dict(data.attrs)
        mapping = attrs.pop("grid_mapping", data.encoding.get("grid_mapping"))
        if mapping in data.coords:
            attrs["grid_mapping"] = mapping
        if is_result(attrs):
            attrs["long_name"] = description_of(data).quantity.label
        kept = {
            name: _carried(coord)
            for name, coord in data.coords.variables.items()
            if not gone & set(coord.dims) and ROLE not in coord.attrs
        }
        indexes = {name: index for name, index in data.xindexes.items() if name in kept}
        sizes = {dim: size for dim, size in data.sizes.items() if dim not in gone}
        name = "value" if data.name is None else str(data.name)
        return cls(name, sizes, xr.Coordinates(kept, indexes), attrs)

    @classmethod
    def of_result(cls, result: xr.Dataset, description: Description, like: str) -> "Frame":
        """The records of a result: those on which its variable `like` lies."""
        quantity = description.quantity
        array = result[like].copy(deep=False).rename(quantity.name)
        # Selecting one year of a fit leaves a label that its parameters are not for.
        labels = [name for name in array.coords if description.role_of(name) == "sample"]
        array = array.drop_vars(labels)
        mapping = array.attrs.get("grid_mapping")
        if mapping in result.data_vars:
            array = array.assign_coords({mapping: result.variables[mapping]})
        about = {"long_name": quantity.label, "units": quantity.units, "grid_mapping": mapping}
        array.attrs = {name: result.attrs[name] for name in CARRIED if name in result.attrs}
        array.attrs |= {key: value for key, value in about.items() if value is not None}
        return cls.of(array)

    def without(self, dim: Hashable | None) -> "Frame":
        if dim not in self.dims:
            return self
        coords = self.coords.to_dataset().drop_dims([dim], errors="ignore").coords
        sizes = {name: size for name, size in self.sizes.items() if name != dim}
        return replace(self, sizes=sizes, coords=coords)

    def without_coord(self, name: Hashable) -> "Frame":
        return replace(self, coords=self.coords.to_dataset().drop_vars([name]).coords)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return tuple(self.sizes)

    @property
    def units(self) -> str | None:
        units = self.attrs.get("units")
        return None if units is None else str(units)

    @property
    def label(self) -> str:
        return str(self.attrs.get("long_name", self.name))

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.name, self.label, self.units)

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
        marked = {}
        for role, variable in by_role.items():
            coord = variable.copy(deep=False)
            coord.attrs = {**variable.attrs, ROLE: role, OWNER: self.name}
            marked[f"{self.name}_{role}"] = coord
        return marked

    def _roles(self, description: Description, dims: Iterable[Hashable]) -> dict[str, Role]:
        """The input's dimensions are records, and those that a method adds were asked for."""
        roles: dict[str, Role] = {}
        for dim in map(str, dims):
            if dim in description.dimensions:
                roles[dim] = description.dimensions[dim]
            elif dim not in self.dims:
                roles[dim] = description.own_dimensions.get(dim, "asked")
            elif dim == DURATION and dim in self.coords and self.coords[dim].dtype.kind == "m":
                roles[dim] = "asked"  # A station's rain at several durations is one record.
            elif dim == CATEGORY and getattr(getattr(description, "options", None), "split", None):
                roles[dim] = "asked"  # So are its gusts from several directions.
            else:
                roles[dim] = "record"
        return roles

    def dataset(
        self,
        variables: Mapping[str, xr.Variable],
        description: Description,
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> xr.Dataset:
        """A result on these records. Nothing is compared or aligned, so nothing is computed."""
        coords = coords or {}
        self.reserve(*variables, *coords)
        result = xr.Dataset(variables, self.coords).assign_coords(coords)
        for name, variable in result.variables.items():
            if name in result.dims and variable.dtype.kind == "f":
                variable.encoding["_FillValue"] = None
            if name in variables and "grid_mapping" in self.attrs:
                variable.attrs["grid_mapping"] = self.attrs["grid_mapping"]
        roles = self._roles(description, result.dims)
        result.attrs = attributes_of(replace(description, dimensions=roles))
        result.attrs |= {name: self.attrs[name] for name in CARRIED if name in self.attrs}
        return result

    def array(
        self,
        variable: xr.Variable,
        description: Description,
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> xr.DataArray:
        result = self.dataset({self.name: variable}, description, coords)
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
    """As `on_records`, for an array whose only other dimensions may be `others`."""
    if extra := [dim for dim in values.dims if dim not in (*frame.dims, *others)]:
        raise XmscError(f"{name} has dimensions that the records lack: {listed(extra)}.")
    return on_records(name, values, frame).variable.to_base_variable()


def for_each_record(name: str, values: xr.DataArray, frame: Frame) -> xr.Variable:
    """The array spread over all the records, in their order."""
    spread: xr.Variable = one_per_record(name, values, frame).set_dims(frame.sizes)
    return spread


def without_annual(label: str, extreme_word: str) -> str:
    """What the annual extremes are of, where the label already says that it holds them."""
    if extreme_word == "maximum" and label.startswith("annual peak "):
        return label.removeprefix("annual ")
    return label.removeprefix(f"annual {extreme_word} of ").removeprefix(f"annual {extreme_word} ")
