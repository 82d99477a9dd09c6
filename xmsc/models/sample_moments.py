"""The L-moments of each record's annual maxima."""

from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.results.attributes import described
from xmsc.results.descriptions import LMoments
from xmsc.results.dimensions import Data
from xmsc.results.models import end_to_end
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.annual import Maxima, maxima_of
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.records import FLOAT, INTEGER, map_records
from xmsc.series.variables import only_variable
from xmsc.stats.annual import screen
from xmsc.stats.arrays import Arrays, finite_or_nan
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.status import Status, has


def _moments_of_block(arrays: Arrays, options: Options) -> Arrays:
    sign = options.sign
    moments = SampleMoments(sign * end_to_end(arrays["maxima"]).astype(float))
    status = screen(moments, options.min_years)
    mean = sign * moments.l1
    found = {
        "l1": mean,
        "l2": moments.l2,
        "t": moments.l2 / mean,
        "t3": sign * moments.t3,
        "t4": moments.t4,
    }
    short = has(status, Status.NO_DATA | Status.TOO_FEW_YEARS)
    found = {name: np.where(short, np.nan, finite_or_nan(part)) for name, part in found.items()}
    return found | {"n_years": moments.count, "status": status}


def lmoments_of(maxima: Maxima) -> dict[str, xr.Variable]:
    found = map_records(
        partial(_moments_of_block, options=maxima.options),
        {"maxima": maxima.values},
        dict.fromkeys(["l1", "l2", "t", "t3", "t4"], FLOAT)
        | dict.fromkeys(["n_years", "status"], INTEGER),
        maxima.sample_dims,
    )
    warn_if_no_maxima_fitted(maxima, found["status"])
    return found | {"status": maxima.with_own_flags(found["status"])}


@with_shared_text
def lmoments(data: Data, **options: Unpack[SeriesOptions]) -> xr.Dataset:
    """The unbiased sample L-moments of each record's annual maxima, and their ratios.

    With b_r the mean of x_(m)·C(m − 1, r)/C(n − 1, r) over the n sorted values x_(m):

        l1 = b₀                  l2 = 2b₁ − b₀
        l3 = 6b₂ − 6b₁ + b₀      l4 = 20b₃ − 30b₂ + 12b₁ − b₀

    Parameters
    ----------
    {data}
    {series_options}

    Returns
    -------
    Dataset
        For each record `l1` and `l2` in the data's units; the L-CV `t` = l2/l1, the L-skewness
        `t3` = l3/l2 and the L-kurtosis `t4` = l4/l2; and `n_years` and `status`.

    Examples
    --------
    {synthetic_maxima}
    >>> moments = rain.msc.lmoments()
    >>> [round(moments[name].item(), 2) for name in ("l1", "l2", "t3")]
    [58.44, 12.48, 0.3]

    References
    ----------
    {hosking_1990}
    """
    maxima = maxima_of(only_variable(data, options), options)
    frame = maxima.records
    description = LMoments(quantity=frame.quantity, options=maxima.options)
    return frame.dataset(described(lmoments_of(maxima), frame.units), description)
