"""Statistics of all the values of a record, without gathering them: quantiles and moments."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xmsc.series.checkpoint import fold_years, kept
from xmsc.series.fold import Reduction, add_partials, fold
from xmsc.series.records import FLOAT, map_records
from xmsc.series.series import Series
from xmsc.stats.arrays import Array, Arrays, in_blocks
from xmsc.stats.distributions.weibull import exponent_from_moments


def _positive_moments(values: Array, _: Array) -> Array:
    positive = (values > 0) & np.isfinite(values)
    used = np.where(positive, values, 0)
    squares = np.einsum("ij,ij->j", used, used, dtype=np.float64)
    return np.stack([positive.sum(0), used.sum(0, dtype=np.float64), squares])


def weibull_exponent(series: Series) -> xr.Variable:
    """The exponent of the Weibull distribution that has the moments of the values above zero."""
    how = Reduction((0, 0, 0), _positive_moments, add_partials)
    sums = fold_years(series, series.axis.year_labels, how, "moments").sum(0)
    count, total, squares = (xr.Variable(series.frame.dims, sums[field]) for field in range(3))

    def solve(arrays: Arrays) -> Arrays:
        n, first, second = (part.reshape(-1, part.shape[-1]).sum(0) for part in arrays.values())
        return {"power": exponent_from_moments(first / n, second / n)}

    inputs = {"count": count, "total": total, "squares": squares}
    return map_records(solve, inputs, {"power": FLOAT}, [series.options.pool])["power"]


def _top(values: Array, keep: int) -> Array:
    """The `keep` largest of each column, in no order, padded with −∞."""
    rows, cells = values.shape
    top = np.full((keep, cells), -np.inf, values.dtype)
    width = max(1, 2**20 // rows)
    for start in range(0, cells, width):
        records = np.ascontiguousarray(values[:, start : start + width].T)
        if rows > keep:
            records = np.partition(records, rows - keep, axis=1)[:, rows - keep :]
        top[:rows, start : start + width] = records.T
    return top


def _count_and_top(values: Array, _: Array, keep: int, sign: int, dtype: type) -> Array:
    def block(cells: slice) -> Arrays:
        part: Array = sign * values[:, cells].astype(dtype, copy=False)
        valid = np.isfinite(part)
        part[~valid] = -np.inf
        return {"fields": np.vstack([valid.sum(0).astype(dtype), _top(part, keep)])}

    return in_blocks(block, values.shape[1], max(1, 2**20 // len(values)))["fields"]


def _merge_tops(partials: Array) -> Array:
    keep = partials.shape[1] - 1

    def block(cells: slice) -> Arrays:
        part = partials[:, :, cells]
        tops = part[:, 1:].reshape(len(part) * keep, -1)
        return {"fields": np.vstack([part[:, 0].sum(0), _top(tops, keep)])}

    return in_blocks(block, partials.shape[2], 1024)["fields"]


def _read_quantiles(arrays: Arrays, shares: Sequence[float], sign: int) -> Arrays:
    count = arrays["fields"][0].astype(float)
    top = np.sort(arrays["fields"][1:], axis=0)[::-1]
    results = {}
    for index, share in enumerate(shares):
        depth = np.maximum(count - 1, 0) * share
        high, low = (
            np.take_along_axis(top, rounded(depth).astype(int)[None], 0)[0].astype(float)
            for rounded in (np.floor, np.ceil)
        )
        results[str(index)] = sign * np.where(count > 0, high - (high - low) * (depth % 1), np.nan)
    return results


def quantiles(series: Series, levels: Sequence[float], rows: Array) -> list[xr.Variable]:
    """Exact quantiles of these rows, interpolated linearly. Only the nearer tail is ever held."""
    sign = 1 if np.mean(levels) >= 0.5 else -1
    shares = [1 - level if sign > 0 else level for level in levels]
    keep = math.ceil(max(shares) * rows.sum()) + 1
    reduce = partial(_count_and_top, keep=keep, sign=sign, dtype=series.float_dtype)
    how = Reduction((0, *[-np.inf] * keep), reduce, _merge_tops, series.float_dtype)
    fields = fold(series.values, np.where(rows, 0, -1), series.axis.instants, how)[0]
    fields = kept(fields, [np.flatnonzero(rows)], series, [("tail", keep, sign)])[0]
    found = map_records(
        partial(_read_quantiles, shares=shares, sign=sign),
        {"fields": xr.Variable(("_field", *series.frame.dims), fields)},
        {str(index): FLOAT for index in range(len(levels))},
        ["_field"],
    )
    return list(found.values())
