"""The commands that analyse records. Each spells out a job, as a recipe would."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

import xmsc
from xmsc.batch.log import Log
from xmsc.batch.recipe import read_recipe
from xmsc.batch.runner import plan_job, run_job
from xmsc.cli import flags
from xmsc.cli.change import change, compare, covariate_name
from xmsc.cli.flags import (
    Dist,
    Interval,
    Method,
    Neighbours,
    Periods,
    Shape,
    Values,
    flag,
    given,
    number_or_word,
    numbers_by_name,
    pairs,
    periods,
    split,
    with_flags,
)
from xmsc.cli.jobs import analysis, command_as_typed, run_analyses
from xmsc.errors import XmscError
from xmsc.methods import METHODS
from xmsc.present.export import show
from xmsc.present.views import view_of

Years = Annotated[list[int] | None, flag("The year that the levels are for.")]
Gap = Annotated[str | None, flag("Values closer in time than this are one storm (3D).")]
By = Annotated[str | None, flag("A coordinate of region labels.")]
CovariateValues = Annotated[
    list[str] | None, flag("The value of --covariate that the levels are for, such as 1.5,2.")
]


def _asked(rp: list[str] | None, year: list[int] | None, ci: float | None) -> Values:
    """The options of `return_level`."""
    return given(rp=periods(rp), year=year[0] if year and len(year) == 1 else year, ci=ci)


def _combining(kinds: Values) -> Values:
    return {"with_combined": True} if kinds else {}


def _in_climate(change: Values, year: list[int] | None, values: list[str] | None) -> Values:
    """What else `return_level` needs of a fit that changes."""
    if values and "covariates" not in change:
        raise XmscError("--covariate-value needs --covariate FILE.")
    if "trend" in change or "covariates" not in change:
        if ("trend" in change) != bool(year):
            raise XmscError("--trend and --year go together, as in --trend --year 2050.")
    elif bool(year) == bool(values):
        raise XmscError(
            "--covariate needs either the --year that the levels are for, or a --covariate-value."
        )
    if not values:
        return {}
    return {"covariates": {covariate_name(change): split("--covariate-value", values, float)}}


def _fit_and_levels(
    fitter: Callable[..., object], options: Values, asked: Values, target: Values
) -> list[Values]:
    name = xmsc.fit.__name__
    levels = analysis(xmsc.return_level, asked, output=target["output"])
    return [analysis(fitter, options, name=name), levels | {"from": name}]


def _levels(
    shortcut: Callable[..., object], options: Values, asked: Values, target: Values
) -> list[Values]:
    """The shortcut gives the levels of every variable, but only `fit` knows of a change."""
    if not options.keys() & {"trend", "covariates"}:
        return [analysis(shortcut, options | asked, output=target["output"])]
    same_fit = dict(METHODS[shortcut.__name__].as_fit or {})
    return _fit_and_levels(xmsc.fit, options | same_fit, asked, target)


@with_flags(flags.source, flags.series, flags.target)
def screen(
    source: Values,
    series: Values,
    target: Values,
    rp: Annotated[
        float | None, flag("Of the levels before and after a break, in years (50).")
    ] = None,
) -> None:
    """Before a fit: what was read, what is suspect, and where a record breaks or trends."""
    analyses = [analysis(xmsc.screen, series | given(rp=rp), output=target["output"])]
    run_analyses(source, target, analyses, always_print=True)


@with_flags(flags.source, flags.sample, flags.kinds, flags.series, change, flags.target)
def gumbel(
    source: Values,
    sample: Values,
    kinds: Values,
    series: Values,
    change: Values,
    target: Values,
    rp: Periods = None,
    method: Method = None,
    ci: Interval = None,
    year: Years = None,
    covariate_value: CovariateValues = None,
) -> None:
    """Gumbel return levels of every station or grid cell: the 50-year level by default."""
    options = series | sample | kinds | given(method=method) | change
    asked = _asked(rp, year, ci) | _combining(kinds) | _in_climate(change, year, covariate_value)
    run_analyses(source, target, _levels(xmsc.gumbel, options, asked, target))


@with_flags(flags.source, flags.sample, flags.kinds, flags.series, change, flags.target)
def gev(
    source: Values,
    sample: Values,
    kinds: Values,
    series: Values,
    change: Values,
    target: Values,
    rp: Periods = None,
    shape: Shape = None,
    method: Annotated[str | None, flag("lmoments (default) or mle.")] = None,
    ci: Interval = None,
    year: Years = None,
    covariate_value: CovariateValues = None,
) -> None:
    """GEV return levels, with a free, fixed or regional shape."""
    options = series | sample | kinds | given(method=method, shape=number_or_word(shape)) | change
    asked = _asked(rp, year, ci) | _combining(kinds) | _in_climate(change, year, covariate_value)
    run_analyses(source, target, _levels(xmsc.gev, options, asked, target))


@with_flags(flags.source, flags.sample, flags.kinds, flags.series, change, flags.target)
def fit(
    source: Values,
    sample: Values,
    kinds: Values,
    series: Values,
    change: Values,
    target: Values,
    dist: Dist = None,
    rp: Periods = None,
    shape: Shape = None,
    method: Annotated[
        str | None, flag("lmoments (default), or another that the distribution has.")
    ] = None,
    ci: Interval = None,
    year: Years = None,
    covariate_value: CovariateValues = None,
) -> None:
    """Return levels of one variable under any distribution, such as --dist lp3."""
    options = (
        series
        | sample
        | kinds
        | given(dist=dist, method=method, shape=number_or_word(shape))
        | change
    )
    asked = _asked(rp, year, ci) | _combining(kinds) | _in_climate(change, year, covariate_value)
    run_analyses(source, target, _fit_and_levels(xmsc.fit, options, asked, target))


@with_flags(flags.source, flags.series, flags.target)
def peaks(
    source: Values,
    series: Values,
    target: Values,
    threshold: Annotated[str, flag("A number, minimax, or a quantile such as 98%.")],
    rp: Periods = None,
    gap: Gap = None,
    dist: Annotated[str | None, flag("Of the excesses: exponential (default) or gpd.")] = None,
    arrivals: Annotated[
        str | None, flag("constant (default), or power_law, which needs --year.")
    ] = None,
    method: Annotated[str | None, flag("For a power law: mle (default) or crow_amsaa.")] = None,
    ci: Interval = None,
    year: Years = None,
) -> None:
    """Return levels from the peaks of independent storms over a threshold."""
    options = series | given(
        threshold=number_or_word(threshold), gap=gap, dist=dist, arrivals=arrivals, method=method
    )
    analyses = _fit_and_levels(xmsc.fit_peaks, options, _asked(rp, year, ci), target)
    run_analyses(source, target, analyses)


@with_flags(flags.source, flags.series, flags.target)
def check(
    source: Values,
    series: Values,
    target: Values,
    dist: Annotated[
        str | None, flag("The distribution: gumbel, or gev if --shape is given.")
    ] = None,
    shape: Annotated[str | None, flag("A fixed shape, or regional.")] = None,
    power: Annotated[
        str | None, flag("Fit the values raised to this power, or to weibull's.")
    ] = None,
    method: Method = None,
    gap: Gap = None,
    members: Annotated[str | None, flag("The dimension of ensemble members.")] = None,
    by: By = None,
    scan: Annotated[bool, flag("Also try a range of fixed shapes.", "--scan")] = False,
    neighbours: Neighbours = None,
) -> None:
    """Can the extrapolation be believed? The ΔX_n check of a region's records."""
    shared = series | given(power=number_or_word(power), by=by)
    if dist is None and shape is not None:
        dist = "gev"
    model = given(
        dist=dist,
        shape=number_or_word(shape),
        method=method,
        gap=gap,
        members=members,
        neighbours=neighbours,
    )
    analyses = [analysis(xmsc.delta_x, shared | model, output=target["output"])]
    if scan:
        analyses.append(analysis(xmsc.shape_scan, shared))
    run_analyses(source, target, analyses, always_print=True)


@with_flags(flags.source, flags.series, flags.target)
def regional(
    source: Values,
    series: Values,
    target: Values,
    rp: Periods = None,
    dist: Annotated[str | None, flag("The growth curve: gev (default), glo, gno, pe3…")] = None,
    by: By = None,
    ci: Interval = None,
    simulations: Annotated[int | None, flag("Regions to simulate for H and Z (500).")] = None,
) -> None:
    """Hosking and Wallis's index flood: each site's mean times its region's growth curve."""
    options = series | given(rp=periods(rp), dist=dist, by=by, ci=ci, simulations=simulations)
    run_analyses(source, target, [analysis(xmsc.regional, options, output=target["output"])])


@with_flags(flags.source, flags.series, flags.target)
def design_values(
    source: Values,
    series: Values,
    target: Values,
    method: Annotated[str | None, flag("lmoments (default), or moments as in the code.")] = None,
    ci: Annotated[float | None, flag("The probability of the intervals (0.95).")] = None,
    value: Annotated[list[str] | None, flag("Give only this value, such as snow_load.")] = None,
    role: Annotated[list[str] | None, flag("Name an input, as ROLE=VARIABLE.", "--input")] = None,
    snow_unit_weight: Annotated[
        float | None, flag("In kN/m³, such as 2.01. Snow depth needs it.")
    ] = None,
    snow_year_start: Annotated[int | None, flag("First month of the snow year (8).")] = None,
    snow_months: Annotated[
        str | None, flag("Months that a winter must cover (11,12,1,2,3,4).")
    ] = None,
    lytton_drying: Annotated[
        float | None, flag("Lytton's drying capacity, for the moisture index.")
    ] = None,
    wind_factor: Annotated[
        float | None, flag("Takes speeds to hourly means at 10 m in open terrain (1).")
    ] = None,
    air_density: Annotated[float | None, flag("In kg/m³ (1.2929).")] = None,
    driving_rain_threshold: Annotated[float | None, flag("In mm an hour (1.8).")] = None,
    driving_rain_above: Annotated[
        float | None, flag("Count only hours warmer than this, in °C.")
    ] = None,
    neighbours: Neighbours = None,
    edition: Annotated[
        int | None, flag("2020 (default), or 2025 to add the 1/500 wind and the 1/1000 snow.")
    ] = None,
    gust_factor: Annotated[
        float | None, flag("Peak gust over hourly mean, such as 1.52. Gusts then give pressures.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        flag(
            "An allowance, as NAME=VALUE: snow_load=1.1 multiplies, and january_1=2 adds °C.",
            "--factor",
            "--factors",
        ),
    ] = None,
) -> None:
    """Estimates of the building code's climatic values, from daily, hourly and IDF records."""
    options = series | given(
        method=method,
        ci=ci,
        values=split("--value", value, str),
        inputs=pairs("--input", role),
        snow_unit_weight=snow_unit_weight,
        snow_year_start=snow_year_start,
        snow_months=split("--snow-months", snow_months, int),
        lytton_drying=lytton_drying,
        wind_factor=wind_factor,
        air_density=air_density,
        driving_rain_threshold=driving_rain_threshold,
        driving_rain_above=driving_rain_above,
        edition=edition,
        gust_factor=gust_factor,
        factors=numbers_by_name("--factor", factor),
        neighbours=neighbours,
    )
    run_analyses(source, target, [analysis(xmsc.design_values, options, output=target["output"])])


def rainfall(
    method: Annotated[
        str | None, flag("lmoments (default), or moments for ECCC's own table.")
    ] = None,
    dist: Annotated[
        str | None, flag("The distribution: gumbel, or gev if --shape is given.")
    ] = None,
    shape: Shape = None,
    consistent: Annotated[
        bool, flag("Share one growth curve, so that durations never cross.", "--consistent")
    ] = False,
    curve: Annotated[str | None, flag("power (default), or offset for a/(t + b)^c.")] = None,
    warming: Annotated[float | None, flag("Scale for this much warming, in °C.")] = None,
    rate_per_degree: Annotated[
        float | None, flag("The rise in rain for each degree (0.07).")
    ] = None,
    neighbours: Neighbours = None,
) -> Values:
    """The flags that make an IDF table."""
    return given(
        method=method,
        dist=dist,
        shape=number_or_word(shape),
        consistent=consistent or None,
        curve=curve,
        warming=warming,
        rate_per_degree=rate_per_degree,
        neighbours=neighbours,
    )


@with_flags(rainfall, flags.source, flags.series, flags.target)
def idf(
    rainfall: Values,
    source: Values,
    series: Values,
    target: Values,
    rp: Periods = None,
    duration: Annotated[list[str] | None, flag("Use these durations, such as 1h,6h,24h.")] = None,
    ci: Annotated[float | None, flag("The probability of the limits (0.95).")] = None,
) -> None:
    """Rainfall intensity-duration-frequency tables."""
    asked = given(rp=split("--rp", rp, float), durations=split("--duration", duration, str), ci=ci)
    options = series | rainfall | asked
    run_analyses(source, target, [analysis(xmsc.idf, options, output=target["output"])])


@with_flags(rainfall, flags.source, flags.series, flags.target)
def design_storm(
    rainfall: Values,
    source: Values,
    series: Values,
    target: Values,
    rp: Annotated[list[str], flag("Return period in years. Repeat it for several.")],
    duration: Annotated[str, flag("Of the storm, such as 6h.")],
    step: Annotated[str, flag("Of each block, such as 10min.")],
    peak: Annotated[
        float | None, flag("The fraction of the storm at which it is wettest (0.5).")
    ] = None,
    curve_duration: Annotated[
        list[str] | None, flag("Fit the curve to these durations, such as 10min,1h,6h.")
    ] = None,
) -> None:
    """The alternating-block hyetograph of an IDF curve: each step's time and depth."""
    of_table = given(
        rp=split("--rp", rp, float), durations=split("--curve-duration", curve_duration, str)
    )
    of_storm = given(rp=periods(rp), duration=duration, step=step, peak=peak)
    storm = analysis(xmsc.design_storm, of_storm, output=target["output"])
    table = analysis(xmsc.idf, series | rainfall | of_table)
    run_analyses(source, target, [table, storm | {"from": table["method"]}])


def run(
    recipe: Annotated[Path, Argument(help="A TOML recipe.", show_default=False)],
    dry_run: Annotated[
        bool, flag("Show the files, chunks, memory and what is already done.", "--dry-run")
    ] = False,
    workers: Annotated[
        int | None, flag("Work on this many local cores, whatever the recipe says.")
    ] = None,
    scheduler: Annotated[str | None, flag("Run on the dask scheduler at this address.")] = None,
    skip_damaged: Annotated[
        bool, flag("Count a damaged NetCDF file as missing data.", "--skip-damaged")
    ] = False,
) -> None:
    """Run a recipe. Run it again to do only what is missing."""
    job = read_recipe(recipe, given(workers=workers, scheduler=scheduler), skip_damaged)
    log = Log(stamped=True)
    if dry_run:
        print(plan_job(job, log))
        return
    for name, result in run_job(job, log, from_recipe=True, command=command_as_typed()).items():
        if name in job.printed or view_of(result).always_printed:
            show(result)


COMMANDS: list[Callable[..., None]] = [
    screen,
    gumbel,
    gev,
    fit,
    compare,
    peaks,
    check,
    regional,
    design_values,
    idf,
    design_storm,
    run,
]
