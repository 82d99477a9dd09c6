"""Views of fits, and of the tests of a model of peaks."""

import math
from typing import ClassVar

import numpy as np
import xarray as xr

from xmsc.models.peaks_fit import warn_if_storms_merge
from xmsc.present.figures import levels, thresholds
from xmsc.present.figures.common import Axes, Figure, figure_of
from xmsc.present.views.base import MOST_PANELS, ResultView, drawn, panels_along
from xmsc.results.descriptions import ArrivalTests, OfModel, ThresholdScan

_LAST_YEAR_DRAWN = 2100


def _over_time(fit: xr.Dataset, *, ax: Axes) -> Axes:
    """One record's levels, as far beyond it as a trend can be trusted."""
    end = _LAST_YEAR_DRAWN
    if "last_year" in fit and np.isfinite(fit["last_year"]):
        last = float(fit["last_year"])
        trusted = 2 * last - float(fit["reference_year"])
        end = int(max(last, min(trusted, _LAST_YEAR_DRAWN)))
    return levels.over_time(fit, end=end, ax=ax)


class FitView(ResultView[OfModel]):
    mapped: ClassVar[tuple[str, ...]] = ("location_param", "scale_param")

    def figure(self) -> Figure:
        model = self.description.model
        dims = [*self.dims("record"), *self.dims("asked")]
        if math.prod(self.result.sizes[dim] for dim in dims) > MOST_PANELS or model.covariates:
            return super().figure()
        draw = _over_time if model.changes_with_time else levels.return_levels
        return drawn(panels_along(draw, self.result, dims))


class PeaksFitView(FitView):
    mapped = ("rate", "scale_param")

    def give_warnings(self) -> None:
        if "exceedance_share" in self.result:
            warn_if_storms_merge(self.result["exceedance_share"].values)


class ArrivalTestsView(ResultView[ArrivalTests]):
    mapped = ("laplace", "beta")


class ThresholdScanView(ResultView[ThresholdScan]):
    def give_warnings(self) -> None:
        warn_if_storms_merge(self.result["exceedance_share"].values)

    def figure(self) -> Figure:
        return figure_of(thresholds.threshold_stability(self.result)[0])
