"""The view of design values, and of the years behind them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.design.definitions import DEFINITIONS, NOTICE
from xmsc.design.factors import factor_words
from xmsc.design.values import warn_if_no_values
from xmsc.present.figures.common import figure_of
from xmsc.present.figures.design import years_behind
from xmsc.present.figures.words import capitalised, with_borrowing
from xmsc.present.sections import (
    Section,
    decimals_in,
    interval,
    interval_heading,
    number,
    year_runs,
)
from xmsc.present.views.base import Picture, ResultView
from xmsc.results.descriptions import DesignValues
from xmsc.results.dimensions import YEAR
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import describe

_PRINTED_UNITS = {"degC": "°C", "degF": "°F", "K day": "°C·day", "1": ""}
_MOST_SITES = 20


def closing_notice(method: str, dist: str = "gumbel") -> Section:
    estimator = Estimator(dist, method)
    fits = f"{capitalised(estimator.family.title)} fits are by {estimator.title}."
    return Section("", notes=[f"{fits} {NOTICE}"])


class _Years(NamedTuple):
    """What some values have in common: each year's coverage, and whether the year was used."""

    title: str
    coverage: Array
    used: Array


class DesignValuesView(ResultView[DesignValues]):
    has_report_figure = False  # Its details have their own.

    def give_warnings(self) -> None:
        warn_if_no_values(self.statuses().values())

    def _factor(self, record: xr.Dataset, name: str) -> str:
        if name not in self.description.factors:
            return ""
        own = record.coords.get(f"{name}_factor")  # An interpolated value has none of its own.
        return factor_words(name, self.description.factors[name] if own is None else float(own))

    def _of_site(self, place: str, record: xr.Dataset) -> Section:
        rows = []
        for name in self.description.values:
            definition = DEFINITIONS[name]
            units = record[name].attrs.get("units", definition.units)
            decimals = decimals_in(units, definition.units, definition.decimals)
            rows.append(
                [
                    definition.label,
                    number(record[name], decimals),
                    _PRINTED_UNITS.get(units, units),
                    interval(record, name, decimals),
                    *([self._factor(record, name)] if self.description.factors else []),
                    *([str(int(record[f"{name}_n_years"]))] if self.has_years else []),
                    describe(int(record[f"{name}_status"])),
                ]
            )
        ci = self.description.ci
        years = ["years"] if self.has_years else []
        factors = ["includes"] if self.description.factors else []
        headings = [
            "",
            "value",
            "unit",
            interval_heading(ci) if ci else "",
            *factors,
            *years,
            "status",
        ]
        return Section(with_borrowing(f"Design values: {place}", self.description), headings, rows)

    def sections(self) -> list[Section]:
        description = self.description
        if self.is_grid:
            title = with_borrowing("Design values", description)
            sections = [self.summary(title, description.values, self.statuses())]
        else:
            sections = [self._of_site(place, record) for place, record in self.each_record()]
        if description.lacking:
            rows = [[DEFINITIONS[name].title, need] for name, need in description.lacking.items()]
            sections.append(Section("Not computed", ["", "lacks"], rows))
        return [*sections, closing_notice(description.method)]

    def _methods(self) -> Section:
        description = self.description
        rows = []
        for name in description.values:
            definition = DEFINITIONS[name]
            min_years = description.min_years or definition.min_years
            rows.append([definition.title, definition.rule.replace("`", ""), str(min_years)])
        inputs = "; ".join(
            f"{role}: {name}, steps of {step}" for role, (name, step) in description.inputs.items()
        )
        constants = "; ".join(
            f"{name} = {list(value) if isinstance(value, tuple) else value}"
            for name, value in description.constants.items()
            if value is not None
        )
        notes = [f"Inputs. {inputs}.", f"Constants. {constants}."]
        return Section("Methods", ["", "rule", "fewest years"], rows, notes)

    def _distinct_years(self, record: xr.Dataset) -> list[_Years]:
        """Values that rest on the same years share an entry."""
        alike: dict[tuple[bytes, bytes], list[_Years]] = defaultdict(list)
        for name in self.description.values:
            coverage = record[f"{name}_coverage"].values
            used = record[f"{name}_by_year"].notnull().values
            if coverage.any():
                key = (coverage.round(6).tobytes(), used.tobytes())
                alike[key].append(_Years(DEFINITIONS[name].title, coverage, used))
        return [
            group[0]._replace(title="; ".join(each.title for each in group))
            for group in alike.values()
        ]

    def _left_out(self, years: Array, entry: _Years) -> list[list[str]]:
        least = self.description.options.min_coverage
        observed = entry.coverage > 0
        within = (years > years[observed][0]) & (years < years[observed][-1])
        unused = observed & ~entry.used
        causes = {
            "no data": within & ~observed,
            f"under {100 * least:g}% complete": unused & (entry.coverage < least),
            "a step is missing from the total": unused & (entry.coverage >= least),
        }
        return [
            [entry.title, cause, year_runs(years[which])]
            for cause, which in causes.items()
            if which.any()
        ]

    def _completeness(self, place: str, record: xr.Dataset) -> list[Section]:
        """Of one record's inputs by year, and the years that were left out."""
        entries = self._distinct_years(record)
        if not entries:
            return []
        years = record[YEAR].values
        shown = np.any([entry.coverage > 0 for entry in entries], axis=0)
        columns = [[str(year) for year in years[shown]]]
        shaded: set[tuple[int, int]] = set()
        left_out = []
        for entry in entries:
            unused = (entry.coverage > 0) & ~entry.used
            shaded |= {(int(row), len(columns)) for row in np.flatnonzero(unused[shown])}
            # Rounded down, so that only a complete year reads 100.
            percents = np.floor(1000 * entry.coverage[shown] + 1e-6) / 10
            observed = entry.coverage[shown] > 0
            columns.append(
                [f"{each:g}" if some else "" for each, some in zip(percents, observed, strict=True)]
            )
            left_out += self._left_out(years, entry)
        note = (
            "Per cent of the time steps that have a value. Shaded years are left out. A winter is "
            "labelled by the year in which it starts."
        )
        headings = ["year", *(entry.title for entry in entries)]
        rows = list(zip(*columns, strict=True))
        none_left_out = [] if left_out else ["None."]
        return [
            Section(f"Years left out: {place}", ["", "why", "years"], left_out, none_left_out),
            Section(f"Completeness by year: {place}", headings, rows, [note], shaded),
        ]

    def report_details(self) -> Iterator[Section | Picture]:
        yield self._methods()
        if self.is_grid:
            yield Picture(self.figure(), "Maps of the design values")
        if not self.has_years:
            return
        if self.is_grid:
            places = list(self.result.coords.keys() - {YEAR})
            typical = self.result.drop_vars(places).median(self.dims("record"))
            yield from self._completeness("the median cell", typical)
            return
        for place, record in islice(self.each_record(), _MOST_SITES):
            if axes := years_behind(record, self.description.values):
                yield Section(f"The years behind the values: {place}")
                about = f"Each year's figure and the design values at {place}"
                yield Picture(figure_of(axes[0]), about)
            yield from self._completeness(place, record)
        if self.n_records > _MOST_SITES:
            note = (
                f"Years are shown for the first {_MOST_SITES} stations. "
                "Select others with --station."
            )
            yield Section("", notes=[note])
