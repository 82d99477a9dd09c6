"""The view of design storms: the rain of each step."""

import pandas as pd
import xarray as xr

from xmsc.design.storm import doubts_of
from xmsc.errors import warn
from xmsc.present.figures.common import Figure
from xmsc.present.figures.design_storm import design_storm, storm_sentence, storm_title
from xmsc.present.figures.idf import depth_decimals, intensity_decimals, intensity_units, with_model
from xmsc.present.figures.words import titled
from xmsc.present.sections import Section, number
from xmsc.present.views.base import MOST_PANELS, ResultView, drawn, panels_along
from xmsc.present.views.design import closing_notice
from xmsc.results.descriptions import DesignStorm
from xmsc.results.dimensions import TIME
from xmsc.stats.status import describe


class DesignStormView(ResultView[DesignStorm]):
    lists_sample = True
    leads_report = True

    def give_warnings(self) -> None:
        for doubt in doubts_of(self.result, self.description.curve):
            warn(doubt)

    def notes(self) -> list[str]:
        """A lazy storm could not record its doubts."""
        doubts = doubts_of(self.result, self.description.curve)
        return list(dict.fromkeys([*super().notes(), *doubts]))

    def table(self) -> pd.DataFrame:
        """Each storm's steps follow one another."""
        table = super().table()
        storms = [dim for dim in self.case_dims if dim in table]
        if storms:
            order = table.groupby(storms, sort=False).ngroup().argsort(kind="stable")
            table = table.iloc[order].reset_index(drop=True)
        times = table.pop(TIME)
        place = list(table).index("depth")
        table.insert(place, f"{TIME}_units", self.result[TIME].attrs["units"])
        table.insert(place, TIME, times)
        return table

    def _of_storm(self, storm: xr.Dataset) -> Section:
        units = storm["depth"].attrs["units"]
        decimals = depth_decimals(storm) + 1
        columns = [
            [f"{minutes:g}" for minutes in storm[TIME].values],
            [number(each, decimals) for each in storm["depth"].values],
            [number(each, intensity_decimals(storm)) for each in storm["intensity"].values],
            [number(each, decimals) for each in storm["cumulative_depth"].values],
        ]
        headings = [
            "step ends (min)",
            f"depth ({units})",
            f"intensity ({intensity_units(storm)})",
            f"so far ({units})",
        ]
        sentence = storm_sentence(storm, self.description)
        note = f"{sentence} Status: {describe(int(storm['status']))}.".strip()
        rows = list(zip(*columns, strict=True)) if sentence else []
        return Section(titled(storm_title(storm, self.description), storm), headings, rows, [note])

    def _view_of_totals(self) -> ResultView[DesignStorm]:
        total = self.result["cumulative_depth"].isel({TIME: -1}, drop=True)
        total = total.assign_attrs(long_name="rain depth of the design storm")
        return ResultView(total.to_dataset(name="total_depth"), self.description)

    def sections(self) -> list[Section]:
        description = self.description
        if self.is_grid:
            title = with_model(f"Design storms of {description.storm_duration}", description)
            sections = [self._view_of_totals().summary(title, ["total_depth"], self.statuses())]
        else:
            sections = [self._of_storm(storm) for _, storm in self.each_case()]
        return [*sections, closing_notice(description.method, description.dist)]

    def figure(self) -> Figure:
        if self.n_records > MOST_PANELS:
            return self._view_of_totals().figure()
        return drawn(panels_along(design_storm, self.result, self.case_dims))
