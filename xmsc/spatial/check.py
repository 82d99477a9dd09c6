"""The ΔX_n check of a region's records."""

from dataclasses import asdict, replace
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_choice, warn
from xmsc.models.annual_fit import Power, annual_model
from xmsc.models.fitted import Fit
from xmsc.models.shapes import Shape, estimator_with
from xmsc.results.attributes import MODEL_CHECKSUM, describe, described
from xmsc.results.checksums import checksum_of_check
from xmsc.results.descriptions import Check
from xmsc.results.dimensions import Data
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel
from xmsc.results.options import SeriesOptions
from xmsc.series.annual import maxima_of
from xmsc.series.calendars import ticks_or_nan
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.peaks import gap_seconds, gap_text
from xmsc.series.places import place_name
from xmsc.series.variables import only_variable
from xmsc.spatial.advice import Adviser
from xmsc.spatial.given_fit import given_parameters, is_fitted_to, read_given_fit
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.regions import By
from xmsc.spatial.tables import as_table, index_of, on_map
from xmsc.spatial.verdicts import LONG_NAMES, Evidence, Verdict, delta_x_of
from xmsc.stats import extrapolation, kernels
from xmsc.stats.arrays import Array
from xmsc.stats.distributions import DistributionName
from xmsc.stats.estimators import Estimator, MethodName
from xmsc.stats.status import Status, has

_BEYOND_BOUND = 1e300  # Stands for an infinite variate, which would count as missing.
_SUSPECTS_NAMED = 3
_LARGE_GRID = 4000  # Records.


def _evidence_of_given_fit(sample: RegionalSample, given: Fit[AnnualModel]) -> Evidence:
    model = given.model
    fit = given_parameters(given, sample)
    variates = model.extreme_of(fit).reduced(sample.values.astype(float))
    variates = np.clip(variates, -_BEYOND_BOUND, _BEYOND_BOUND)
    variates[~np.isfinite(sample.values)] = np.nan
    largest, _, _ = kernels.column_maxima(variates, 1)
    delta = delta_x_of(np.where(largest >= _BEYOND_BOUND, np.inf, largest), fit)
    delta[np.isnan(fit["scale"])] = np.nan
    fit["location"] = model.sign * fit["location"]
    if not is_fitted_to(given, fit, sample):
        return Evidence(variates, fit, delta, None)
    warn(
        "fit= was fitted to these very records, so it is judged as a fitted model, not a known one."
    )
    values = model.procedure.sample(sample.values, fit.get("power"))
    return Evidence(values, fit, delta, model.estimator)


def _storms(
    sample: RegionalSample, delta: Array, times: Array | None, gap: int, members: str | None
) -> tuple[Array, Array]:
    """Which record is kept for each storm, and each record's storm, numbered by falling ΔX_n."""
    frame = sample.maxima.records
    tested = ~np.isnan(delta) & (sample.regions.index >= 0)
    leaders = np.arange(len(delta))
    if times is not None:
        ticks = ticks_or_nan(times)
        dated = np.flatnonzero(tested & ~np.isnan(ticks))
        worlds = sample.regions.index  # No storm is shared between two of these.
        if members is not None:
            member = xr.Variable(members, np.arange(frame.sizes[members]))
            worlds = worlds * member.size + as_table(member, frame)
        among_dated = extrapolation.storm_leaders(
            delta[dated], ticks[dated].astype(np.int64), worlds[dated], gap
        )
        leaders[dated] = dated[among_dated]
    kept = tested & (leaders == np.arange(len(delta)))
    ranked = np.flatnonzero(kept)
    ranked = ranked[np.argsort(-delta[ranked], kind="stable")]
    numbers = np.zeros(len(delta), np.int32)
    numbers[ranked] = np.arange(1, len(ranked) + 1)
    return kept, numbers[leaders]


def _warn_of_suspects(
    frame: Frame, suspects: Array, record: Array, years: Array, verdicts: tuple[Verdict, Verdict]
) -> None:
    """`suspects` are in order of surprise, and the `verdicts` are with and without them."""
    places = xr.DataArray(on_map(record, frame), frame.coords)
    examples = [
        f"{record[each]:.5g} in {years[each]:.0f} at {place_name(places, index_of(each, frame))}"
        for each in suspects[:_SUSPECTS_NAMED]
    ]
    every, without = verdicts
    warn(
        f"The verdict hangs on {len(suspects):,} of {every.n_records:,} records, which are flagged "
        f"suspect_outlier. Look into their values first, such as {'; '.join(examples)}. If they "
        f"are true, the verdict is {every.verdict!r} (p = {every.p_value:.2g}). If they are "
        f"errors, it is {without.verdict!r} (p = {without.p_value:.2g})."
    )


def _judged(
    adviser: Adviser, evidence: Evidence, record: Array, years: Array
) -> tuple[Array, list[dict[str, object]]]:
    """Each record's chance of a larger ΔX_n, and what is said of each region."""
    sample = adviser.sample
    regions = sample.regions
    tested = ~np.isnan(evidence.delta_x)
    suspect = tested & has(evidence.fit["status"], Status.SUSPECT_OUTLIER)
    sound_evidence = evidence
    if evidence.regional_shape and suspect.any():
        sound_evidence = Evidence.of_own_fits(sample, adviser.model, left_out=suspect)
    chances = np.full(tested.shape, np.nan)
    summaries = []
    for everyone in regions.members(np.ones(tested.shape, bool)):
        which = everyone[tested[everyone]]
        suspects = everyone[suspect[everyone]]
        verdict, chances[which] = evidence.judge(which)
        without = verdict
        if len(suspects):
            # Measuring a large grid's dependence again is slow, and so few records do not move it.
            few = len(which) >= _LARGE_GRID and len(suspects) <= len(which) / 100
            effective = verdict.effective_records if few else None
            without, _ = sound_evidence.judge(which[~suspect[which]], effective)
        if without.verdict != verdict.verdict:
            suspects = suspects[np.argsort(-evidence.delta_x[suspects], kind="stable")]
            _warn_of_suspects(sample.maxima.records, suspects, record, years, (verdict, without))
        reason = verdict.reason
        if sample.dates is None:
            reason += " There are no dates, so nothing was declustered."
        summaries.append(
            {
                **asdict(verdict),
                "reason": reason,
                "advice": adviser.advice(everyone, evidence.fit["status"][which], verdict, without),
                "n_unfitted": len(everyone) - len(which),
                "n_suspect": len(suspects),
                "verdict_without_suspect": without.verdict,
                "p_value_without_suspect": without.p_value,
            }
        )
    return chances, summaries


def _result(adviser: Adviser, evidence: Evidence, description: Check, gap: int) -> xr.Dataset:
    sample = adviser.sample
    maxima = sample.maxima
    frame = maxima.records
    model = description.model
    fit = evidence.fit | {
        "location": model.sign * evidence.fit["location"],
        "status": evidence.fit["status"] | sample.flags,
    }
    fit[MODEL_CHECKSUM] = checksum_of_check(model, fit["n_years"])
    parameters = {name: on_map(values, frame) for name, values in fit.items()}
    warn_if_no_maxima_fitted(maxima, parameters["status"])

    _, row, count = kernels.column_maxima(sample.values, model.sign)
    columns = np.arange(len(row))
    record = np.where(count > 0, sample.values[row, columns], np.nan)
    years = np.where(count > 0, maxima.years[row % len(maxima.years)], np.nan)
    times = None if sample.dates is None else sample.dates[row, columns]
    kept, storm = _storms(sample, evidence.delta_x, times, gap, description.members)
    if times is None:
        times = np.full(len(row), np.datetime64("NaT", "s"))
    chances, summaries = _judged(adviser, evidence, record, years)
    for summary, which in zip(summaries, sample.regions.members(kept), strict=True):
        summary["n_kept"] = len(which)

    def of_records(values: Array, long_name: str, units: str | None = None) -> xr.Variable:
        return describe(on_map(values, frame), long_name, units)

    variables = {
        "delta_x": of_records(
            evidence.delta_x, "ΔX_n: reduced variate of the record, less ln n", "1"
        ),
        "record": of_records(record, f"record {frame.label}", frame.units),
        "record_time": of_records(times, "time of the record"),
        "record_year": of_records(years, "year of the record"),
        "record_p_value": of_records(chances, "chance of a larger ΔX_n if the model is right", "1"),
        "kept": of_records(kept, "whether the record stands for its storm"),
        "storm": of_records(storm, "number of the storm that set the record, or 0"),
        **described(parameters, model.parameter_units(frame.units)),
    }
    for name, long_name in LONG_NAMES.items():
        by_region = sample.regions.variable([summary[name] for summary in summaries])
        variables[name] = describe(by_region, long_name)
    return sample.regions.dataset(frame, variables, description)


def _estimator(dist: str, method: str, shape: Shape) -> Estimator:
    if isinstance(shape, xr.DataArray):
        raise XmscError(
            "To check an array of shapes, fit with it first: "
            'delta_x(fit=data.msc.fit("gev", shape=shapes)).'
        )
    if isinstance(shape, str):
        require_choice("shape", shape, ["regional"])
    n_shapes = len(Estimator(dist).family.shape_names)
    if n_shapes > 1 or (shape == "regional" and n_shapes == 0):
        raise XmscError(f'The check cannot use dist={dist!r} so. Pass dist="gev" to try a shape.')
    return estimator_with(dist, method, shape)


@with_shared_text
def delta_x(
    data: Data,
    dist: DistributionName = "gumbel",
    *,
    shape: float | Literal["regional"] | None = None,
    power: Power = None,
    neighbours: str | None = None,
    fit: xr.Dataset | None = None,
    gap: str | None = "3D",
    members: str | None = None,
    by: By = None,
    method: MethodName = "lmoments",
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Check an extrapolation against the records of a region.

    For a record of n annual maxima, whose largest is x_max and whose distribution is F,

        ΔX_n = −ln(−ln F(x_max)) − ln n

    is standard Gumbel if F is true, so the records of many places can be pooled. The verdict is
    our own construction. It ranks each ΔX_n among simulated and refitted records, and tests both
    the bulk of the ranks, allowing for their dependence, and the few largest (Simes):

        p_value = min(1, 2·min(p_bulk, p_tail))

    This computes at once, in one pass over the data.

    Parameters
    ----------
    {data}
    dist : str, default "gumbel"
        Any distribution of `fit` but "kappa".
    shape : float or "regional", optional
        A fixed shape, or that of the region's mean L-moment ratios, as in `gev`. By default each
        record has its own, which leaves the check little power.
    {power}
    {neighbours}
    fit : Dataset, optional
        Known parameters, from `fit` or `from_parameters`, in place of `dist`, `shape`, `power`
        and `method`. They cannot have a trend, covariates, blocks or mixed zeros.
    gap : str or None, default "3D"
        Going by falling ΔX_n, a record is `kept` if its date is this far from all that were kept
        before it. The verdict uses every record, kept or not.
    members : str, optional
        A dimension of ensemble members. Storms are told apart within each, and within each region.
    {by}
    method : str, default "lmoments"
        As in `fit`.
    {series_options}

    Returns
    -------
    Dataset
        For each region, `verdict` is "consistent" (`p_value` is 0.05 or more), "underestimates"
        (the unsafe side), "overestimates" or "undetermined" (fewer than 5 records have a fit).
        Read it beside `effective_records` and `reason`. `verdict_without_suspect` and
        `p_value_without_suspect` leave out the `n_suspect` records that are flagged
        `suspect_outlier`; if the verdicts differ, a warning names values to look into. For each
        record there are `delta_x`, `record` in the data's units, `record_time`, `record_year`,
        `record_p_value`, `storm`, `kept`, the parameters, `n_years` and `status`. Each region's
        `advice` says what to do next. If it fails, other models are tried, and the advice spells
        out the call of the first that passes.

    Examples
    --------
    {synthetic_region}
    >>> check = rain.msc.delta_x()
    >>> check.verdict.item(), check.n_records.item()
    ('consistent', 60)
    >>> rain.msc.delta_x("gev", shape=0.3).verdict.item()
    'overestimates'

    References
    ----------
    {van_den_brink_2008}

    {simes_1986}
    """
    maxima = maxima_of(only_variable(data, options), options)
    seconds = gap_seconds(gap)
    if members is not None:
        require_choice("dimension of members", members, maxima.records.dims)
    estimator = _estimator(dist, method, shape)
    model = annual_model(maxima, estimator, shape=shape, power=power, neighbours=neighbours)
    given = None if fit is None else read_given_fit(fit, maxima)
    if given is not None and (shape is not None or power is not None or neighbours is not None):
        raise XmscError("fit= brings its own shape, power and neighbours. Leave those out.")

    sample = RegionalSample.of(maxima, by, power)
    if shape == "regional" and sample.has_thin_layers:
        warn(
            "Each member or duration has too few places for a shape of its own, so the check gives "
            "them one together. To design with that one, pass shape=check.shape_param."
        )
    with np.errstate(all="ignore"):
        if given is None:
            evidence = Evidence.of_own_fits(sample, model)
        else:
            evidence = _evidence_of_given_fit(sample, given)
            fitted = evidence.estimator is not None
            model = replace(given.model, options=maxima.options, fitted=fitted)
        description = Check(
            quantity=maxima.frame.quantity,
            model=model,
            gap=gap_text(gap),
            members=members,
            declustered=sample.dates is not None,
        )
        others = {"power": power, "members": members, "by": by, **options}
        kept = {name: value for name, value in others.items() if value is not None}
        if gap != "3D":
            kept["gap"] = gap
        return _result(
            Adviser(sample, model, kept, given is not None), evidence, description, seconds
        )
