"""Import no more of dask than a job needs. This decides how soon it starts, and nothing else."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from xmsc.importing import collector_paused, hidden
from xmsc.io.sources import holds_grids

# dask takes these up if it can, for its HTML, its Fourier transforms and its sparse chunks.
_NOT_NEEDED_BY_DASK = ("jinja2", "scipy.fftpack", "scipy.sparse")


def import_dask_for(files: Iterable[Path]) -> None:
    """The first file stands for all. Whatever else proves to be needed is imported then."""
    first = next(iter(files), None)
    with collector_paused(), hidden(*_NOT_NEEDED_BY_DASK):
        if first is None or holds_grids(first):
            import dask.array  # noqa: F401
        else:
            # For its first array, xarray imports dask.array, which tables seldom need. It wants
            # the class only to print such arrays and to spot masked ones, and looks just once.
            with hidden("dask.array"):
                xr.Variable("x", [0])
