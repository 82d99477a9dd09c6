"""`.msc` on DataArray and Dataset. Each method is the function of the same name in `xmsc`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xmsc.design import idf, values
from xmsc.models import annual_fit, levels, peaks_fit, shortcuts, summaries
from xmsc.plot import idf as idf_figure
from xmsc.plot import levels as level_figures
from xmsc.plot import maps, regions, storms
from xmsc.regions import check, index_flood, reading, scan
from xmsc.series import annual, join, peaks
from xmsc.series.timeaxis import Data

P = ParamSpec("P")
R = TypeVar("R")


class _Holder:
    def __init__(self, data: Data) -> None:
        self._data = data


def _method(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[_Holder, P], R]:
    @wraps(function)
    def method(self: _Holder, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._data, *args, **kwargs)

    return method


class Plots(_Holder):
    """Matplotlib figures. Each takes and returns `ax`."""

    map = _method(maps.map)
    return_levels = _method(level_figures.return_levels)
    probability_papers = _method(level_figures.probability_papers)
    over_time = _method(level_figures.over_time)

    peaks = _method(storms.peaks)
    cumulative_storms = _method(storms.cumulative_storms)
    crow_amsaa = _method(storms.crow_amsaa)
    cramer_von_mises = _method(storms.cramer_von_mises)
    threshold_stability = _method(storms.threshold_stability)

    delta_x = _method(regions.delta_x)
    shape_scan = _method(regions.shape_scan)
    lmoment_ratios = _method(regions.lmoment_ratios)
    idf = _method(idf_figure.idf)


@xr.register_dataarray_accessor("msc")
@xr.register_dataset_accessor("msc")
class Accessor(_Holder):
    """Design values of every record of this DataArray or Dataset."""

    gumbel = _method(shortcuts.gumbel)
    gev = _method(shortcuts.gev)
    annual_maxima = _method(annual.annual_maxima)
    fit = _method(annual_fit.fit)
    lmoments = _method(summaries.lmoments)
    probability_paper = _method(summaries.probability_paper)

    peaks = _method(peaks.peaks)
    fit_peaks = _method(peaks_fit.fit_peaks)
    arrival_tests = _method(peaks_fit.arrival_tests)
    threshold_scan = _method(peaks_fit.threshold_scan)

    return_level = _method(levels.return_level)
    return_period = _method(levels.return_period)
    design_life_level = _method(levels.design_life_level)
    exceedance_probability = _method(levels.exceedance_probability)
    observed_return_periods = _method(summaries.observed_return_periods)

    delta_x = _method(check.delta_x)
    shape_scan = _method(scan.shape_scan)
    actual_return_period = _method(reading.actual_return_period)
    storms = _method(reading.storms)
    regional = _method(index_flood.regional)

    join_stations = _method(join.join_stations)
    design_values = _method(values.design_values)
    idf = _method(idf.idf)

    @property
    def plot(self) -> Plots:
        """Figures: `.msc.plot.map()` and the rest."""
        return Plots(self._data)
