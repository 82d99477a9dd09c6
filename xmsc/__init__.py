"""Design values from weather records. Importing xmsc adds the `.msc` accessor to xarray."""

from xmsc import accessor as _accessor  # noqa: F401
from xmsc._version import __version__
from xmsc.design.idf import idf
from xmsc.design.values import design_values
from xmsc.errors import XmscError, XmscWarning
from xmsc.io.eccc.fetch import fetch_eccc
from xmsc.io.eccc.inventory import find_stations
from xmsc.io.eccc.reader import open_eccc
from xmsc.io.pcds.reader import open_pcds
from xmsc.io.table import open_table
from xmsc.models.annual_fit import fit
from xmsc.models.levels import (
    design_life_level,
    exceedance_probability,
    return_level,
    return_period,
)
from xmsc.models.parameters import from_parameters
from xmsc.models.peaks_fit import arrival_tests, fit_peaks, threshold_scan
from xmsc.models.shortcuts import gev, gumbel
from xmsc.models.summaries import lmoments, observed_return_periods, probability_paper
from xmsc.regions.check import delta_x
from xmsc.regions.index_flood import regional
from xmsc.regions.reading import actual_return_period, storms
from xmsc.regions.scan import shape_scan
from xmsc.series.annual import annual_maxima
from xmsc.series.join import join_stations
from xmsc.series.peaks import peaks
from xmsc.stats.status import Status

__all__ = [
    "Status",
    "XmscError",
    "XmscWarning",
    "__version__",
    "actual_return_period",
    "annual_maxima",
    "arrival_tests",
    "delta_x",
    "design_life_level",
    "design_values",
    "exceedance_probability",
    "fetch_eccc",
    "find_stations",
    "fit",
    "fit_peaks",
    "from_parameters",
    "gev",
    "gumbel",
    "idf",
    "join_stations",
    "lmoments",
    "observed_return_periods",
    "open_eccc",
    "open_pcds",
    "open_table",
    "peaks",
    "probability_paper",
    "regional",
    "return_level",
    "return_period",
    "shape_scan",
    "storms",
    "threshold_scan",
]
