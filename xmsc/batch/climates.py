"""The climates that a job asks a fit about, where the fit's covariates came from files.

A fit holds a covariate only in the years of its record. The file has more, such as the year of an
event that came after the record's end.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.errors import XmscError
from xmsc.io.covariates import mean_over
from xmsc.results.attributes import with_note
from xmsc.results.descriptions import OfModel
from xmsc.results.dimensions import YEAR
from xmsc.results.periods import Period
from xmsc.results.stored import attributes_of, description_of


def _value_words(name: str, value: Any) -> str:
    if isinstance(value, xr.DataArray) and value.ndim:
        return f"each record's own {name}, from {value.min():.3g} to {value.max():.3g}"
    values = value if isinstance(value, list) else [value]
    return f"{name} = {', '.join(f'{float(each):.4g}' for each in values)}"


def _hint_of_value(option: str, period: Period, covariates: Mapping[str, xr.DataArray]) -> str:
    """Four digits are a year, but may have been meant as a value of something like CO2."""
    year = period.first
    for name, covariate in covariates.items():
        if year == period.last and year < 10 * covariate.max():
            return (
                f" For a value of {name}, write --{option} {year}.0 (in a recipe, "
                f"{option} = {{ {name} = {year} }})."
            )
    return ""


def _in_period(
    option: str, period: Period, fit: xr.Dataset, covariates: Mapping[str, xr.DataArray]
) -> tuple[object, str]:
    """The option's value for the method, and words for what it stands for."""
    description = description_of(fit)
    assert isinstance(description, OfModel)
    model = description.model
    try:
        means = {
            name: mean_over(each, period, option, model.options.year_start)
            for name, each in covariates.items()
        }
    except XmscError as error:
        raise XmscError(f"{error}{_hint_of_value(option, period, covariates)}") from None
    values = " and ".join(_value_words(name, mean) for name, mean in means.items())
    when = f"the year {period}" if period.first == period.last else f"the mean of {period}"
    words = f"{when}, with {values}"
    is_in_record = period.holds(fit[YEAR].values).sum() == len(period.years)
    if is_in_record or set(model.covariates) != set(covariates):
        return (period.first if period.first == period.last else str(period)), words
    climate: dict[str, object] = {
        name: mean if mean.ndim else float(mean) for name, mean in means.items()
    }
    if model.changes_with_time:
        climate[YEAR] = (period.first + period.last) / 2
    return climate, words


@dataclass
class ClimatesFromFiles:
    options: dict[str, object] = field(default_factory=dict)  # In place of the analysis's own.
    periods: dict[str, Any] = field(default_factory=dict)  # As words, by option.
    notes: list[str] = field(default_factory=list)

    def told_in(self, result: xr.Dataset) -> xr.Dataset:
        """The result names the years that were asked for, and not the values that they became."""
        if self.periods:
            description = replace(description_of(result), **self.periods)
            result = result.assign_attrs(attributes_of(description))
        for note in self.notes:
            result = result.assign_attrs(with_note(result.attrs, note))
        return result


def asked_climates(
    step: Analysis, fit: xr.Dataset, covariates: Mapping[str, xr.DataArray]
) -> ClimatesFromFiles:
    climates = ClimatesFromFiles()
    labels = []
    for option in step.record.names_climates:
        given = step.options.get(option)
        if Period.is_written(given):
            period = Period.parse(option, given)
            climates.options[option], words = _in_period(option, period, fit, covariates)
            climates.periods[option] = str(period)
            labels.append(str(period))
            climates.notes.append(f"{option.capitalize()} is {words}.")
        elif isinstance(given, Mapping) and set(given) == set(covariates):
            names = " and ".join(given)
            labels.append(", ".join(f"{name} = {value}" for name, value in given.items()))
            climates.notes.append(
                f"{option.capitalize()} is given as a value of {names}, not as a year."
            )
    if step.draws and len(labels) == 2 and step.options.get("labels") is None:
        climates.options["labels"] = labels  # The years that were asked for, as in `told_in`.
    if step.record.takes_covariates_by_year(step.options):
        climates.options["covariates"] = dict(covariates)
    return climates
