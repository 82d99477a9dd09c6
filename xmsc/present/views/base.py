"""What every view gives, and the general view, which suits any result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import duration_words
from xmsc.errors import XmscError
from xmsc.present.disclosure import disclosed_sections
from xmsc.present.figures import maps
from xmsc.present.figures.common import Axes, Figure, figure_of, panels
from xmsc.present.figures.layout import beside_places
from xmsc.present.figures.map_layers import with_borrowing_of
from xmsc.present.flags import FLAGS, flag_sentences
from xmsc.present.sections import Section, flag_counts, number, of_table
from xmsc.present.tables import table_of
from xmsc.present.views.neighbours import borrowing_sections
from xmsc.present.views.sites import interpolation_sections
from xmsc.results.assumptions import Assumption, assumptions_of, caveats_of
from xmsc.results.attributes import (
    END_SUFFIXES,
    companions_of,
    is_interpolated,
    without_safeguards,
)
from xmsc.results.descriptions import Description, OfModel
from xmsc.results.dimensions import RETURN_PERIOD, YEAR, Data, Role, positions
from xmsc.results.models import Model
from xmsc.series.places import place_name

D = TypeVar("D", bound=Description)
Panel: TypeAlias = Callable[..., Axes]  # Draws on the `ax` that it is given.
MOST_PANELS = 12
MOST_ROWS_DRAWN = 40  # Estimates with their intervals. More are mapped.
_PANEL_SIZE = (6.6, 4.8)
_MOST_LISTED = 50  # Records on two dimensions. More are summed up as a grid.


class Picture(NamedTuple):
    figure: Figure
    about: str


class View(ABC):
    """A result as a table, as text, as a figure, and as a part of the report."""

    always_printed: ClassVar[bool] = False  # Even if it also goes to a file.
    has_report_figure: ClassVar[bool] = True
    leads_report: ClassVar[bool] = False  # It is the answer, and what came before is a means.

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """For a CSV file."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """For the terminal and the report."""

    @abstractmethod
    def figure(self) -> Figure:
        """Curves for a few records, and maps for many. It has at most a dozen panels."""

    @property
    @abstractmethod
    def viewed(self) -> xr.Dataset | pd.DataFrame:
        """The result itself."""

    def assumptions(self) -> list[Assumption]:
        """Everything that changed a number."""
        return assumptions_of(self.viewed)

    def flag_sentences(self) -> list[str]:
        """For each flag: which records have it, what it means, and what to do."""
        return []

    def notes(self) -> list[str]:
        """What was assumed about the input, or done to it."""
        return caveats_of(self.viewed)

    def sections_with_notes(self) -> list[Section]:
        notes = self.notes()
        about = [Section("About the input", notes=notes)] if notes else []
        return [
            *disclosed_sections(self.sections(), self.viewed),
            *self.sections_on_origin(),
            *about,
        ]

    def sections_to_print(self) -> list[Section]:
        flags = self.flag_sentences()
        return [*self.sections_with_notes(), *([Section("Flags", notes=flags)] if flags else [])]

    def sections_on_origin(self) -> list[Section]:
        """How values that no one record gave were arrived at."""
        return []

    def report_details(self) -> Iterator[Section | Picture]:
        """What the report shows after the sections and the figure."""
        return iter(())

    def statuses(self) -> dict[str, xr.Variable]:
        """The status of each variable that was fitted, or of the whole under an empty name."""
        return {}

    def give_warnings(self) -> None:  # noqa: B027 (most results have none)
        """Give the warnings that a method cannot give while its result is still lazy."""

    @property
    def model(self) -> Model | None:
        """The one model behind the result, if there is one."""
        return None

    @property
    def is_better_drawn_as_fit(self) -> bool:
        return False

    @property
    def is_better_drawn_from_inputs(self) -> bool:
        return False

    def figure_of_fit(self, ci: float | None) -> Figure:
        """Of a fit that is drawn for its levels, with a band as wide as their interval."""
        return self.figure()

    def figure_on_fit(self, of_fit: "View", ci: float | None) -> Figure:
        """Of levels that are better drawn as their fit."""
        return of_fit.figure_of_fit(ci)

    def figure_from(self, inputs: Sequence[xr.Dataset], options: Mapping[str, Any]) -> Figure:
        """Where the results and the options that this one was made from are at hand."""
        return self.figure()


@dataclass(frozen=True)
class TableView(View):
    """Of a result that is a table already."""

    has_report_figure = False

    rows: pd.DataFrame

    def table(self) -> pd.DataFrame:
        return self.rows

    def sections(self) -> list[Section]:
        return [of_table(self.rows.attrs.get("title", ""), self.rows)]

    @property
    def viewed(self) -> pd.DataFrame:
        return self.rows

    def figure(self) -> Figure:
        raise XmscError("A table has no figure. Write it as a .csv file.")


def drawn(drawings: Sequence[Panel]) -> Figure:
    drawings = drawings[:MOST_PANELS]
    axes = panels(None, len(drawings), columns=2 if len(drawings) < 5 else 3, size=_PANEL_SIZE)
    figure = figure_of(axes[0])  # A drawing may put other axes in the place of its own.
    for draw, ax in zip(drawings, axes, strict=True):
        draw(ax=ax)
    return figure


def panels_along(draw: Callable[..., Axes], data: Data, dims: Sequence[str]) -> list[Panel]:
    """A panel for each position along these dimensions, as far as there is room."""
    return [partial(draw, data.isel(index)) for index in islice(positions(data, dims), MOST_PANELS)]


def _asked_words(name: str, value: xr.DataArray) -> str:
    if name == RETURN_PERIOD:
        return f"{float(value):g} years"
    if name == YEAR:
        return f"in {value.item()}"
    if value.dtype.kind == "m":
        return duration_words(value.values / np.timedelta64(1, "s"))
    if value.dtype.kind == "f":
        return f"{name} {value.item():g}"
    return str(value.item()) if value.dtype.kind in "OU" else f"{name} {value.item()}"


@dataclass(frozen=True)
class ResultView(View, Generic[D]):
    """A table for stations, and a summary and maps for a grid."""

    mapped: ClassVar[tuple[str, ...]] = ()  # The variables to map, if not all.
    # A fit keeps its sample for its figures. A table of it would repeat each parameter every year.
    lists_sample: ClassVar[bool] = False

    result: xr.Dataset
    description: D

    @property
    def model(self) -> Model | None:
        return self.description.model if isinstance(self.description, OfModel) else None

    def dims(self, role: Role) -> list[str]:
        return self.description.dims_of(self.result, role)

    @property
    def n_records(self) -> int:
        return self.description.record_count(self.result)

    @property
    def is_grid(self) -> bool:
        sizes = [self.result.sizes[dim] for dim in self.dims("record")]
        spread_out = sum(size > 1 for size in sizes) > 1
        return spread_out or (len(sizes) > 1 and math.prod(sizes) > _MOST_LISTED)

    def each_record(self) -> Iterator[tuple[str, xr.Dataset]]:
        for index in positions(self.result, self.dims("record")):
            yield place_name(self.result, index) or "record", self.result.isel(index)

    def asked_words(self, part: Data) -> str:
        """Such as "50 years, in 2050", for a part of the result at one of each thing asked."""
        words = [
            _asked_words(str(name), coord)
            for name, coord in part.coords.items()
            if not coord.ndim and self.description.role_of(name) == "asked"
        ]
        return ", ".join(words)

    @property
    def case_dims(self) -> list[str]:
        """A case is one record at one of each thing asked."""
        return [*self.dims("record"), *self.dims("asked")]

    @property
    def n_cases(self) -> int:
        return math.prod(self.result.sizes[dim] for dim in self.case_dims)

    def case_words(self, index: Mapping[Hashable, int]) -> str:
        """Such as "member 3, 50 years", for this position along some of the dimensions."""
        return ", ".join(_asked_words(str(dim), self.result[dim][n]) for dim, n in index.items())

    def each_case(
        self, along: Collection[Hashable] | None = None
    ) -> Iterator[tuple[str, xr.Dataset]]:
        """With the words that set it apart. It keeps the dimensions that are not `along`."""
        shared = place_name(self.result)
        records = self.dims("record")
        dims = [dim for dim in self.case_dims if along is None or dim in along]
        for index in positions(self.result, dims):
            place = place_name(self.result, {dim: n for dim, n in index.items() if dim in records})
            if shared and self.n_cases > 1:
                place = place.removeprefix(shared).removeprefix(", ")
            asked = self.case_words({dim: n for dim, n in index.items() if dim not in records})
            yield ", ".join(filter(None, [place, asked])), self.result.isel(index)

    def statuses(self) -> dict[str, xr.Variable]:
        if "status" in self.result.data_vars:
            return {"": self.result.variables["status"]}
        return companions_of(self.result, "status")

    @property
    def viewed(self) -> xr.Dataset:
        return self.result

    def flag_sentences(self) -> list[str]:
        """A job leaves them with its result, since it has the years behind each record."""
        if FLAGS in self.result.attrs:
            return str(self.result.attrs[FLAGS]).splitlines()
        return flag_sentences(self.result, self.description, self.statuses())

    def sections_on_origin(self) -> list[Section]:
        if is_interpolated(self.result):
            return interpolation_sections(self.result)
        return borrowing_sections(self.result)

    @property
    def has_years(self) -> bool:
        """An interpolated value has no record, and so no length of one."""
        return not is_interpolated(self.result)

    def _for_readers(self) -> xr.Dataset:
        shown = without_safeguards(self.result)
        return shown if self.lists_sample else shown.drop_dims(self.dims("sample"))

    def listed(self) -> xr.Dataset:
        """The result as its table lays it out."""
        return self._for_readers()

    def table(self) -> pd.DataFrame:
        return table_of(self.listed())

    def sections(self) -> list[Section]:
        if not self.is_grid:
            return [of_table(self.description.title, self.table())]
        shown = self._for_readers().data_vars
        names = [str(name) for name, array in shown.items() if array.dtype.kind == "f"]
        return [self.summary(self.description.title, names, self.statuses())]

    def summary(
        self, title: str, names: Sequence[str], statuses: Mapping[str, xr.Variable]
    ) -> Section:
        """The range of each of these variables over a grid."""
        rows = []
        for name in names:
            array = self.result[name]
            for index in positions(array, self.description.dims_of(array, "asked")):
                part = array.isel(index)
                known = part.values[~np.isnan(part.values)]  # Infinite values count too.
                spread = (
                    [known.min(), np.median(known), known.max()] if known.size else [np.nan] * 3
                )
                label = ", ".join(filter(None, [name, self.asked_words(part)]))
                units = str(array.attrs.get("units", ""))
                rows.append(
                    [label, units, f"{known.size:,} of {part.size:,}", *map(number, spread)]
                )
        notes = [
            f"{name or 'Status'}: {flag_counts(each.values)}" for name, each in statuses.items()
        ]
        return Section(title, ["", "units", "cells", "minimum", "median", "maximum"], rows, notes)

    @property
    def value_names(self) -> list[str]:
        """The variables that are answers, and not their intervals or what lies behind them."""
        return [
            str(name)
            for name, array in self.result.data_vars.items()
            if not str(name).endswith((*END_SUFFIXES, "_coverage", "_by_year"))
            and "grid_mapping_name" not in array.attrs
        ]

    def maps(self) -> list[Panel]:
        drawings = []
        for name in self.mapped or self.value_names:
            array = with_borrowing_of(self.result, self.result[name])
            drawings += panels_along(maps.map, array, beside_places(array))
        return drawings

    def figure(self) -> Figure:
        return drawn(self.maps())
