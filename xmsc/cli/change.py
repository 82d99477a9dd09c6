"""The flags of a climate that changes, and the command that compares two."""

import warnings
from pathlib import Path
from typing import Annotated

import xmsc
from xmsc.cli import flags
from xmsc.cli.flags import Dist, Periods, Shape, T, Values, flag, given, split, with_flags
from xmsc.cli.jobs import analysis, run_analyses
from xmsc.errors import XmscError
from xmsc.results.dimensions import YEAR
from xmsc.results.periods import Period

_CHANGE = "A changing climate"


def change(
    trend: Annotated[
        bool, flag("Let the fit change with the year.", "--trend", panel=_CHANGE)
    ] = False,
    covariate: Annotated[
        Path | None,
        flag("Let the fit follow this file, such as NASA's GLB.Ts+dSST.csv.", panel=_CHANGE),
    ] = None,
    covariate_var: Annotated[
        str | None, flag("The covariate's column or variable in its file.", panel=_CHANGE)
    ] = None,
    baseline: Annotated[
        str | None,
        flag("Count the covariate from its mean over years such as 1880-1900.", panel=_CHANGE),
    ] = None,
    smooth: Annotated[
        int | None, flag("Take the covariate's running mean over so many years.", panel=_CHANGE)
    ] = None,
    varying: Annotated[
        str | None,
        flag(
            "What changes: location (default), proportional for rain and wind, or location_scale.",
            panel=_CHANGE,
        ),
    ] = None,
) -> Values:
    """The options of `fit`."""
    of_file = given(variable=covariate_var, baseline=baseline, smooth=smooth)
    if of_file and covariate is None:
        raise XmscError("--covariate-var, --baseline and --smooth need --covariate FILE.")
    if varying is not None and not trend and covariate is None:
        raise XmscError("--varying needs --trend or --covariate FILE, for the fit to follow.")
    return given(
        trend=trend or None,
        covariates=covariate and {"path": str(covariate), **of_file},
        varying=varying,
    )


def covariate_name(change: Values) -> str:
    """The job reads the file again, and gives its warnings then."""
    entry = change["covariates"]
    with warnings.catch_warnings(action="ignore", category=xmsc.XmscWarning):
        return str(xmsc.open_covariate(entry["path"], entry.get("variable")).name)


def _one_or_several(values: list[T]) -> T | list[T]:
    return values[0] if len(values) == 1 else values


def _climate(name: str, texts: list[str], change: Values) -> object:
    """Four digits are a year, and two such a period. Any other number is the covariate's value."""
    words = split(name, texts, str) or []
    if all(map(Period.is_written, words)):
        periods = [Period.parse(name, word) for word in words]
        are_years = all(period.first == period.last for period in periods)
        if len(periods) == 1:
            return periods[0].first if are_years else str(periods[0])
        if are_years and "covariates" not in change:
            return {YEAR: [period.first for period in periods]}
    if len(words) > 1 and any(map(Period.is_written, words)):
        raise XmscError(
            f"{name} takes one year or period, several years of a --trend, or several values of a "
            "--covariate. Write a value of four digits with a point, as in 1000.0."
        )
    if "covariates" not in change or "trend" in change:
        raise XmscError(f"With --trend, {name} takes a year, such as 2050, not {words[0]!r}.")
    try:
        values = [float(word) for word in words]
    except ValueError:
        raise XmscError(
            f"{name} takes a year (2021), a period (1881-1910), or the covariate's value (1.5), "
            f"not {','.join(words)!r}."
        ) from None
    return {covariate_name(change): _one_or_several(values)}


def _two_periods(options: Values, before: str, after: list[str]) -> list[Values]:
    """A fit of each."""
    advice = "For single years or warming levels, add --trend or --covariate FILE."
    if len(after) > 1:
        raise XmscError(f"--after takes one period, such as 2071-2100. {advice}")
    fits = []
    for name, text in {"before": before, "after": after[0]}.items():
        period = Period.parse(f"--{name}", text) if Period.is_written(text) else None
        if period is None or period.first == period.last:
            raise XmscError(f"--{name} takes a period, such as 1981-2010, not {text!r}. {advice}")
        fits.append(analysis(xmsc.fit, options, name=name, years=text))
    return fits


@with_flags(flags.source, flags.sample, flags.series, change, flags.target)
def compare(
    source: Values,
    sample: Values,
    series: Values,
    change: Values,
    target: Values,
    before: Annotated[
        str,
        flag(
            "A period, such as 1981-2010. With --trend or --covariate, also a year. With "
            "--covariate, any number that is not four digits is its value, such as 0."
        ),
    ],
    after: Annotated[
        list[str], flag("The other climate, likewise. Values may be several, as in 1.5,2,3.")
    ],
    rp: Periods = None,
    level: Annotated[
        list[str] | None,
        flag(
            "An event whose chance is compared, such as '50 mm/day'. A bare number is in the "
            "input's unit, even with --to-units. By default, the return level before."
        ),
    ] = None,
    dist: Dist = None,
    shape: Shape = None,
    method: Annotated[
        str | None, flag("lmoments by default, or mle with --trend or --covariate.")
    ] = None,
    ci: Annotated[float | None, flag("The probability of the intervals (0.95).")] = None,
    across: Annotated[str | None, flag("A dimension of models to sum up.")] = None,
) -> None:
    """How levels and their chances differ between two periods, years or warming levels."""
    if ci is not None and across is not None:
        raise XmscError("--across gives the models' percentiles, not an interval. Leave out --ci.")
    options = series | sample | given(dist=dist, method=method, shape=flags.number_or_word(shape))
    levels = split("--level", level, flags.number_or_word)
    asked = given(rp=flags.periods(rp), level=levels and _one_or_several(levels), ci=ci)
    asked |= given(across=across)
    if change:
        fits = [analysis(xmsc.fit, options | change, name=xmsc.fit.__name__)]
        asked["before"] = _climate("--before", [before], change)
        asked["after"] = _climate("--after", after, change)
    else:
        fits = _two_periods(options, before, after)
    comparison = analysis(xmsc.compare, asked, output=target["output"])
    comparison["from"] = [fit["name"] for fit in fits]
    run_analyses(source, target, [*fits, comparison], always_print=True, only_last=True)
