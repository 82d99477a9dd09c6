"""Open any mix of ECCC's files, recognising each by its content."""

from typing import Literal, get_args

import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.io import formats
from xmsc.io.collection import collect, warn_of_skipped
from xmsc.io.eccc.elements import ECCC
from xmsc.io.files import Paths, find_text_files

EcccKind = Literal["daily", "hourly", "monthly", "idf"]


@with_shared_text
def open_eccc(paths: Paths, *, kind: EcccKind | None = None) -> xr.Dataset:
    """Read station records of Environment and Climate Change Canada, in any of its layouts.

    Each layout is known by its content: daily (current, old and French), hourly and monthly CSV,
    GeoMet's CSV, the archive's DLY files, AHCCD, and IDF reports. They may be mixed, and may have
    been through a spreadsheet.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders or glob patterns. Other files in a folder are skipped, with a warning.
    kind : {"daily", "hourly", "monthly", "idf"}, optional
        Which records to read, where the files are of several kinds.

    Returns
    -------
    xarray.Dataset
        Variables such as `rain` (mm), `snow` (cm), `tmax` (degC) and `gust` (km/h) on (`station`,
        `time`), with every time step from the first to the last. Each variable's flags are the
        coordinate `<name>_flag`, and every method honours them. A trace is 0, and so is a gust
        under the threshold of reporting. `gust_direction` and `wind_direction` (degrees) and
        `thunder` (0 or 1) come too, and a method of the whole Dataset passes over them. IDF reports
        give the annual maxima `rain` on (`station`, `duration`, `year`).

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("synthetic_eccc.csv").write_text(
    ...     "Climate ID,Date/Time,Total Rain (mm),Total Rain Flag\\n"
    ...     "0000001,2001-06-01,12.5,\\n"
    ...     "0000001,2001-06-02,,T\\n"
    ...     "0000001,2001-06-04,40.2,A\\n"
    ... )
    >>> days = xmsc.open_eccc("synthetic_eccc.csv").sel(station="0000001")
    >>> days.rain.values.tolist()
    [12.5, 0.0, nan, 40.2]
    >>> days.rain_flag.values.tolist()
    ['', 'T', '', 'A']

    References
    ----------
    {eccc_data}
    """
    if kind is not None:
        require_choice("kind", kind, get_args(EcccKind))
    files = find_text_files(paths)
    own_formats = [each for each in formats.FORMATS if each.agency == ECCC]
    collection = collect(files, own_formats, only=kind)
    for path, reason in collection.foreign.items():
        named_outright = files[path]
        if named_outright or len(files) == 1:
            raise reason
    kinds = list(collection.records)
    if not kinds:
        raise XmscError(f"None of these is in a layout of ECCC's: {listed(collection.foreign, 8)}.")
    if kind is None and len(kinds) > 1:
        raise XmscError(f"The files are of several kinds: {listed(kinds)}. Choose one with kind.")
    if kind is not None and kind not in kinds:
        raise XmscError(f"No file is of the kind {kind!r}. They are: {listed(kinds)}.")
    warn_of_skipped(list(collection.foreign))
    return collection.records[kind or kinds[0]].dataset()
