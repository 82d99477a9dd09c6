"""The view of a screen: what was read, what is suspect, and what breaks or trends."""

from collections.abc import Hashable, Iterator
from itertools import islice

import numpy as np
import xarray as xr

from xmsc.errors import listed
from xmsc.models.screening import FALSE_DISCOVERY_RATE, each_screened
from xmsc.present.figures import screen as figures
from xmsc.present.figures.common import Figure
from xmsc.present.figures.layout import beside_places
from xmsc.present.sections import Section, number, year_runs
from xmsc.present.views.base import MOST_PANELS, Panel, ResultView, drawn, panels_along
from xmsc.results.descriptions import Screen
from xmsc.results.dimensions import YEAR, positions
from xmsc.series.places import place_name
from xmsc.stats.arrays import Array
from xmsc.stats.status import count_flags, describe

_MOST_IN_FULL = 60  # Records. Of more, only the most notable are listed.
_MOST_NOTABLE = 10
_MOST_RUNS = 6


def _two_figures(value: xr.DataArray) -> str:
    return "-" if np.isnan(value) else f"{float(f'{float(value):.2g}'):g}"


def _span(record: xr.Dataset) -> str:
    if np.isnan(record["first_year"]).all():
        return "-"
    return f"{float(record['first_year'].min()):.0f}–{float(record['last_year'].max()):.0f}"


def _years_where(record: xr.Dataset, holds: xr.DataArray) -> Array:
    """The years in which it holds of any member or record."""
    anywhere = holds.any([dim for dim in holds.dims if dim != YEAR])
    return np.asarray(record[YEAR].values[anywhere.values])


def _runs(years: Array) -> str:
    return listed(year_runs(years).split(", "), _MOST_RUNS) if years.size else ""


def _left_out(record: xr.Dataset) -> list[str]:
    """The years that are too incomplete, and those within the record that have no value."""
    years = np.arange(int(record[YEAR].min()), int(record[YEAR].max()) + 1)
    counted = _years_where(record, record["maxima"].notnull())
    short = np.setdiff1d(_years_where(record, record["maxima_left_out"].notnull()), counted)
    seen = np.union1d(counted, short)
    within = years[(years > seen[0]) & (years < seen[-1])] if seen.size else seen
    return [_runs(short), _runs(np.setdiff1d(within, seen))]


def _time_words(text: object) -> str:
    return str(text).removesuffix("T00:00:00").replace("T", " ")


class _OneVariable(ResultView[Screen]):
    @property
    def _dims(self) -> list[str]:
        """Each duration of an IDF file is screened on its own."""
        return [*self.dims("record"), *self.dims("asked")]

    @property
    def _is_many(self) -> bool:
        return self.is_grid or self.result["status"].size > _MOST_IN_FULL

    def _records(self, rank: xr.DataArray | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """All of them, or those that have a rank, lowest first. Of many, just the first few."""
        indexes = positions(self.result, self._dims)
        if rank is not None:
            ranks = rank.transpose(*self._dims).values
            order = np.argsort(ranks, axis=None, kind="stable")[: int(rank.count())]
            places = (np.unravel_index(place, ranks.shape) for place in order)
            indexes = (dict(zip(self._dims, place, strict=True)) for place in places)
        for index in islice(indexes, _MOST_NOTABLE if self._is_many else None):
            record = self.result.isel(index)
            of_record: dict[Hashable, int] = {dim: index[dim] for dim in self.dims("record")}
            words = [place_name(self.result, of_record), self.asked_words(record)]
            yield ", ".join(filter(None, words)) or "record", record

    def _as_read(self) -> Section:
        description = self.description
        quantity = description.quantity
        options = description.options
        title = (
            f"Read: {quantity.label} ({quantity.units or 'no units'}), "
            f"{' to '.join(description.period)}, in steps of {description.step}"
        )
        incomplete = f"under {100 * options.min_coverage:g}% complete"
        if not self._is_many:
            rows = [
                [
                    place,
                    number(record["n_years"], 0),
                    _span(record),
                    *_left_out(record),
                    describe(int(record["status"])),
                ]
                for place, record in self._records()
            ]
            return Section(title, ["", "years", "", incomplete, "no data", "status"], rows)
        n_years = self.result["n_years"].values
        flags = count_flags(self.result["status"].values)
        notes = [
            f"{np.count_nonzero(n_years):,} of {n_years.size:,} records have years that count."
        ]
        if n_years.any():
            fewest, median, most = np.percentile(n_years[n_years > 0], [0, 50, 100])
            notes[0] += (
                f" They have {fewest:.0f} to {most:.0f}, with a median of {median:.0f}, within "
                f"{_span(self.result)}."
            )
        short = _years_where(self.result, self.result["maxima_left_out"].notnull())
        if short.size:
            count = int((self.result["n_years_left_out"] > 0).sum())
            notes.append(f"Left out of {count:,} records, as {incomplete}: {_runs(short)}.")
        notes.append(f"Flags: {listed(f'{name} {count:,}' for name, count in flags.items())}.")
        return Section(title, notes=notes)

    def _suspects(self) -> Section:
        result = self.result
        has_suspects = result["n_suspect"] > 0
        if not has_suspects.any():
            return Section("Suspect values: none")
        rows = [
            [
                place,
                number(record["largest_suspect"]),
                _time_words(record["largest_suspect_time"].item()),
                _runs(_years_where(record, record["suspect"])),
            ]
            for place, record in self._records(-abs(result["largest_suspect"]))
        ]
        title = f"Suspect values: {int(result['n_suspect'].sum()):,}"
        if has_suspects.size > 1:
            title += f", in {int(has_suspects.sum()):,} of {has_suspects.size:,} records"
        note = (
            "Check them at their source. A real extreme must stay. Correct an error, or make it "
            "missing, and screen again: only each year's extreme is looked at."
        )
        return Section(title, ["", "largest", "when", "years"], rows, [note])

    def _changes(self) -> Section:
        result = self.result
        stands = result["break_stands"] | result["trend_stands"]
        smaller = xr.DataArray(np.fmin(result["break_p_value"], result["trend_p_value"]))
        rows = [
            [
                place,
                figures.change_words(record),
                number(record["break_year"], 0),
                _two_figures(record["break_p_value"]),
                number(record["level_before_break"]),
                number(record["level_after_break"]),
                _two_figures(10 * record["trend_slope"]),
                _two_figures(record["trend_p_value"]),
            ]
            for place, record in self._records(smaller.where(stands) if self._is_many else None)
        ]
        level = f"{self.description.rp:g}-year level before"
        headings = ["", "finding", "likeliest break", "p", level, "after", "trend per decade", "p"]
        title = "Breaks and trends"
        if stands.size > 1:
            breaks = figures.has_break(result)
            title += (
                f": {int(breaks.sum()):,} of {int(smaller.count()):,} records break, and "
                f"{int((stands & ~breaks).sum()):,} more have a trend"
            )
        notes = [f"These are the clearest {len(rows)}."] if len(rows) < stands.sum() else []
        return Section(title, headings, rows, notes)

    def sections(self) -> list[Section]:
        return [self._as_read(), self._suspects(), self._changes()]

    def panels(self, room: int) -> list[Panel]:
        """Each record's years if there is room, or else maps, as far as there is room."""
        result = self.result
        if result["status"].size <= room or self.n_records == 1:
            return panels_along(figures.screen, result, self._dims)[:room]
        result = result.drop_dims(self.dims("sample"))
        others = beside_places(result["status"])
        maps = [figures.evidence_map, figures.slope_map]
        if figures.has_break(result).any():
            maps.append(figures.break_map)
        if result["n_suspect"].any():
            maps.append(figures.suspects_map)
        return [panel for draw in maps for panel in panels_along(draw, result, others)][:room]


class ScreenView(ResultView[Screen]):
    always_printed = True

    @property
    def _variables(self) -> list[_OneVariable]:
        return [_OneVariable(*part) for part in each_screened(self.result)]

    def statuses(self) -> dict[str, xr.Variable]:
        return {
            each.description.quantity.name: each.result.variables["status"]
            for each in self._variables
        }

    def sections(self) -> list[Section]:
        word = self.description.options.extreme_word
        tested = f"Breaks and trends are sought in each year's {word}."
        if "mean_monthly_maxima" in self.result:
            tested = (
                f"Breaks are sought in each year's mean monthly {word}, and trends in its {word}."
            )
        note = (
            f"{tested} A finding "
            f"stands at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%} among a variable's "
            "records. A break's year is the first after it. Levels are Gumbel's."
        )
        sections = [section for each in self._variables for section in each.sections()]
        return [*sections, Section("", notes=[note])]

    def figure(self) -> Figure:
        variables = self._variables
        room = max(1, MOST_PANELS // len(variables))
        return drawn([panel for each in variables for panel in each.panels(room)])
