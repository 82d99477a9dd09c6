"""Views of fits and levels that were split into kinds."""

from functools import partial

import numpy as np

from xmsc.present.figures import directions, kinds
from xmsc.present.figures.common import Figure
from xmsc.present.sections import Section
from xmsc.present.views.base import MOST_PANELS, Panel, ResultView, View, drawn
from xmsc.present.views.fits import FitView
from xmsc.present.views.levels import LevelsView
from xmsc.results.dimensions import CATEGORY, COMBINED, RETURN_PERIOD, positions


class SplitFitView(FitView):
    def panels(self, ci: float | None) -> list[Panel]:
        """A record's kinds share one. There are none if the records are too many."""
        dims = [dim for dim in self.case_dims if dim != CATEGORY]
        if self.n_cases > MOST_PANELS * self.result.sizes[CATEGORY]:
            return []
        draw = partial(kinds.kinds, ci=ci or 0.95)
        return [partial(draw, self.result.isel(index)) for index in positions(self.result, dims)]

    def figure_of_fit(self, ci: float | None) -> Figure:
        panels = self.panels(ci)
        return drawn(panels or self.maps())


class SplitLevelsView(LevelsView):
    def _by_record(self, name: str) -> Section:
        """Each kind has a row, since it has its own years and status."""
        return self._by_level(name)

    def _panels(self) -> list[Panel]:
        dims = [dim for dim in self.case_dims if dim not in (CATEGORY, RETURN_PERIOD)]
        is_by_direction = directions.bearings_of(self.result) is not None
        draw = directions.on_compass if is_by_direction else directions.side_by_side
        return [
            partial(draw, self.result.isel(index), name)
            for name in self.value_names
            for index in positions(self.result, dims)
        ]

    def maps(self) -> list[Panel]:
        """The combined level comes first, since there may be no room for every kind."""
        order = np.argsort(self.result.indexes[CATEGORY] != COMBINED, kind="stable")
        return LevelsView(self.result.isel({CATEGORY: order}), self.description).maps()

    def figure(self) -> Figure:
        is_of_few = self.n_records <= MOST_PANELS and not self.is_grid
        if not is_of_few or RETURN_PERIOD not in self.result.coords:
            return ResultView.figure(self)
        return drawn(self._panels())

    def figure_on_fit(self, of_fit: View, ci: float | None) -> Figure:
        """The compass, and a changing fit's levels in the climate that was asked, come first."""
        if not isinstance(of_fit, SplitFitView):
            return self.figure()
        is_steady = self.description.model.is_stationary
        are_on_paper = is_steady and directions.bearings_of(self.result) is None
        return drawn([*([] if are_on_paper else self._panels()), *of_fit.panels(ci)])
