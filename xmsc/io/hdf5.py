"""Read the chunks of a NetCDF-4 variable straight from its file."""

from pathlib import Path

from xmsc.stats.arrays import Array


def read_directly(path: Path, name: str, region: tuple[slice, ...], out: Array) -> bool:
    """Put the stored numbers of the region in `out`. False if it is left to netCDF4.

    The slices have a start and a stop within the variable, and no step. `out` is contiguous, of
    the region's shape and the variable's type, in this machine's byte order. Damage is an OSError.
    """
    return False
