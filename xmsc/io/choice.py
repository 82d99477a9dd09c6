"""Keep the variables that were asked for, under the units that were given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import xarray as xr

from xmsc.design.unit_choice import quantity_names
from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.archive import Source
from xmsc.io.joining.maxima import holds_maxima
from xmsc.results.attributes import OWNER
from xmsc.results.stored import is_result
from xmsc.series.labels import label_variables
from xmsc.series.units import Change, is_convertible, relabelled


@dataclass(frozen=True)
class StationSource(Source):
    """Records from agencies' files, in the units of the vocabulary."""

    took_units: bool = False  # Whether any were converted from the units that were given.
    converted: frozenset[str] = frozenset()  # The variables that no other unit may be put on.


def offered_by(sources: Sequence[Source]) -> list[str]:
    names = (str(name) for each in sources for name in (*each.dataset.data_vars, *each.unread))
    return list(dict.fromkeys(names))


def _with_only(dataset: xr.Dataset, variables: Sequence[str]) -> xr.Dataset:
    """These variables, with their flags, and any projection. A stored result stays whole."""
    if is_result(dataset.attrs) and not holds_maxima(dataset):
        return dataset
    unwanted = [
        str(name)
        for name, array in dataset.data_vars.items()
        if name not in variables and "grid_mapping_name" not in array.attrs
    ]
    owned = [name for name, coord in dataset.coords.items() if coord.attrs.get(OWNER) in unwanted]
    flags = [f"{name}_flag" for name in unwanted]
    return dataset.drop_vars([*unwanted, *owned, *flags], errors="ignore")


def _is_in(array: xr.DataArray, unit: str) -> bool:
    own = array.attrs.get("units")
    if not is_convertible(own, unit):
        return False
    change = Change.between(str(own), unit)
    return (change.factor, change.offset) == (1, 0)


def _labels(source: Source, dataset: xr.Dataset, units: str | Mapping[str, str]) -> dict[str, str]:
    """The unit to put on each variable. One that was converted never takes another."""
    given = dict.fromkeys(quantity_names(dataset), units) if isinstance(units, str) else units
    given = {name: unit for name, unit in given.items() if name in dataset}
    converted = source.converted if isinstance(source, StationSource) else frozenset()
    other = [n for n, unit in given.items() if n in converted and not _is_in(dataset[n], unit)]
    if not other:
        return given
    state = listed(f"{name} in {dataset[name].attrs['units']}" for name in other)
    if not (isinstance(units, str) and any(_is_in(dataset[name], units) for name in given)):
        raise XmscError(
            f"xmsc knows the units of {listed(source.files, 3)}, and gives {state}, not in "
            f"{listed(dict.fromkeys(given[name] for name in other))}. Leave out units (--units); "
            "to_units (--to-units) converts. For the numbers of a table as it has them, give its "
            "own heading as variables (--var)."
        )
    warn(f"units (--units) was not used for what is in other units: {state}.")
    return {name: unit for name, unit in given.items() if name not in other}


def _with_units(dataset: xr.Dataset, given: Mapping[str, str]) -> xr.Dataset:
    labelled = dataset.copy()
    for name, unit in given.items():
        variable = labelled.variables[name]
        variable.attrs = relabelled(name, variable.attrs, unit)
    return labelled


def chosen(
    sources: Sequence[Source],
    variables: Sequence[str],
    units: str | Mapping[str, str] | None,
    labels: Sequence[str] = (),
) -> list[Source]:
    """With no `variables`, all are kept. `units` is one for all, or each one's own by name.

    Whichever `labels` of a split lie beside the variables are kept too.
    """
    for name in [*variables, *(units if isinstance(units, Mapping) else [])]:
        require_choice("variable", name, offered_by(sources))
    # Units that were meant for files which state none must not relabel what they have become.
    units_taken = any(isinstance(each, StationSource) and each.took_units for each in sources)
    kept = []
    for source in sources:
        dataset = source.dataset
        if variables and not any(name in dataset.data_vars for name in variables):
            continue
        beside = [str(name) for name in label_variables(dataset, labels) if name not in variables]
        if variables:
            dataset = _with_only(dataset, [*variables, *beside])
        if not (units_taken and isinstance(source, StationSource)):
            # One unit for all is not meant for the labels.
            measured = dataset.drop_vars(beside) if isinstance(units, str) else dataset
            dataset = _with_units(dataset, _labels(source, measured, units or {}))
        kept.append(replace(source, dataset=dataset))
    return kept
