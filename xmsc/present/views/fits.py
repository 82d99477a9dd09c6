"""Views of fits, and of the tests of a model of peaks."""

import math
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from xmsc.models.peaks_fit import warn_if_storms_merge
from xmsc.present.figures import covariate, levels, maps, over_time, thresholds
from xmsc.present.figures.common import Axes, Figure, figure_of
from xmsc.present.figures.layout import beside_places
from xmsc.present.figures.map_layers import with_borrowing_of
from xmsc.present.sections import Section, number, of_table
from xmsc.present.tables import table_of
from xmsc.present.views.base import MOST_PANELS, Panel, ResultView, drawn, panels_along
from xmsc.results.descriptions import ArrivalTests, OfModel, ThresholdScan
from xmsc.results.models import AnnualModel

_LAST_YEAR_DRAWN = 2100
_TESTS = {"trend_p_value": "against no change", "scale_p_value": "against a constant scale"}


def _over_time(fit: xr.Dataset, *, ax: Axes) -> Axes:
    """One record's levels, as far beyond it as a trend can be trusted."""
    end = _LAST_YEAR_DRAWN
    if "last_year" in fit and np.isfinite(fit["last_year"]):
        last = float(fit["last_year"])
        trusted = 2 * last - float(fit["reference_year"])
        end = int(max(last, min(trusted, _LAST_YEAR_DRAWN)))
    return over_time.over_time(fit, end=end, ax=ax)


class FitView(ResultView[OfModel]):
    mapped: ClassVar[tuple[str, ...]] = ("location_param", "scale_param")

    @property
    def slope_names(self) -> list[str]:
        model = self.description.model
        names = model.slope_names if isinstance(model, AnnualModel) else []
        return [name for name in names if name in self.result]

    def _change(self) -> Section:
        """Each slope beside its standard error, and the tests of them all."""
        tests = {name: words for name, words in _TESTS.items() if name in self.result}
        rows = []
        for words, record in self.each_case():
            for n, name in enumerate(self.slope_names):
                units = str(record[name].attrs.get("units", ""))
                slope = [number(record.get(key, math.nan)) for key in (name, f"{name}_se")]
                p_values = ["" if n else number(record[test]) for test in tests]
                place = "" if n else words
                rows.append([place, name, *slope, "" if units == "1" else units, *p_values])
        headings = ["", "", "slope", "standard error", "units"]
        headings += [f"p {words}" for words in tests.values()]
        return Section("How the fit changes", headings, rows)

    def sections(self) -> list[Section]:
        has_change = self.slope_names and self.description.model.fitted and not self.is_grid
        if not has_change:
            return super().sections()
        apart = [*self.slope_names, *(f"{name}_se" for name in self.slope_names), *_TESTS]
        table = table_of(self.listed().drop_vars(apart, errors="ignore"))
        return [of_table(self.description.title, table), self._change()]

    def maps(self) -> list[Panel]:
        drawings = super().maps()
        for name in self.slope_names:
            slope = with_borrowing_of(self.result, self.result[name])
            drawings += panels_along(partial(maps.map, center=0), slope, beside_places(slope))
        return drawings

    def figure(self) -> Figure:
        return self.figure_of_fit(None)

    def figure_of_fit(self, ci: float | None) -> Figure:
        band: dict[str, Any] = {} if ci is None else {"ci": ci}
        model = self.description.model
        dims = self.case_dims
        count = self.n_cases
        if count > MOST_PANELS or (model.covariates and "maxima" not in self.result):
            return super().figure()
        if model.covariates:
            names = covariate.driver_names(model)[: MOST_PANELS // count]
            records = [record for _, record in self.each_case()]
            against = partial(covariate.covariate, **band)
            return drawn([partial(against, one, name) for one in records for name in names])
        draw = _over_time if model.changes_with_time else partial(levels.return_levels, **band)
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
