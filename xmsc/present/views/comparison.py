"""The view of a comparison of two climates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.change.blocks import ENDS, OF_CHANCES, OF_LEVELS
from xmsc.change.climates import Side
from xmsc.change.words import climate_words, span_words
from xmsc.models.screening import FALSE_DISCOVERY_RATE
from xmsc.present.change_caveats import is_negative_amount
from xmsc.present.change_words import (
    given_level,
    level_words,
    range_heading,
    season_words,
    sentences,
)
from xmsc.present.figures import change_map, maps, two_climates
from xmsc.present.figures.common import Figure, figure_of
from xmsc.present.figures.layout import beside_places, layout_of
from xmsc.present.figures.rows import draw_rows, estimate_and_ends
from xmsc.present.figures.words import (
    capitalised,
    p_value_words,
    titled,
    units_text,
    with_status,
    with_units,
)
from xmsc.present.sections import Section, number
from xmsc.present.views.base import (
    MOST_PANELS,
    MOST_ROWS_DRAWN,
    Panel,
    ResultView,
    drawn,
    panels_along,
)
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import RETURN_PERIOD, positions
from xmsc.stats.status import Status, describe

_SIDES: tuple[Side, ...] = ("before", "after")
_MOST_TOLD = 3  # Cases that each get their sentences.
_MOST_STATIONS_IN_ROWS = 12  # More are mapped, if they have positions.


def _share(which: xr.DataArray, among: int) -> str:
    count = int(which.sum())
    return f"{count:,} ({count / among:.0%})"


def _status_words(part: xr.Dataset, name: str) -> str:
    status = int(change_map.status_for(part[name], part["status"].variable).squeeze())
    is_masked = not status and part["difference"].isnull().all()
    return describe(Status.NO_DATA if is_masked else status)


def _ends(part: xr.Dataset, name: str) -> str:
    """A ratio that is undefined may still have them."""
    ends = [float(part.get(f"{name}_{end}", np.nan)) for end in ENDS]
    return "" if np.isnan(ends).all() else " to ".join(map(number, ends))


class ComparisonView(ResultView[Comparison]):
    leads_report = True

    def statuses(self) -> dict[str, xr.Variable]:
        if "status" not in self.result.variables:
            return {}
        return {"": self.result.variables["status"].fillna(int(Status.NO_DATA)).astype(np.int32)}

    def table(self) -> pd.DataFrame:
        """Each row says which climates it is of, and what its `_lower` and `_upper` are."""
        description = self.description
        about: dict[str, str] = {
            side: climate_words(description, self.result, side) for side in _SIDES
        }
        if (heading := range_heading(description)) is not None:
            about["lower_and_upper"] = heading
        table = super().table()
        if "level" in table and (units := self.result["level"].attrs.get("units")):
            table.insert(list(table).index("level") + 1, "level_units", units)
        return table.assign(**about)

    @property
    def _is_whole(self) -> bool:
        """Whether it still has the variables that the words and the figure are made from."""
        needed = {*OF_LEVELS, *OF_CHANCES, "status", RETURN_PERIOD} - {"ratio"}
        return needed <= set(self.result.variables)

    @property
    def _subject(self) -> str:
        description = self.description
        models = dict.fromkeys(filter(None, [description.model.title, description.model_after]))
        span = span_words(description, self.result)
        quantity = capitalised(description.quantity.label) + season_words(description)
        return f"{quantity} {span} ({'; then '.join(models)})"

    def _heading(self, name: str, part: xr.Dataset | None = None) -> str:
        """Of one `part`, it says which level is meant."""
        words = name.replace("_", " ")
        if part is not None:
            words = words.replace("level", level_words(self.description, part))
        units = units_text(self.result[name].attrs.get("units"))
        return f"{words} ({units})" if units else words

    @property
    def _range_headings(self) -> list[str]:
        if self.description.across is not None:
            return ["10th to 90th percentile"]
        return list(filter(None, [range_heading(self.description)]))

    def _present(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name in self.result.variables]

    def _cells(self, part: xr.Dataset, name: str) -> list[str]:
        ends = [_ends(part, name) for _ in self._range_headings]
        return [number(part[name]), *ends]

    def _one_case(self) -> Section:
        ((_, part),) = self.each_case()
        rows = [
            [self._heading(name, part), *self._cells(part, name)]
            for name in self._present([*OF_LEVELS, *OF_CHANCES])
        ]
        facts = [f"status {_status_words(part, 'probability_ratio')}"]
        if self.description.model_after is not None and part.get("n_years_before", 0) > 0:
            lengths = [number(part[f"n_years_{side}"], 0) for side in _SIDES]
            facts.append(f"{' and '.join(lengths)} years of data")
        if "p_value" in part and np.isfinite(part["p_value"]):
            facts.append(f"{p_value_words(part['p_value'])} against no change in the level")
        note = capitalised("; ".join(facts)) + "."
        estimate = "estimate" if self.description.across is None else "median"
        return Section(
            titled(self._subject, part), ["", estimate, *self._range_headings], rows, [note]
        )

    def _by_case(self, title: str, names: Sequence[str], more: Sequence[str]) -> Section:
        """The last of the `names` is the change, which alone has its interval."""
        *sides, change = names
        more = self._present(more)
        rows = [
            [
                words,
                *(number(part[name]) for name in sides),
                *self._cells(part, change),
                *(number(part[name], 0 if name == "n_models" else None) for name in more),
                _status_words(part, change),
            ]
            for words, part in self.each_case(self.result[change].dims)
        ]
        headings = [
            "",
            *map(self._heading, names),
            *self._range_headings,
            *map(self._heading, more),
        ]
        return Section(title, [*headings, "status"], rows)

    def _described(self, array: xr.DataArray) -> xr.DataArray:
        """So that it knows which of its dimensions are places."""
        return array.assign_attrs(self.result.attrs)

    def _counts(self) -> list[str]:
        """How many records rise and fall beyond doubt, for each thing asked."""
        doubted = change_map.Doubts(FALSE_DISCOVERY_RATE, change_map.AGREEMENT).of(self.result)
        if doubted is None or self.n_records == 1:
            return []
        difference = self.result["difference"]
        impossible = is_negative_amount(self.result)
        impossible = impossible.any(set(impossible.dims) - set(difference.dims))
        sure = difference.where(~doubted).where(~impossible)
        if self.description.across is None:
            rise, fall = "a significant rise", "a significant fall"
            test = f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}"
        else:
            rise, fall = "an agreed rise", "an agreed fall"
            test = f"on which at least {change_map.AGREEMENT:.0%} of the models agree"
        what = "cells" if self.is_grid else "records"
        notes = []
        for index in positions(difference, beside_places(self._described(difference))):
            if (count := int(difference.isel(index).count())) > 1:
                rises = _share(sure.isel(index) > 0, count)
                falls = _share(sure.isel(index) < 0, count)
                note = f"of {count:,} {what}, {rises} have {rise} and {falls} {fall}, {test}."
                notes.append(f"{self.case_words(index)}: {note}" if index else capitalised(note))
        return notes

    def _in_words(self) -> list[Section]:
        if self.n_records > 1 or self.n_cases > _MOST_TOLD:
            return []
        told = [sentences(part, self.description) for _, part in self.each_case()]
        by_kind = [each for kind in zip_longest(*told) for each in kind if each]
        # An event's sentence comes with each return period, and perhaps once with a caution.
        distinct = dict.fromkeys(by_kind)
        fullest = [one for one in distinct if sum(each.startswith(one) for each in distinct) == 1]
        return [Section("", notes=fullest)]

    def _summaries(self, of_levels: str, of_chances: str) -> list[Section]:
        """Their titles give the return period, if there is just one."""
        single = [RETURN_PERIOD] if RETURN_PERIOD not in self.result.dims else []
        view = replace(self, result=self.result.drop_vars(single))
        # With no level, the return period before is the one that was asked for.
        chances = OF_CHANCES if self.description.of_level else OF_CHANCES[1:]
        return [
            view.summary(of_levels, self._present([*OF_LEVELS, "agreement"]), self.statuses()),
            view.summary(of_chances, chances, {}),
        ]

    def _tables(self) -> list[Section]:
        if self.n_cases == 1:
            return [self._one_case()]
        of_levels = (
            f"{titled(self._subject, self.result)}: {level_words(self.description, self.result)}"
        )
        of_chances = capitalised(
            change_map.subject_of("probability_ratio", self.description, self.result)
        )
        if self.is_grid:
            return self._summaries(of_levels, of_chances)
        levels = ["level_before", "level_after", change_map.change_name(self.result)]
        return [
            self._by_case(of_levels, levels, ["p_value", "agreement", "n_models"]),
            self._by_case(of_chances, OF_CHANCES, []),
        ]

    def sections(self) -> list[Section]:
        if not self._is_whole:
            return super().sections()
        first, *others = self._tables()
        notes = [*first.notes, *self._counts()]
        if self.description.across is not None:
            notes.append(
                "Each value is the median over the models. Their percentiles show how far they "
                "differ, and are not a confidence interval."
            )
        return [replace(first, notes=notes), *others, *self._in_words()]

    def _rows(self, name: str, shown: str) -> Panel:
        """Of the variable `name`, as the quantity `shown`."""
        dims = [dim for dim in self.case_dims if dim in self.result[name].dims]
        values = estimate_and_ends(self.result, name, dims)
        is_percent = shown == change_map.PERCENT
        subject = change_map.subject_of(shown, self.description, self.result)
        title = change_map.title_of_change(subject, self.description, self.result)
        units = "%" if is_percent else self.result[name].attrs.get("units")
        return partial(
            draw_rows,
            names=[words for words, _ in self.each_case(dims)],
            values=100 * (values - 1) if is_percent else values,
            title=with_status(titled(title, self.result), self.result, "status"),
            xlabel=with_units(subject, units),
            range_label=range_heading(self.description) or "",
            no_change=change_map.NO_CHANGE[shown],
            logarithmic=shown == "probability_ratio",
        )

    def figure(self) -> Figure:
        if not self._is_whole:
            return super().figure()
        name = change_map.change_name(self.result)
        change = self._described(self.result[name])
        beside = beside_places(change)
        n_maps = math.prod(change.sizes[dim] for dim in beside)
        layout = layout_of(change)
        n_places = change.size // n_maps
        has_map = layout is not None and n_places > (
            1 if layout.is_grid else _MOST_STATIONS_IN_ROWS
        )
        if not has_map and not (self.is_grid and self.n_cases > MOST_ROWS_DRAWN):
            shown = change_map.PERCENT if name == "ratio" else name
            return drawn([self._rows(name, shown), self._rows(*["probability_ratio"] * 2)])
        if n_maps > MOST_PANELS or len(beside) > 2:
            return drawn(panels_along(maps.map, self.result, beside))
        return figure_of(np.ravel(maps.map(self.result))[0])

    @property
    def is_better_drawn_from_inputs(self) -> bool:
        """One record's two climates are best shown on their fits, among the values observed."""
        others = [dim for dim in self.case_dims if dim != RETURN_PERIOD]
        is_one_pair = all(self.result.sizes[dim] == 1 for dim in others)
        description = self.description
        knows_level = given_level(description, self.result) is not None
        return is_one_pair and not description.across and knows_level == description.of_level

    def figure_from(self, inputs: Sequence[xr.Dataset], options: Mapping[str, Any]) -> Figure:
        """The level is the result's, which is in the units that the fits have been converted to."""
        level = given_level(self.description, self.result)
        climates: dict[str, Any] = {side: options.get(side) for side in _SIDES}
        climates["labels"] = [climate_words(self.description, self.result, side) for side in _SIDES]
        rp = float(self.result[RETURN_PERIOD].max())
        ci = self.description.ci
        return figure_of(two_climates.compare(*inputs, rp=rp, level=level, ci=ci, **climates))
