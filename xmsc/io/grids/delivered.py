"""Open a gridded file as its producer delivered it, and give each variable one axis of time."""

from collections.abc import Collection
from pathlib import Path

import xarray as xr

from xmsc.io.decoding import ArchiveDecoder
from xmsc.io.grids import era5, rdrs, wrf
from xmsc.io.grids.grib import open_grib
from xmsc.io.grids.times import with_dated_dimension
from xmsc.io.netcdf import grids_in, open_file
from xmsc.series.ragged import unragged


def datasets_in(
    path: Path, damage_folder: Path | None, decoder: ArchiveDecoder
) -> list[xr.Dataset]:
    """There are several in a ZIP or a GRIB file."""
    datasets = []
    for member, grid_format in grids_in(path).items():
        if grid_format == "grib":
            datasets += open_grib(path, damage_folder, member)
        else:
            datasets.append(open_file(path, damage_folder, member, decoder))
    return datasets


def laid_out(
    dataset: xr.Dataset, path: Path, wanted: Collection[str], dim: str | None
) -> xr.Dataset:
    """The dataset with its dates as the index of one dimension, if it has dates."""
    if wrf.is_wrf(dataset):
        dataset = wrf.as_records(dataset, path, wanted)
    return with_dated_dimension(unragged(dataset), dim)


def as_record(array: xr.DataArray) -> xr.DataArray:
    """One variable of one file, with its producer's habits settled."""
    return rdrs.with_stamp(era5.as_one_record(array))
