"""The commands that analyse records. Each spells out a job, as a recipe would."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument

from xmsc.batch.log import Log
from xmsc.batch.recipe import job_of, read_recipe
from xmsc.batch.runner import run_job
from xmsc.cli import flags
from xmsc.cli.flags import (
    Interval,
    Method,
    Periods,
    Values,
    flag,
    given,
    number_or_word,
    pairs,
    periods,
    split,
    with_flags,
)
from xmsc.cli.show import show
from xmsc.errors import XmscError

Trend = Annotated[bool, flag("Let the location change in time. It needs --year.", "--trend")]
Years = Annotated[list[int] | None, flag("The year that the levels are for.")]
Gap = Annotated[str | None, flag("Values closer in time than this are one storm (3D).")]


def _run(
    source: Values, target: Values, *analyses: Values, main: int = -1, always_print: bool = False
) -> None:
    analyses[main]["output"] = target["output"]
    results = run_job(
        job_of({"input": source, "analysis": list(analyses), **target["job"]}),
        Log(),
        shown=target["prints"] or always_print,
    )
    for result in results.values() if target["prints"] or always_print else []:
        show(result)


def _asking(rp: list[str] | None, year: list[int] | None, ci: float | None) -> Values:
    options = given(rp=periods(rp), year=year[0] if year and len(year) == 1 else year, ci=ci)
    return {"method": "return_level", "from": "fit", "options": options}


def _levels(
    dist: str, source: Values, target: Values, options: Values, trend: bool, asking: Values
) -> None:
    if trend != ("year" in asking["options"]):
        raise XmscError("--trend and --year go together, as in --trend --year 2050.")
    if trend:
        _run(
            source,
            target,
            {"method": "fit", "options": options | {"dist": dist, "trend": True}},
            asking,
        )
    else:
        _run(source, target, {"method": dist, "options": options | asking["options"]})


@with_flags(flags.source, flags.sample, flags.series, flags.target)
def gumbel(
    source: Values,
    sample: Values,
    series: Values,
    target: Values,
    rp: Periods = None,
    method: Method = None,
    ci: Interval = None,
    trend: Trend = False,
    year: Years = None,
) -> None:
    """Gumbel return levels of every station or grid cell: the 50-year level by default."""
    _levels(
        "gumbel",
        source,
        target,
        series | sample | given(method=method),
        trend,
        _asking(rp, year, ci),
    )


@with_flags(flags.source, flags.sample, flags.series, flags.target)
def gev(
    source: Values,
    sample: Values,
    series: Values,
    target: Values,
    rp: Periods = None,
    shape: Annotated[float | None, flag("Fix the shape. Positive is a heavy tail.")] = None,
    method: Annotated[str | None, flag("lmoments (default) or mle.")] = None,
    ci: Interval = None,
    trend: Trend = False,
    year: Years = None,
) -> None:
    """GEV return levels, with a free or a fixed shape."""
    _levels(
        "gev",
        source,
        target,
        series | sample | given(method=method, shape=shape),
        trend,
        _asking(rp, year, ci),
    )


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
    _run(
        source,
        target,
        {"name": "fit", "method": "fit_peaks", "options": options},
        _asking(rp, year, ci),
    )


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
    by: Annotated[str | None, flag("A coordinate of region labels.")] = None,
    scan: Annotated[bool, flag("Also try a range of fixed shapes.", "--scan")] = False,
) -> None:
    """Can the extrapolation be believed? The ΔX_n check of a region's records."""
    shared = series | given(power=number_or_word(power), by=by)
    model = given(
        dist=dist or (shape and "gev"),
        shape=number_or_word(shape),
        method=method,
        gap=gap,
        members=members,
    )
    scanning = [{"method": "shape_scan", "options": shared}] * scan
    _run(
        source,
        target,
        {"method": "delta_x", "options": shared | model},
        *scanning,
        main=0,
        always_print=True,
    )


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
) -> None:
    """Estimates of the building code's climatic values, from daily, hourly and IDF records."""
    options = given(
        method=method, ci=ci, values=split("--value", value, str), inputs=pairs("--input", role)
    )
    options |= given(
        snow_unit_weight=snow_unit_weight,
        snow_year_start=snow_year_start,
        snow_months=split("--snow-months", snow_months, int),
    )
    options |= given(lytton_drying=lytton_drying, wind_factor=wind_factor, air_density=air_density)
    options |= given(
        driving_rain_threshold=driving_rain_threshold, driving_rain_above=driving_rain_above
    )
    _run(source, target, {"method": "design_values", "options": series | options})


@with_flags(flags.source, flags.series, flags.target)
def idf(
    source: Values,
    series: Values,
    target: Values,
    rp: Periods = None,
    method: Annotated[
        str | None, flag("lmoments (default), or moments for ECCC's own table.")
    ] = None,
    duration: Annotated[list[str] | None, flag("Use these durations, such as 1h,6h,24h.")] = None,
    ci: Annotated[float | None, flag("The probability of the limits (0.95).")] = None,
    warming: Annotated[float | None, flag("Scale for this much warming, in °C.")] = None,
    rate_per_degree: Annotated[
        float | None, flag("The rise in rain for each degree (0.07).")
    ] = None,
) -> None:
    """Rainfall intensity-duration-frequency tables."""
    options = given(
        rp=split("--rp", rp, float),
        method=method,
        durations=split("--duration", duration, str),
        ci=ci,
    )
    _run(
        source,
        target,
        {
            "method": "idf",
            "options": series | options | given(warming=warming, rate_per_degree=rate_per_degree),
        },
    )


def run(
    recipe: Annotated[Path, Argument(help="A TOML recipe.", show_default=False)],
    dry_run: Annotated[
        bool, flag("Show the files, chunks, memory and what is already done.", "--dry-run")
    ] = False,
    workers: Annotated[
        int | None, flag("Run on this many local processes, whatever the recipe says.")
    ] = None,
    scheduler: Annotated[str | None, flag("Run on the dask scheduler at this address.")] = None,
    skip_damaged: Annotated[
        bool, flag("Count a damaged NetCDF file as missing data.", "--skip-damaged")
    ] = False,
) -> None:
    """Run a recipe. Run it again to do only what is missing."""
    job = read_recipe(recipe, given(workers=workers, scheduler=scheduler), skip_damaged)
    results = run_job(job, Log(stamped=True), dry_run=dry_run, from_recipe=True)
    if dry_run:
        print(results["plan"])
    for name, result in results.items() if not dry_run else []:
        if name in job.printed or job.steps[name].method == "delta_x":
            show(result)


COMMANDS: list[Callable[..., None]] = [gumbel, gev, peaks, check, design_values, idf, run]
