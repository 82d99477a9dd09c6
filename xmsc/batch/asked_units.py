"""A job's results in the units that it asks for.

The input is never converted. So its codes for missing values are still recognised, totals of a
rate can be had as a depth, and saved pieces hold whatever the units.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmsc.batch.job import Analysis, Job
from xmsc.batch.log import Log
from xmsc.design.conversion import UNITLESS, keys_for, to_units
from xmsc.errors import XmscError, warn
from xmsc.models.conversion import NoSuchFormError
from xmsc.results.dimensions import Data
from xmsc.results.stored import description_of

_OPTIONS_WITH_UNITS = ("threshold", "thresholds", "level")


def converted_for(job: Job, result: Data) -> Data:
    """Of a mapping, only what bears on this result applies. The rest is for other analyses."""
    units = job.input.to_units
    if isinstance(units, dict):
        units = {key: units[key] for key in keys_for(result, units)}
    return to_units(result, units) if units else result


def in_asked_units(result: object, name: str, job: Job) -> object:
    """The result of the analysis of this name. If it must stay as it is, that is said."""
    has_own_units = job.steps[name].record.function is to_units
    if not job.input.to_units or has_own_units or not isinstance(result, xr.DataArray | xr.Dataset):
        return result
    if isinstance(description_of(result), UNITLESS):
        return result
    try:
        converted = converted_for(job, result)
    except NoSuchFormError as error:
        warn(f"{name} stays in the input's units. {error}")
        return result
    except XmscError as error:
        raise XmscError(f"--to-units, for {name}: {error}") from None
    if converted is result:
        warn(f"{name} stays in its own units, since --to-units names nothing in it.")
    return converted


def with_level_in_input_units(step: Analysis, results: Mapping[str, Data]) -> Analysis:
    """A figure is drawn from converted fits, so its `level` must say what units it is in."""
    level = step.options.get("level")
    if not step.sources or not isinstance(level, int | float):
        return step
    units = description_of(results[step.sources[0]]).quantity.units
    labelled = xr.DataArray(level, attrs={"units": units} if units else {})
    return step.model_copy(update={"options": step.options | {"level": labelled}})


def _doubt_of_bare_level(level: float, fit: Data, job: Job) -> str | None:
    """If the number would mean something else in the units that the results are given in."""
    quantity = description_of(fit).quantity
    given = xr.DataArray(float(level), name=quantity.name, attrs={"units": quantity.units})
    try:
        shown = converted_for(job, given)
    except XmscError:  # The results' own conversion says why.
        return None
    if np.isclose(shown.item(), level, atol=0):
        return None
    asked = shown.attrs["units"]
    return (
        f"THE LEVEL IS TAKEN AS {level:g} {quantity.units}, the unit of the fit, which is "
        f"{shown.item():.4g} {asked}. --to-units converts only the results. Give the level its "
        f'unit: --level "{level:g} {asked}" (in a recipe, level = "{level:g} {asked}"), or '
        f'"{level:g} {quantity.units}" if that is meant.'
    )


def tell_units_of_options(name: str, job: Job, results: Mapping[str, Data], log: Log) -> None:
    step = job.steps[name]
    if not job.input.to_units:
        return
    if step.draws and not step.sources:
        log.warn(f"{name} draws the input itself, so it is in the input's units.")
    for option in _OPTIONS_WITH_UNITS:
        given = step.options.get(option)
        if np.asarray(given).dtype.kind not in "iuf":
            continue
        if option == "level" and step.sources:
            fit = results[step.sources[0]]
            doubts = (
                _doubt_of_bare_level(each, fit, job)
                for each in np.ravel(np.asarray(given)).tolist()
            )
            if doubt := next(filter(None, doubts), None):
                log.warn(f"{name}: {doubt}")
        else:
            log.say(
                f"{name}: {option} {given} is in the units of the input (or of its totals). "
                "--to-units converts only the results."
            )
