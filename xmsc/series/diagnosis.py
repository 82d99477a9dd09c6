"""Say why no record at all could be fitted, and what would mend it."""

import numpy as np
import xarray as xr

from xmsc.durations import DAY
from xmsc.errors import NoFitWarning, listed, warn
from xmsc.results.models import AnnualModel, Model
from xmsc.series.absent import looks_like_wet_steps
from xmsc.series.annual import Maxima, counts_as_year
from xmsc.series.coverage import most_steps
from xmsc.series.graphs import is_lazy
from xmsc.series.labels import is_by_calendar
from xmsc.series.largest import expected_steps
from xmsc.series.series import Series
from xmsc.series.timeaxis import year_start_of_peaks
from xmsc.stats.arrays import Array
from xmsc.stats.status import UNFITTED, Status, count_flags, has

_OCCASIONAL_DAYS = 15  # A record that covers less of the months that it has is no series.
_REMEDIES = {
    "no_data": "no year has a value",
    "too_few_years": "the records are shorter than min_years",
    "constant": "the values do not vary",
    "not_converged": 'the fit did not converge; try method="lmoments" or a fixed shape',
    "too_few_peaks": "too few storms pass the threshold; lower it",
    "below_threshold": "the level lies under the threshold; lower the threshold",
    "out_of_domain": "a power, a logarithm or the model cannot take some value or covariate",
}


def remedies(status: Array) -> str:
    return "; ".join(_REMEDIES[name] for name in count_flags(status & np.int32(UNFITTED)))


def _occasional_dates(series: Series, valid: Array) -> str:
    """Advice for a record that lists events, and not steps."""
    rows, records = np.nonzero(valid)
    year_start = year_start_of_peaks(series.axis.months[rows], records, series.axis.year_start)
    if year_start is not None:
        return (
            "Each record has one value a year at most. If those are its annual peaks, pass "
            f"min_coverage=0 and year_start={year_start}."
        )
    if looks_like_wet_steps(series):
        return (
            'The record seems to list only its wet steps. If so, pass absent="zero" '
            "(--absent zero)."
        )
    return (
        "The record has values on only a few of its steps. If it lists only the wet steps, pass "
        'absent="zero". If it lists peaks, with the largest of every year, pass min_coverage=0, '
        'or for fit_peaks absent="zero".'
    )


def _short_years(series: Series) -> str:
    """Advice where years have values but too few of them to count."""
    axis = series.axis
    valid = axis.in_season[:, None]
    if not is_lazy(series.values):
        valid = valid & np.isfinite(series.values).reshape(len(valid), -1)
    rows = valid.any(1)
    if not rows.any():
        return ""
    n_years = len(np.unique(axis.years[rows]))
    months = np.unique(axis.months[rows] % 12 + 1)
    fullest = valid.sum(0).argmax()
    n_months = len(np.unique(axis.months[valid[:, fullest]]))
    days_a_month = axis.spans[valid[:, fullest]].sum() / n_months / DAY
    if axis.unit == "second" and days_a_month < _OCCASIONAL_DAYS and n_years > 1:
        return _occasional_dates(series, valid)
    if len(months) < len(axis.season or range(12)) and n_years > 1:
        return f"The record covers only some months: pass months=[{listed(months)}]."
    if n_years >= series.options.min_years:
        return f"Too few years reach min_coverage={series.options.min_coverage}: lower it."
    return ""


def _possible_years(maxima: Maxima) -> int:
    """The most years that could count, from the time axis alone."""
    pool = maxima.options.pool
    members = 1 if pool is None else maxima.values.sizes[pool]
    if maxima.series is None or is_by_calendar(maxima.options.split):
        return len(maxima.years) * members
    coverage = most_steps(maxima.series) / expected_steps(maxima.series)
    return int(counts_as_year(coverage, maxima.options).sum()) * members


def warn_if_none_fitted(
    name: str, status: xr.Variable, min_years: int, possible: float, series: Series | None = None
) -> None:
    """For a lazy `status`, warn only if `possible` years from the time axis prove it."""
    if status.chunks is None:
        flags = np.asarray(status.values)
        if not flags.size or not has(flags, UNFITTED).all():
            return
    elif possible < min_years:
        flags = np.array([Status.TOO_FEW_YEARS], np.int32)
    else:
        return
    message = f"No record of {name!r} could be fitted: {remedies(flags)}."
    short = has(flags, Status.NO_DATA | Status.TOO_FEW_YEARS).any()
    advice = _short_years(series) if short and series is not None else ""
    if advice:
        message = f"No record of {name!r} could be fitted. {advice}"
    elif has(flags, Status.TOO_FEW_YEARS).any():
        message += f" Use a longer record, or lower min_years={min_years}."
    warn(message, NoFitWarning)


def counts_covered_years(model: Model | None) -> bool:
    """If `min_years` counts blocks, or years above zero, coverage is not what they lack."""
    return not isinstance(model, AnnualModel) or (model.block_years == 1 and model.zeros is None)


def _lacks_labels(maxima: Maxima, status: xr.Variable) -> bool:
    """Whether a split by labels has no year that counts, though the time axis allows enough."""
    split = maxima.options.split
    if split is None or is_by_calendar(split) or status.chunks is not None or not status.size:
        return False
    has_no_year = bool(has(status.values, Status.NO_DATA).all())
    return has_no_year and _possible_years(maxima) >= maxima.options.min_years


def warn_if_no_maxima_fitted(
    maxima: Maxima, status: xr.Variable, model: AnnualModel | None = None
) -> None:
    if maxima.series is not None and _lacks_labels(maxima, status):
        warn(
            f"No record of {maxima.frame.name!r} could be fitted: too few years have both a value "
            f"and a label ({maxima.options.split}) in min_coverage={maxima.options.min_coverage} "
            "of their steps. A step with no label could have been of any kind.",
            NoFitWarning,
        )
        return
    possible: float = _possible_years(maxima)
    series = maxima.series if counts_covered_years(model) else None
    if model is not None and model.block_years > 1:
        possible /= 0.8 * model.block_years  # A block counts with 80% of its years.
    warn_if_none_fitted(maxima.frame.name, status, maxima.options.min_years, possible, series)
