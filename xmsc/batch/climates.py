"""The climates that a job asks a fit about, where the fit's covariates came from files.

A fit holds a covariate only in the years of its record. The file has more, such as the year of an
event that came after the record's end.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.io.covariates import mean_over
from xmsc.results.attributes import with_note
from xmsc.results.descriptions import OfModel
from xmsc.results.dimensions import YEAR
from xmsc.results.periods import Period
from xmsc.results.stored import description_of


def _value_words(name: str, value: Any) -> str:
    if isinstance(value, xr.DataArray) and value.ndim:
        return f"each record's own {name}, from {value.min():.3g} to {value.max():.3g}"
    values = value if isinstance(value, list) else [value]
    return f"{name} = {', '.join(f'{float(each):.4g}' for each in values)}"


def _in_period(
    option: str, period: Period, fit: xr.Dataset, covariates: Mapping[str, xr.DataArray]
) -> tuple[object, str]:
    """The option's value for the method, and words for what it stands for."""
    means = {name: mean_over(each, period, option) for name, each in covariates.items()}
    values = " and ".join(_value_words(name, mean) for name, mean in means.items())
    when = f"the year {period}" if period.first == period.last else f"the mean of {period}"
    words = f"{when}, with {values}"
    description = description_of(fit)
    assert isinstance(description, OfModel)
    model = description.model
    is_in_record = period.holds(fit[YEAR].values).sum() == len(period.years)
    if is_in_record or set(model.covariates) != set(covariates):
        return (period.first if period.first == period.last else str(period)), words
    climate: dict[str, object] = {
        name: mean if mean.ndim else float(mean) for name, mean in means.items()
    }
    if model.changes_with_time or period.first == period.last:
        climate[YEAR] = (period.first + period.last) / 2
    return climate, words


def asked_climates(
    step: Analysis, fit: xr.Dataset, covariates: Mapping[str, xr.DataArray]
) -> tuple[dict[str, object], dict[Any, object]]:
    """The options that say which climates are meant, and attributes with a note of that."""
    options: dict[str, object] = {}
    attrs: dict[Any, object] = {}
    for option in step.record.names_climates:
        given = step.options.get(option)
        if Period.is_written(given):
            options[option], words = _in_period(
                option, Period.parse(option, given), fit, covariates
            )
            attrs = with_note(attrs, f"{option.capitalize()} is {words}.")
        elif isinstance(given, Mapping) and set(given) == set(covariates):
            what = f"{option.capitalize()} is given as a value of {' and '.join(given)}"
            attrs = with_note(attrs, f"{what}, not as a year.")
    if step.record.takes_covariates_by_year(step.options):
        options["covariates"] = dict(covariates)
    return options, attrs
