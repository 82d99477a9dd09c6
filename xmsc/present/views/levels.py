"""The view of return levels."""

from functools import partial

import numpy as np
import xarray as xr

from xmsc.present.figures import levels
from xmsc.present.figures.common import Figure
from xmsc.present.figures.words import capitalised
from xmsc.present.sections import Section, interval, interval_heading, number
from xmsc.present.views.base import ResultView, drawn
from xmsc.results.attributes import without_sources
from xmsc.results.descriptions import ReturnLevel
from xmsc.results.dimensions import RETURN_PERIOD, positions
from xmsc.results.stored import description_of
from xmsc.spatial.interpolation.targets import NEAREST
from xmsc.stats.status import describe

_MOST_COLUMNS = 6  # Of numbers. With more, a lone record or a site has a row for each level.


class LevelsView(ResultView[ReturnLevel]):
    @property
    def is_better_drawn_as_fit(self) -> bool:
        """One record's levels are best shown on their fit, among the values observed."""
        return self.n_records == 1 and self.has_years

    def _title(self, name: str) -> str:
        array = self.result[name]
        own = description_of(array)
        model = own.model if isinstance(own, ReturnLevel) else self.description.model
        units = f", {array.attrs['units']}" if "units" in array.attrs else ""
        return f"{capitalised(array.attrs['long_name'])}{units} ({model.title})"

    def _support_and_status(self, part: xr.Dataset, name: str) -> tuple[str, str]:
        support = part[f"{name}_n_years" if self.has_years else NEAREST]
        status = np.bitwise_or.reduce(part[f"{name}_status"].values, axis=None)
        return number(support.min(), 0), describe(int(status))

    def _by_level(self, name: str) -> Section:
        ci = self.description.ci
        dims = self.description.dims_of(self.result[name], "asked")
        rows = []
        for place, record in self.each_record():
            for index in positions(record, dims):
                part = record.isel(index)
                support, status = self._support_and_status(part, name)
                ends = [] if ci is None else [interval(part, name)]
                level = [self.asked_words(part[name]), number(part[name]), *ends]
                rows.append([place, support, *level, status])
        support = "years" if self.has_years else "nearest, km"
        ends = [] if ci is None else [interval_heading(ci)]
        return Section(self._title(name), ["", support, "", "level", *ends, "status"], rows)

    def _by_record(self, name: str) -> Section:
        array = self.result[name]
        ci = self.description.ci
        asked = list(positions(array, self.description.dims_of(array, "asked")))
        is_wide = len(asked) * (1 if ci is None else 2) > _MOST_COLUMNS
        if is_wide and (self.n_records == 1 or not self.has_years):
            return self._by_level(name)
        headings = ["", "years" if self.has_years else "nearest, km"]
        for index in asked:
            headings.append(self.asked_words(array.isel(index)))
            if ci is not None:
                headings.append(interval_heading(ci))
        rows = []
        for place, record in self.each_record():
            support, status = self._support_and_status(record, name)
            row = [place, support]
            for index in asked:
                row.append(number(record[name].isel(index)))
                if ci is not None:
                    row.append(interval(record.isel(index), name))
            rows.append([*row, status])
        return Section(self._title(name), [*headings, "status"], rows)

    def sections(self) -> list[Section]:
        if not self.is_grid:
            return [self._by_record(name) for name in self.statuses()]
        sections = []
        for name, status in self.statuses().items():
            shown = [key for key in (name, f"{name}_lower", f"{name}_upper") if key in self.result]
            sections.append(self.summary(self._title(name), shown, {name: status}))
        return sections

    def figure(self) -> Figure:
        others_asked = [dim for dim in self.dims("asked") if dim != RETURN_PERIOD]
        one_curve = self.n_records == 1 and all(self.result.sizes[dim] == 1 for dim in others_asked)
        if not one_curve or RETURN_PERIOD not in self.result.coords:
            return super().figure()
        result = without_sources(self.result)
        return drawn([partial(levels.level_curve, result, name) for name in self.value_names])


class InterpolatedView(LevelsView):
    """Of plain values, which are laid out as levels are but have no model."""

    @property
    def value_names(self) -> list[str]:
        """One of them may itself be the end of an interval."""
        return list(self.statuses())

    def _title(self, name: str) -> str:
        attrs = self.result[name].attrs
        units = f", {attrs['units']}" if "units" in attrs else ""
        return f"{capitalised(attrs.get('long_name', name))}{units} (interpolated)"
