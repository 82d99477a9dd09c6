"""The views of return periods, chances and design-life levels, which may have intervals."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, TypeVar

import pandas as pd

from xmsc.present.figures.common import Figure
from xmsc.present.figures.rows import draw_rows, estimate_and_ends
from xmsc.present.figures.words import capitalised, titled, units_text, with_units
from xmsc.present.sections import Section, interval, interval_heading, number, of_table
from xmsc.present.tables import table_of
from xmsc.present.views.base import MOST_ROWS_DRAWN, ResultView, drawn
from xmsc.results.descriptions import DesignLifeLevel, ExceedanceProbability, ReturnPeriod
from xmsc.stats.status import describe

D = TypeVar("D", bound=ReturnPeriod | ExceedanceProbability | DesignLifeLevel)
_BOUND = "_fitted_bound"
_ABOUT_BOUND = (
    "A level beyond the fitted bound is never passed under the fit. The bound is itself uncertain, "
    "so that does not make the level impossible."
)


class _AnswerView(ResultView[D]):
    """Of one number for each record and each thing asked."""

    logarithmic: ClassVar[bool] = False

    @property
    def _bounds(self) -> list[str]:
        return [str(name) for name in self.result.coords if str(name).endswith(_BOUND)]

    @property
    def _passed_bounds(self) -> list[str]:
        return [name for name in self._bounds if self.result[name].notnull().any()]

    def table(self) -> pd.DataFrame:
        """A fitted bound comes last, and only if some level is beyond it."""
        unused = set(self._bounds) - set(self._passed_bounds)
        table = table_of(self.listed().drop_vars(unused))
        for name in self._passed_bounds:
            table[name] = table.pop(name)
            if "units" in self.result[name].attrs:
                table[f"{name}_units"] = self.result[name].attrs["units"]
        return table

    @property
    def _ci(self) -> float | None:
        """None if the result has no intervals, or has lost them."""
        has_ends = all(f"{name}_lower" in self.result for name in self.value_names)
        return self.description.ci if has_ends and self.value_names else None

    @property
    def _title(self) -> str:
        """Such as "Return period, for gust of 90 km/h (Gumbel, L-moments)"."""
        description = self.description
        words = str(self.result[self.value_names[0]].attrs.get("long_name", description.kind))
        if not isinstance(description, DesignLifeLevel):
            words += f", for {description.quantity.label}"
            if description.level is not None:
                words += f" of {description.level:.5g} {units_text(description.quantity.units)}"
        title = f"{capitalised(words.strip())} ({description.model.title})"
        return titled(title, self.result) if self.n_cases > 1 else title

    def _heading(self, words: str, name: str) -> str:
        units = units_text(self.result[name].attrs.get("units"))
        return f"{words} ({units})" if units else words

    def _with_intervals(self, ci: float) -> Section:
        name = self.value_names[0]
        (status_name,) = [f"{owner}_status" for owner in self.statuses()]
        length_name = f"{status_name.removesuffix('status')}n_years"
        bounds = self._passed_bounds
        rows = []
        for words, part in self.each_case():
            answer = [number(part[name]), interval(part, name)]
            status = describe(int(part[status_name].fillna(1)))
            beyond = [number(part[bound]) for bound in bounds]
            rows.append([words, number(part[length_name], 0), *answer, *beyond, status])
        headings = ["", "years", self._heading("estimate", name), interval_heading(ci)]
        headings += [*(self._heading("fitted bound", bound) for bound in bounds), "status"]
        return Section(self._title, headings, rows)

    def sections(self) -> list[Section]:
        if self.is_grid:
            (section,) = super().sections()
        elif self._ci is None or len(self.statuses()) != 1:
            section = of_table(self.description.title, self.table())
        else:
            section = self._with_intervals(self._ci)
        notes = [*section.notes, *([_ABOUT_BOUND] if self._passed_bounds else [])]
        return [replace(section, notes=notes)]

    def figure(self) -> Figure:
        if self._ci is None or self.is_grid or self.n_cases > MOST_ROWS_DRAWN:
            return super().figure()
        name = self.value_names[0]
        attrs = self.result[name].attrs
        draw = partial(
            draw_rows,
            names=[words for words, _ in self.each_case()],
            values=estimate_and_ends(self.result, name, self.case_dims),
            title=self._title,
            xlabel=with_units(self.description.kind.replace("_", " "), attrs.get("units")),
            range_label=interval_heading(self._ci),
            logarithmic=self.logarithmic,
        )
        return drawn([draw])


class ReturnPeriodView(_AnswerView[ReturnPeriod]):
    logarithmic = True


class ExceedanceView(_AnswerView[ExceedanceProbability]):
    pass


class DesignLifeView(_AnswerView[DesignLifeLevel]):
    pass
