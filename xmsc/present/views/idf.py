"""The view of IDF tables, laid out as engineers know them."""

from functools import partial

import numpy as np
import xarray as xr

from xmsc.design.curves import FORMS, MISFIT, misfit_of, range_words, seconds_in
from xmsc.design.idf import warn_if_depth_falls
from xmsc.durations import duration_words
from xmsc.present.figures import idf
from xmsc.present.figures.common import Figure
from xmsc.present.sections import Section, number
from xmsc.present.views.base import MOST_PANELS, ResultView, drawn, panels_along
from xmsc.present.views.design import closing_notice
from xmsc.results.attributes import without_sources
from xmsc.results.descriptions import IdfTable
from xmsc.results.dimensions import DURATION, RETURN_PERIOD
from xmsc.stats.status import describe


def _depth_units(record: xr.Dataset) -> str:
    return str(record["depth"].attrs.get("units", "mm"))


def _depth_rows(record: xr.Dataset, durations: list[str]) -> list[list[str]]:
    decimals = idf.depth_decimals(record)
    rows = []
    for place, duration in enumerate(durations):
        own = record.isel({DURATION: place})
        depths = [
            number(depth, decimals) + ("*" if falls else "")
            for depth, falls in zip(own["depth"].values, own["depth_falls"].values, strict=True)
        ]
        status = int(np.bitwise_or.reduce(own["status"].values, axis=None))
        years = [number(own["n_years"].min(), 0)] if "n_years" in own else []
        rows.append([duration, *depths, *years, describe(status)])
    return rows


def _intensity_rows(record: xr.Dataset, durations: list[str]) -> list[list[str]]:
    text = partial(number, decimals=idf.intensity_decimals(record))
    rows = []
    for place, duration in enumerate(durations):
        own = record.isel({DURATION: place})
        rows.append([duration, *map(text, own["intensity"].values)])
        if own["intensity"].notnull().any():
            limits = zip(own["intensity_lower"].values, own["intensity_upper"].values, strict=True)
            rows.append(["", *(f"({text(low)}-{text(high)})" for low, high in limits)])
    return rows


def _curve_section(record: xr.Dataset, curve: str, periods: list[str]) -> Section:
    form = FORMS[curve]
    columns = [[*form.symbols.values(), "worst misfit (%)"]]
    for place in range(len(periods)):
        row = record.isel({RETURN_PERIOD: place})
        misfit = misfit_of(row, curve).values
        worst = misfit[np.nan_to_num(np.abs(misfit), nan=-1).argmax()]
        columns.append([*idf.coefficient_texts(row, curve), number(100 * worst, 1)])
    title = f"Curve {form.formula}, with R in {idf.intensity_units(record)} and {form.time}"
    notes = [idf.curve_sentence(record, curve) or "Too few durations were fitted for a curve."]
    return Section(title, ["", *periods], list(zip(*columns, strict=True)), notes)


class IdfView(ResultView[IdfTable]):
    mapped = ("coefficient_a",)

    def give_warnings(self) -> None:
        warn_if_depth_falls(self.result)

    def listed(self) -> xr.Dataset:
        """The power law's layout was released without its misfit."""
        shown = super().listed()
        is_released = self.description.curve == "power"
        return shown.drop_vars(MISFIT, errors="ignore") if is_released else shown

    def _curves_of_grid(self) -> Section:
        misfit = np.abs(misfit_of(self.result, self.description.curve).values)
        if np.isnan(misfit).all() or DURATION not in self.result.dims:
            return Section("", notes=["Too few durations were fitted for a curve."])
        note = (
            f"The curves {FORMS[self.description.curve].formula} hold at most from "
            f"{range_words(seconds_in(self.result).values)}. At worst one is "
            f"{100 * np.nanmax(misfit):.1f}% off its table."
        )
        return Section("", notes=[note])

    def _of_site(self, place: str, record: xr.Dataset) -> list[Section]:
        if RETURN_PERIOD not in record.dims:
            record = record.expand_dims(RETURN_PERIOD)
        periods = [f"{period:g} yr" for period in record[RETURN_PERIOD].values]
        seconds = record[DURATION].values / np.timedelta64(1, "s")
        durations = [duration_words(each) for each in seconds]
        title = f"{place}: rain depth ({_depth_units(record)})"
        units = idf.intensity_units(record)
        notes = ["* Less than at a shorter duration."] if record["depth_falls"].any() else []
        years = ["years"] if "n_years" in record else []
        return [
            Section(
                idf.with_model(title, self.description),
                ["duration", *periods, *years, "status"],
                _depth_rows(record, durations),
                notes,
            ),
            Section(
                f"Intensity ({units}), with {100 * self.description.ci:g}% limits",
                ["duration", *periods],
                _intensity_rows(record, durations),
            ),
            _curve_section(record, self.description.curve, periods),
        ]

    def sections(self) -> list[Section]:
        sections = []
        if self.is_grid:
            title = idf.with_model("Rain depth", self.description)
            sections.append(self.summary(title, ["depth"], self.statuses()))
            sections.append(self._curves_of_grid())
        else:
            for place, record in self.each_record():
                sections += self._of_site(place, record)
        return [*sections, closing_notice(self.description.method, self.description.dist)]

    def figure(self) -> Figure:
        if self.n_records > MOST_PANELS:
            return super().figure()
        return drawn(panels_along(idf.idf, without_sources(self.result), self.dims("record")))
