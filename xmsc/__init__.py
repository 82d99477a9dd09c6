"""Design values from weather records. Importing xmsc adds the `.msc` accessor to xarray."""

from xmsc.importing import collector_paused as _collector_paused

with _collector_paused():
    from xmsc import accessor as _accessor  # noqa: F401
    from xmsc._version import __version__
    from xmsc.change.comparison import compare
    from xmsc.change.factor import with_change
    from xmsc.design.conversion import to_units
    from xmsc.design.idf import idf
    from xmsc.design.interpolation import interpolate
    from xmsc.design.storm import design_storm
    from xmsc.design.values import design_values
    from xmsc.errors import XmscError, XmscWarning
    from xmsc.io.covariates import open_covariate
    from xmsc.io.eccc.fetch import fetch_eccc
    from xmsc.io.eccc.inventory import find_stations
    from xmsc.io.eccc.reader import open_eccc
    from xmsc.io.pcds.reader import open_pcds
    from xmsc.io.records import open_records
    from xmsc.io.tables.reader import open_table
    from xmsc.models.annual_fit import fit
    from xmsc.models.chances import exceedance_probability, return_period
    from xmsc.models.combination import combine
    from xmsc.models.levels import design_life_level, return_level
    from xmsc.models.observed import observed_return_periods
    from xmsc.models.papers import probability_paper
    from xmsc.models.parameters import from_parameters
    from xmsc.models.peaks_diagnostics import arrival_tests, threshold_scan
    from xmsc.models.peaks_fit import fit_peaks
    from xmsc.models.sample_moments import lmoments
    from xmsc.models.screening import screen
    from xmsc.models.shortcuts import gev, gumbel
    from xmsc.series.annual import annual_maxima
    from xmsc.series.peaks import peaks
    from xmsc.series.sectors import sectors
    from xmsc.spatial.actual_periods import actual_return_period
    from xmsc.spatial.check import delta_x
    from xmsc.spatial.index_flood import regional
    from xmsc.spatial.join import join_stations
    from xmsc.spatial.nearest import at
    from xmsc.spatial.scan import shape_scan
    from xmsc.spatial.stored_check import storms
    from xmsc.stats.status import Status

__all__ = [
    "Status",
    "XmscError",
    "XmscWarning",
    "__version__",
    "actual_return_period",
    "annual_maxima",
    "arrival_tests",
    "at",
    "combine",
    "compare",
    "delta_x",
    "design_life_level",
    "design_storm",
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
    "interpolate",
    "join_stations",
    "lmoments",
    "observed_return_periods",
    "open_covariate",
    "open_eccc",
    "open_pcds",
    "open_records",
    "open_table",
    "peaks",
    "probability_paper",
    "regional",
    "return_level",
    "return_period",
    "screen",
    "sectors",
    "shape_scan",
    "storms",
    "threshold_scan",
    "to_units",
    "with_change",
]
