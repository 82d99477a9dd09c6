"""Hosking and Wallis's regional frequency analysis."""

from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmsc.errors import warn
from xmsc.models.levels import RETURN_PERIOD, Numbers, reduced_of_period, return_periods
from xmsc.models.stored import described, model_of
from xmsc.models.summaries import DISTRIBUTION, lmoments_of
from xmsc.regions.pooling import By, Regions, loaded, making_room, on_map, table
from xmsc.series.annual import maxima_of
from xmsc.series.frame import Frame, describe, stored_model
from xmsc.series.options import Options, SeriesOptions, require_whole
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats import regional as hosking
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import Null, effective_records
from xmsc.stats.status import UNFITTED, Status, flag, has

SUMMARY = ("l1", "t", "t3", "t4", "n_years")
_OF_REGION = {
    "n_sites": "sites in the region",
    "effective_records": "independent sites that would give as much evidence",
    "regional_t": "regional L-CV",
    "regional_t3": "regional L-skewness",
    "regional_t4": "regional L-kurtosis",
    "discordancy_critical": "discordancy above which a site is discordant",
    "H1": "heterogeneity of the L-CV; below 1 is acceptable, above 2 is not",
    "H2": "heterogeneity of the L-CV and L-skewness",
    "H3": "heterogeneity of the L-skewness and L-kurtosis",
}


def _sites(data: Data, options: SeriesOptions) -> tuple[Frame, Options, Arrays, Array | None]:
    """Each site's L-moments and, unless only those were given, its mirrored maxima."""
    if isinstance(data, xr.Dataset) and set(SUMMARY) <= set(data.data_vars):
        model = stored_model(data.attrs) or {}
        frame = Frame.of(
            data["l1"]
            .rename(model.get("variable", "value"))
            .assign_attrs(long_name=model.get("label", "value"))
        )
        settled = Options.parse(options, model.get("options"))
        found = loaded({name: data.variables.get(name) for name in (*SUMMARY, "status")})
        sites = {name: table(variable, frame) for name, variable in found.items()}
        short = flag(sites["n_years"] < settled.min_years, Status.TOO_FEW_YEARS)
        return frame, settled, sites | {"status": sites.get("status", short).astype(np.int32)}, None
    maxima = maxima_of(only_variable(data, options), options)
    frame, found = maxima.records, loaded({**lmoments_of(maxima), "maxima": maxima.values})
    sample = maxima.options.sign * table(found.pop("maxima"), frame, *maxima.sample_dims).astype(
        float
    )
    return (
        frame,
        maxima.options,
        {name: table(variable, frame) for name, variable in found.items()},
        sample,
    )


def _dependence(sample: Array | None, which: Array) -> float:
    if sample is None:
        return np.nan
    effective = effective_records(sample, which, Null(Estimator()))
    if effective < len(which) / 2:
        warn(
            f"These {len(which)} sites are worth about {effective:.0f} independent ones. H and Z "
            "assume independence, so they mislead here; delta_x allows for dependence."
        )
    return effective


def regional(
    data: Data,
    rp: Numbers = 50,
    *,
    dist: str = "gev",
    by: By = None,
    simulations: int = 500,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Index flood: each site's `return_level` is its mean times the region's `growth`.

    `discordancy` marks odd sites, `H1` to `H3` measure heterogeneity, and |`Z`| below 1.64 accepts
    a distribution. The input may also be a Dataset of `l1`, `t`, `t3`, `t4` and `n_years`.
    """
    family, coord = Estimator(dist).family, return_periods(rp)
    require_whole("simulations", simulations, 10)
    frame, settled, sites, sample = _sites(data, options)
    regions, sign, reduced = (
        Regions.of(by, frame),
        settled.sign,
        reduced_of_period(coord.values.ravel()),
    )
    ratios, counts = np.stack([sites["t"], sign * sites["t3"], sites["t4"]]), sites["n_years"]
    fitted = ~has(sites["status"], UNFITTED | Status.ALL_ZERO)
    usable = fitted & (sites["l1"] > 0) & np.isfinite(ratios).all(0)
    sites["status"] = sites["status"] | flag(fitted & ~usable, Status.OUT_OF_DOMAIN)
    discordancy, levels = np.full(len(counts), np.nan), np.full((len(reduced), len(counts)), np.nan)
    levels[:, sites["status"] == Status.ALL_ZERO] = 0
    summaries = []
    for which in regions.members(usable):
        summary: dict[str, Any] = dict.fromkeys(_OF_REGION, np.nan) | {"n_sites": len(which)}
        summary |= {"Z": np.full(len(hosking.CANDIDATES), np.nan), "growth": reduced * np.nan}
        summaries.append(summary)
        if not len(which):
            continue
        with np.errstate(all="ignore"):
            moments = hosking.regional_moments(ratios[:, which], counts[which], sign)
            tests = hosking.heterogeneity_and_fit(
                ratios[:, which], counts[which], sign, simulations
            )
            growth = sign * family.level(reduced, family.from_lmoments(moments))
            summary |= {
                "effective_records": _dependence(sample, which),
                "Z": tests["Z"],
                "growth": growth,
            }
        discordancy[which], summary["discordancy_critical"] = hosking.discordancy(ratios[:, which])
        summary |= dict(zip(["H1", "H2", "H3"], tests["H"], strict=True))
        summary |= {
            "regional_t": moments.l2[0],
            "regional_t3": sign * moments.t3[0],
            "regional_t4": moments.t4[0],
        }
        levels[:, which] = growth[:, None] * sites["l1"][which]
        sites["status"][which] |= flag(np.isnan(growth).any(), Status.NOT_CONVERGED)

    def of_regions(name: str, *dims: str) -> xr.Variable:
        return regions.variable([summary[name] for summary in summaries], *dims)

    pick = {} if coord.ndim else {RETURN_PERIOD: 0}
    variables = {
        "return_level": describe(
            on_map(levels, frame, RETURN_PERIOD)[pick],
            f"regional return level of {frame.label}",
            frame.units,
        ),
        "growth": describe(of_regions("growth", RETURN_PERIOD)[pick], "growth factor", "1"),
        "discordancy": describe(on_map(discordancy, frame), "discordancy", "1"),
        "Z": describe(of_regions("Z", DISTRIBUTION), "goodness of fit", "1"),
        **{name: describe(of_regions(name), text, "1") for name, text in _OF_REGION.items()},
        **described(
            {name: on_map(sites[name], frame) for name in (*SUMMARY, "status")}, frame.units
        ),
    }
    ties, coords = regions.bookkeeping(frame)
    coords |= {
        RETURN_PERIOD: coord,
        DISTRIBUTION: describe(
            xr.Variable(DISTRIBUTION, np.array(hosking.CANDIDATES, object)), "distribution"
        ),
    }
    model = model_of("regional", frame, settled, dist=dist, simulations=simulations)
    return making_room(frame, by).dataset(variables | ties, model, coords)
