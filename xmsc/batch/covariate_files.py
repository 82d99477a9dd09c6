"""A fit's `covariates` in a recipe: variables of the input by name, and files as tables."""

from collections.abc import Callable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.batch.options import require_options
from xmsc.errors import XmscError
from xmsc.io.covariates import known_years, longest_run, open_covariate
from xmsc.results.dimensions import YEAR
from xmsc.stats.arrays import Array

EXAMPLE = '{ path = "GLB.Ts+dSST.csv", smooth = 4 }'


def _is_file(entry: object) -> bool:
    return isinstance(entry, Mapping) and "path" in entry


def _entries(given: Any) -> list[Any]:
    if _is_file(given) or not isinstance(given, list | tuple | Mapping):
        return [given]
    return list(given)


def variables_in(given: object) -> list[str]:
    return [entry for entry in _entries(given) if isinstance(entry, str)]


def files_in(given: object) -> list[Mapping[str, Any]]:
    """The arguments of `open_covariate` for each."""
    return [entry for entry in _entries(given) if _is_file(entry)]


def require_entries(given: object) -> None:
    for entry in _entries(given):
        if isinstance(entry, str):
            continue
        if not _is_file(entry) or not all(
            isinstance(entry.get(key, ""), str) for key in ("path", "variable", "name")
        ):
            raise XmscError(
                f"A covariate is a variable of the input, or a file as in {EXAMPLE}; not {entry!r}."
            )
        # The years start when those of the fit do.
        keys = {key: value for key, value in entry.items() if key != "path"}
        require_options(open_covariate, keys, ("year_start",))


def with_paths(given: object, placed: Callable[[str], Path]) -> list[object]:
    return [
        {**entry, "path": str(placed(entry["path"]))} if _is_file(entry) else entry
        for entry in _entries(given)
    ]


def opened_covariates(given: object, year_start: int) -> dict[str, xr.DataArray]:
    """Those that are in files, by name."""
    arrays = [open_covariate(**entry, year_start=year_start) for entry in files_in(given)]
    names = [*variables_in(given), *(str(array.name) for array in arrays)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise XmscError(f"Two covariates are named {repeated[0]!r}. Give a file's its own `name`.")
    return {str(array.name): array for array in arrays}


def advice_on_years(covariates: Mapping[str, xr.DataArray], years: Array, year_start: int) -> str:
    """The flags that cut these years to the longest run that all the covariates have."""
    years = np.unique(years)
    known = [known_years(each) for each in covariates.values() if YEAR in each.dims]
    shared = reduce(np.intersect1d, known, years)
    if not known or not shared.size:
        return ""
    run = longest_run(shared)
    start, end = str(run.first), str(run.last)
    if year_start > 1:
        start = f"{run.first}-{year_start:02d}-01"
        end = str(np.datetime64(f"{run.last + 1}-{year_start:02d}-01") - np.timedelta64(1, "D"))
    advice = (
        f" For that, add --start {start} --end {end} (in a recipe, start and end in [input]), "
        f"which leaves out {np.sum(~run.holds(years))} of the input's {len(years)} years."
    )
    if len(shared) > len(run.years):
        advice += " To lose fewer, fill the covariate's gaps, as from the years on either side."
    return advice
