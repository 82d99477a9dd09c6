"""What a comparison's status takes away from its sentences."""

import xarray as xr

from xmsc.present.flag_words import FLAG_WORDS
from xmsc.results.descriptions import Comparison
from xmsc.results.models import AnnualModel
from xmsc.stats.status import UNFITTED, Status, describe

# The sentences say these in their own words, or have no number to qualify.
_TOLD_OTHERWISE = UNFITTED | Status.BEYOND_BOUND | Status.NO_INTERVAL


def has_status(comparison: xr.Dataset, flag: Status) -> xr.DataArray:
    """A mask may have left the status NaN."""
    return (comparison["status"].fillna(0).astype(int) & int(flag)) != 0


def is_negative_amount(comparison: xr.Dataset) -> xr.DataArray:
    """Where a level is one that cannot occur, so that its change means nothing."""
    is_negative = (comparison["level_before"] < 0) | (comparison["level_after"] < 0)
    return is_negative & has_status(comparison, Status.IMPLAUSIBLE) & ("ratio" in comparison)


def advice_on_negative(description: Comparison) -> str:
    model = description.model
    if isinstance(model, AnnualModel) and model.dist != "gev":
        return 'Fit a distribution that can be bounded, with --dist gev (dist="gev").'
    return "Ask for a shorter return period, since the record does not settle this one."


def caveat(case: xr.Dataset, description: Comparison) -> str:
    """To follow a sentence about this one case. It is empty if the status is clean."""
    flags = [flag for flag in Status if not flag & _TOLD_OTHERWISE and has_status(case, flag)]
    if not flags:
        return ""
    reasons = [f"{FLAG_WORDS[flag].meaning} ({describe(flag)})" for flag in flags]
    where = "" if description.across is None else ", for one model or more"
    return f" Caution{where}: {'; '.join(reasons)}."
