"""Text that several docstrings share, written once: arguments, example data and citations.

A line that holds only a name in braces, such as {series_options}, stands for the text of that name.
"""

import re
import textwrap
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)

_NEIGHBOURS = """
neighbours : "auto" or str, optional
    Borrow strength from nearby records, which need `lat` and `lon`. The mean, the spread and
    the skewness each move towards those of the neighbours, as far as the data support. "auto"
    chooses each one's bandwidth too, and a distance such as "100 km" fixes it. Members and
    durations are kept apart. It needs L-moments and no trend. The result adds
    `effective_years`, and the bandwidths and weights: see docs/neighbours.md.
"""

OPTIONS = {
    "series_options": """
dim : str, optional
    The time dimension: dates in any calendar, or whole years. By default it is found.
year_start : int, default 1
    The first month of the year: 8 for snow, 10 for water years. A year is labelled by the
    calendar year in which it starts. If `months` cross New Year, the default is their first.
months : int or sequence of int, optional
    Use only these months. By default, all.
min_coverage : float, default 0.9
    The share of a year that must be observed. Absent rows, NaN and infinities are missing.
min_years : int, default 10
    A record with fewer valid years gives NaN.
extreme : {"max", "min"}, default "max"
    "min" works on the mirrored minima, and reports them in your sign.
totals : str, optional
    Use running totals over a duration, such as "5D" or "6h", or the total of each "day",
    "month" or "season". A total with a missing step is missing. A rate is integrated, and its
    units change.
stamp : {"start", "end"}, optional
    "end" if a time stamp closes its interval, as for ERA5's gusts and rain. By default it is
    read from a Dataset's time bounds or the producer's metadata, or else is "start".
pool : str, optional
    A dimension, such as ensemble members, whose years go into one fit.
means : str, optional
    As `totals`, for means over time, such as of the hottest "3D". The units stay.
accumulated : {"daily", "total", False}, optional
    Take running totals apart into steps: "daily" if they restart each day, and "total" if they
    never or seldom do. False says that the values are no such totals. By default, what plainly
    is one is taken apart with a warning, or refused.
absent : {"missing", "zero"}, default "missing"
    "zero" for a record that lists only its wet steps.
""",
    "sample_options": """
power : float, "weibull" or DataArray, optional
    Fit the values to this power, and take the root of the level. Wind nears its Gumbel limit
    sooner so. "weibull" takes each record's power from a Weibull fit to all its values.
zeros : {"keep", "mixed"}, default "keep"
    "mixed" fits F to the years above zero, and uses p₀ + (1 − p₀)·F(x), where p₀ is the share
    of years that are zero. `min_years` counts the years above zero.
block_years : int, default 1
    Fit the maxima of blocks of this many years, each with 80% of its years valid. Return
    periods stay in years, and `min_years` and `n_years` count blocks.
"""
    + _NEIGHBOURS.lstrip(),
}

ARGUMENTS = {
    "ax": """
ax : matplotlib.axes.Axes, optional
    Where to draw. By default a new figure is made.
""",
    "data": """
data : DataArray, Dataset or pandas.Series
    A time series, or its annual maxima: one value a year is taken as those. Every dimension
    but time is a batch of records. On a DataTree, `.msc` works node by node.
""",
    "series": """
data : DataArray, Dataset or pandas.Series
    A time series, such as of days or hours. Every dimension but time is a batch of records.
    On a DataTree, `.msc` works node by node.
""",
    "fit": """
fit : Dataset
    From `fit`, `fit_peaks` or `from_parameters`. It may have been saved, and its records
    selected or masked. Its checksums refuse it after arithmetic, averaging or a join with
    another model, and refuse an interval once its parameters or their sample have changed.
""",
    "check": """
check : Dataset
    From `delta_x`.
""",
    "split": """
split : str or DataArray, optional
    Take the maxima of each kind apart, on the dimension `category`: of each "season" (in years
    from March) or "month", or by a label for each time step. Labels are text, numbers or booleans,
    on time alone or over the records too. Lazy ones over the records must be booleans, or list
    their kinds in `flag_values` and `flag_meanings`, as those of `sectors` do. A Dataset also takes
    a variable's name, "direction", or a number of them as "12 sectors". A step with no label is not
    observed, unless its value is zero. A year with no step of a kind is a year of zero, and is
    fitted with zeros="mixed"; for minima and temperatures it is left out.
""",
    "with_combined": """
with_combined : bool, default False
    After the kinds of a split, add the `category` "combined": the level that `combine` gives.
""",
    "rp": """
rp : float or sequence of float, default 50
    The return period T in years, above 1. A sequence becomes the dimension `return_period`.
""",
    "ci": """
ci : float, optional
    The confidence of an interval, such as 0.95. It allows for sampling error alone. A level
    whose interval cannot be found has the status `no_interval`.
""",
    "level": """
level : float, sequence of float or DataArray
    In the units of the fit. A DataArray with `units`, or a pint quantity, is converted to
    them. A sequence becomes the dimension `level`.
""",
    "year": """
year : int, sequence of int or DataArray, optional
    The year in question, which a fit that changes with time needs. One that lies further
    beyond the record than the record is long earns a warning.
""",
    "life": """
start, end : int
    The first and the last year of the design life. Both are included.
""",
    "covariates": """
covariates : mapping, DataArray or Dataset, optional
    The value of each of the fit's covariates, by name: a number, or a DataArray on `year`. For
    years of the record, they are by default the record's own.
""",
    "threshold": """
threshold : float, str or DataArray
    A number, a DataArray over the records, a quantile such as "98%", or "minimax", each
    record's smallest annual maximum. The last two read lazy data twice.
""",
    "gap": """
gap : str or None, default "3D"
    Values strictly above the threshold belong to one storm while each comes less than this
    after the last. With None, each is a storm.
""",
    "by": """
by : str, DataArray or array, optional
    Each record's region, or the name of a coordinate that holds it. What is said of a region
    then lies on the dimension `region`. By default all the records are one region.
""",
    "power": """
power : float, "weibull" or DataArray, optional
    Fit the values to this power. "weibull" takes each record's from all its values.
""",
    "neighbours": _NEIGHBOURS,
}

RESULTS = {
    "axes": """
matplotlib.axes.Axes
    The axes that were drawn on.
""",
    "levels": """
DataArray or Dataset
    The levels, under each variable's name and in its units, with the coordinates
    `return_period`, `<name>_status` (see `Status`) and `<name>_n_years`. A record that cannot
    be fitted is NaN. With `ci` it is a Dataset that adds `<name>_lower` and `<name>_upper`.
    Lazy input gives a lazy result.
""",
}

EXAMPLES = {
    "synthetic_days": """
>>> days = pd.date_range("1991", "2020-12-31")
>>> synthetic = np.random.default_rng(0).gumbel(40, 8, len(days))
>>> gust = xr.DataArray(synthetic, {"time": days}, name="gust", attrs={"units": "km/h"})
""",
    "synthetic_storms": """
>>> days = pd.date_range("2001-01-01", "2020-12-31")
>>> synthetic = np.random.default_rng(0).gumbel(30, 8, len(days))
>>> gust = xr.DataArray(synthetic, {"time": days}, name="gust", attrs={"units": "km/h"})
""",
    "synthetic_maxima": """
>>> synthetic = np.random.default_rng(0).gumbel(50, 15, 40)
>>> rain = xr.DataArray(synthetic, {"year": np.arange(1981, 2021)}, name="rain")
""",
    "synthetic_region": """
>>> synthetic = np.random.default_rng(0).gumbel(50, 15, (30, 60))
>>> coords = {"year": np.arange(1991, 2021), "station": np.arange(60)}
>>> rain = xr.DataArray(synthetic, coords, name="rain")
""",
}


class Source(NamedTuple):
    citation: str
    use: str  # What xmsc takes from it, for docs/bibliography.md.


SOURCES = {
    "amin_2019": Source(
        "Amin, M. R. (2019). An Investigation of Non-stationary Nature of Environmental Data.\n"
        "Master's thesis, University of Waterloo.",
        "The Gumbel with a trend, storms that arrive by a power law, the three tests of arrivals, "
        'and the "minimax" threshold. xmsc keeps the largest value of a storm, where the thesis '
        "keeps the first.",
    ),
    "annau_2019": Source(
        "Annau, N. (2019). QueryMSC. A note of March 2019.",
        "Design values from station records, by Gumbel fits with L-moments. The note solves "
        "F(x) − F(0) = 1/T, which is the wrong tail; xmsc solves F(x) = 1 − 1/T.",
    ),
    "coles_2001": Source(
        "Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer,\n"
        "London.",
        "The GEV and the sign of its shape, likelihood with covariates, profile intervals, "
        "declustering by runs, and the choice of a threshold.",
    ),
    "crow_1974": Source(
        "Crow, L. H. (1974). Reliability analysis for complex, repairable systems. In\n"
        "Reliability and Biometry, 379–410. SIAM.",
        "The power-law Poisson process.",
    ),
    "davison_smith_1990": Source(
        "Davison, A. C. and Smith, R. L. (1990). Models for exceedances over high thresholds\n"
        "(with discussion). Journal of the Royal Statistical Society, Series B, 52, 393–442.",
        "Generalized Pareto excesses with Poisson arrivals.",
    ),
    "eccc_bulk": Source(
        "Environment and Climate Change Canada. The bulk data service,\n"
        "https://climate.weather.gc.ca/climate_data/bulk_data_e.html.",
        'What `fetch_eccc` asks with `service="bulk"`.',
    ),
    "eccc_data": Source(
        "Environment and Climate Change Canada. Historical climate data,\n"
        "https://climate.weather.gc.ca.",
        "The layouts and flags that `open_eccc` reads.",
    ),
    "eccc_geomet": Source(
        "Environment and Climate Change Canada. GeoMet, the collections `climate-stations`,\n"
        "`climate-daily` and `climate-hourly`, https://api.weather.gc.ca.",
        "What `find_stations` and `fetch_eccc` ask by default.",
    ),
    "eccc_idf": Source(
        "Environment and Climate Change Canada. Short Duration Rainfall\n"
        "Intensity-Duration-Frequency Data, a report for each station.",
        'The durations, the curve, and the table and limits that `method="moments"` reproduces.',
    ),
    "eccc_inventory": Source(
        "Environment and Climate Change Canada. Station Inventory,\n"
        "https://collaboration.cmc.ec.gc.ca/cmc/climate/Get_More_Data_Plus_de_donnees/.",
        "The stations' IDs, places and years.",
    ),
    "gomes_vickery_1978": Source(
        "Gomes, L. and Vickery, B. J. (1978). Extreme wind speeds in mixed wind climates. Journal\n"
        "of Industrial Aerodynamics 2, 331–344.",
        "Each kind of storm fitted apart, and the product of their distributions.",
    ),
    "gumbel_1958": Source(
        "Gumbel, E. J. (1958). Statistics of Extremes. Columbia University Press, New York.",
        "The distribution, its probability paper, the plotting position m/(n + 1), and the "
        "`finite_sample` estimator.",
    ),
    "hosking_1990": Source(
        "Hosking, J. R. M. (1990). L-moments: analysis and estimation of distributions using\n"
        "linear combinations of order statistics. Journal of the Royal Statistical Society,\n"
        "Series B, 52, 105–124.",
        "Sample L-moments, and fitting by them. Wherever Hosking has a shape k, ours is −k.",
    ),
    "hosking_wallis_1997": Source(
        "Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach\n"
        "Based on L-Moments. Cambridge University Press.",
        "The index-flood method, its statistics D, H and Z, and the forms of the distributions.",
    ),
    "nbc_2020": Source(
        "National Building Code of Canada 2020, Appendix C, as amended for British Columbia.",
        "The definitions of the design values.",
    ),
    "pycds": Source(
        "Pacific Climate Impacts Consortium. PyCDS, https://github.com/pacificclimate/pycds.",
        "The tables of the database that `open_pcds` reads.",
    ),
    "philip_2020": Source(
        "Philip, S. and others (2020). A protocol for probabilistic extreme event attribution\n"
        "analyses. Advances in Statistical Climatology, Meteorology and Oceanography 6, 177–203.",
        "Fits that shift or scale with the global temperature, and the probability ratio. Its "
        "intervals are bootstrapped, and xmsc's are profiles of the likelihood.",
    ),
    "rootzen_katz_2013": Source(
        "Rootzén, H. and Katz, R. W. (2013). Design life level: quantifying risk in a changing\n"
        "climate. Water Resources Research, 49, 5964–5972.",
        "The design-life level.",
    ),
    "simes_1986": Source(
        "Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of\n"
        "significance. Biometrika, 73, 751–754.",
        "The tail test within the verdict of `delta_x`.",
    ),
    "tyner_1972": Source(
        "Tyner, R. V. (1972). Extreme Values of Annual and Monthly Snowfall Amounts at Halifax,\n"
        "N.S. Technical Memorandum TEC-778, Atmospheric Environment Service, Downsview.",
        "Maxima of totals and of blocks of years, and the table of observed against fitted "
        "return periods.",
    ),
    "van_den_brink_2008": Source(
        "van den Brink, H. (2008). The statistical distribution of meteorological outliers.\n"
        "Slides of a talk at SEAMOCS, 23 October 2008. KNMI.",
        "ΔX_n, its Gumbel plot, the three days between storms, and the actual return period. "
        "The verdict of `delta_x` is not his: that test is our own construction.",
    ),
    "zou_donner_2008": Source(
        "Zou, G. Y. and Donner, A. (2008). Construction of confidence limits about effect\n"
        "measures: a general approach. Statistics in Medicine, 27, 1693–1702.",
        "The interval of a sum or a product, from those of its independent parts.",
    ),
}

_CITATIONS = {name: source.citation for name, source in SOURCES.items()}
_TEXTS = OPTIONS | ARGUMENTS | RESULTS | EXAMPLES | _CITATIONS


def _text_for(placeholder: re.Match[str]) -> str:
    indentation, name = placeholder.groups()
    return textwrap.indent(_TEXTS[name].strip(), indentation)


def with_shared_text(function: Function) -> Function:
    """Fill the placeholders in a docstring. Of overloads, decorate only the implementation."""
    if function.__doc__ is not None:  # python -OO drops docstrings.
        function.__doc__ = PLACEHOLDER.sub(_text_for, function.__doc__)
    return function
