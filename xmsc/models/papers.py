"""How straight each record lies on the probability papers."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Literal, TypeAlias, Unpack, get_args

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.models.fitted import read_peaks_fit
from xmsc.results.attributes import describe, described
from xmsc.results.descriptions import PeaksFit, ProbabilityPaper
from xmsc.results.dimensions import DISTRIBUTION, PEAK, YEAR, Data
from xmsc.results.models import end_to_end
from xmsc.results.options import Options, SeriesOptions
from xmsc.results.stored import description_of
from xmsc.series.annual import maxima_of
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.records import INTEGER, Output, map_records
from xmsc.series.variables import as_xarray, only_variable
from xmsc.stats.annual import screen
from xmsc.stats.arrays import Arrays, as_arrays
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.paper import PAPERS, PaperName, fit_paper
from xmsc.stats.status import NO_SPREAD, Status, flag, has

StormSample: TypeAlias = Literal["excesses", "waiting_times"]
_EVERY_PAPER: tuple[PaperName, ...] = get_args(PaperName)
_OF_LINE = ("location", "scale", "shape", "intercept", "slope", "r_squared")


def _lines_of_block(arrays: Arrays, papers: Sequence[PaperName], fewest: int) -> Arrays:
    values = end_to_end(arrays["sample"])
    moments = SampleMoments(values)
    status = screen(moments, max(fewest, 3))
    usable = ~has(status, NO_SPREAD)
    lines = [as_arrays(fit_paper(values, paper)) for paper in papers]
    found = {name: np.where(usable, [line[name] for line in lines], np.nan) for name in _OF_LINE}
    no_line = np.isnan(found["r_squared"])
    straightest_first = np.argsort(-found["r_squared"], axis=0, kind="stable")
    rank = np.argsort(straightest_first, axis=0) + 1.0
    return found | {
        "rank": np.where(no_line, np.nan, rank),
        "status": status | flag(no_line & usable, Status.OUT_OF_DOMAIN),
        "count": moments.count,
    }


def _lines(
    sample: xr.Variable,
    sample_dims: Sequence[Hashable],
    papers: Sequence[PaperName],
    fewest: int,
    after: xr.Variable | None = None,
) -> dict[str, xr.Variable]:
    """If the sample is lazy, `after` is computed with it: a fit's scale carries its checks."""
    inputs = {"sample": sample} if after is None else {"sample": sample, "after": after}
    sizes = {DISTRIBUTION: len(papers)}
    outputs = dict.fromkeys([*_OF_LINE, "rank"], Output(float, sizes))
    outputs |= {"status": Output(np.int32, sizes), "count": INTEGER}
    work = partial(_lines_of_block, papers=papers, fewest=fewest)
    return map_records(work, inputs, outputs, sample_dims)


def _paper_coord(papers: Sequence[PaperName]) -> dict[str, xr.Variable]:
    names = xr.Variable(DISTRIBUTION, np.array(papers, object))
    return {DISTRIBUTION: describe(names, "distribution")}


def _of_storms(
    data: Data, papers: Sequence[PaperName], of: StormSample, given: SeriesOptions
) -> xr.Dataset:
    require_choice("sample of a fit of peaks", of, ["excesses", "waiting_times"])
    fit = read_peaks_fit(data)
    if "peaks" not in fit.variables or fit.sample_dims != [PEAK]:
        raise XmscError("This fit does not hold its peaks, so it has no probability paper.")
    fit = fit.with_sample_checked("A probability paper", whole=True)
    if of == "excesses":
        sample = fit.model.sign * (fit.variables["peaks"] - fit.variables["threshold"])
        units = fit.frame.units
    else:
        observed = fit.variables["peak_observed_time"].astype(float)
        sample = (observed - observed.shift({PEAK: 1})) * fit.model.year_days
        units = "day"
    options = Options.parse(given, fit.model.options)
    fit.frame.reserve(DISTRIBUTION)
    found = _lines(sample, [PEAK], papers, options.min_years, after=fit.variables["scale"])
    found["n_peaks"] = found.pop("count")
    variables = described(found, units)
    variables["sample"] = describe(sample, f"{of}, mirrored if minima", units)
    description = ProbabilityPaper(quantity=fit.frame.quantity, options=options, of=of)
    return fit.frame.dataset(variables, description, _paper_coord(papers))


def _of_maxima(data: Data, papers: Sequence[PaperName], given: SeriesOptions) -> xr.Dataset:
    maxima = maxima_of(only_variable(data, given), given)
    frame = maxima.frame
    options = maxima.options
    frame.reserve(DISTRIBUTION)
    sample = options.sign * maxima.values.astype(float)
    found = _lines(sample, maxima.sample_dims, papers, options.min_years)
    warn_if_no_maxima_fitted(maxima, found["status"])
    found["n_years"] = found.pop("count")
    found["status"] = maxima.with_own_flags(found["status"])
    found["location"] = options.sign * found["location"]
    variables = described(found, frame.units)
    variables["sample"] = describe(sample, "annual maxima, mirrored if minima", frame.units)
    description = ProbabilityPaper(
        quantity=frame.quantity, dimensions=maxima.sample_roles, options=options
    )
    return frame.dataset(variables, description, _paper_coord(papers) | {YEAR: maxima.year_coord()})


@with_shared_text
def probability_paper(
    data: Data,
    dists: Sequence[PaperName] | PaperName = _EVERY_PAPER,
    *,
    of: StormSample | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Rank distributions by how straight each record lies on their probability paper.

    The m-th smallest of n values is regressed on the distribution's reduced variate G⁻¹:

        x_(m) ≈ intercept + slope·G⁻¹(m/(n + 1))

    The lognormal, Weibull and Fréchet papers take ln x. Minima are mirrored.

    Parameters
    ----------
    data : DataArray, Dataset or pandas.Series
        A time series or its annual maxima, or else a fit from `fit_peaks`.
    dists : str or sequence of str, optional
        Among "normal", "lognormal", "exponential", "weibull", "gumbel" and "frechet". By default,
        all.
    of : {"excesses", "waiting_times"}, optional
        The sample of a fit of peaks: by default the excesses, or else the observed days between
        storms.
    {series_options}

    Returns
    -------
    Dataset
        On `distribution`: `r_squared`, `rank` (1 is the straightest), `intercept`, `slope`, the
        `location_param`, `scale_param` and `shape_param` that the line implies, and `status`.
        Beside them are the `sample`, and `n_years` or `n_peaks`.

    Examples
    --------
    {synthetic_maxima}
    >>> papers = rain.msc.probability_paper(["normal", "gumbel"])
    >>> papers.r_squared.values.round(3).tolist()
    [0.856, 0.952]

    References
    ----------
    {gumbel_1958}

    {amin_2019}
    """
    papers = [dists] if isinstance(dists, str) else list(dists)
    if not papers:
        raise XmscError(f"dists is empty. The choices are: {listed(PAPERS)}.")
    for paper in papers:
        require_choice("probability paper", paper, PAPERS)
    data = as_xarray(data)
    if isinstance(description_of(data), PeaksFit):
        return _of_storms(data, papers, of or "excesses", options)
    if of is not None:
        raise XmscError("of= is for a fit of peaks: call fit_peaks first.")
    return _of_maxima(data, papers, options)
