"""A job's report, part by part. A part that fails is said so, and the rest are still made."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import xarray as xr

from xmsc.batch import workings as gathering
from xmsc.batch.asked_units import converted_for
from xmsc.batch.deliver import Delivery
from xmsc.batch.flagged_years import with_flag_sentences
from xmsc.batch.job import Analysis
from xmsc.batch.log import Log
from xmsc.batch.regional_check import regional_checks
from xmsc.batch.site import at_site
from xmsc.batch.steps import Results, Steps
from xmsc.errors import XmscError
from xmsc.io.pcds.connection import redacted
from xmsc.present.disclosure import disclosed_sections
from xmsc.present.figures.common import Figure
from xmsc.present.report import Block, Image, Page, inputs_section, write_report
from xmsc.present.report_parts import checks, workings
from xmsc.present.report_parts.parameters import parameter_sections
from xmsc.present.report_parts.places import Places
from xmsc.present.report_parts.settings import every_setting
from xmsc.present.report_parts.workings import Workings
from xmsc.present.sections import Section
from xmsc.present.views import view_of
from xmsc.present.views.base import Picture, View
from xmsc.results import descriptions as kinds
from xmsc.results.assumptions import NOTE, Assumption
from xmsc.results.attributes import as_dataset, is_interpolated
from xmsc.results.dimensions import YEAR
from xmsc.results.periods import Period

_FITS = (kinds.AnnualFit, kinds.PeaksFit)
_OF_REGIONS = (kinds.Check, kinds.Regional)
_LIST_YEARS_LEFT_OUT = (kinds.Screen, kinds.DesignValues)


@dataclass
class Report:
    steps: Steps
    log: Log
    results: Results  # In the input's units. Both fill as the job runs.
    shown: Results
    found: dict[str, list[Workings]] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    added: list[tuple[Period | None, list[Section]]] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # Besides the log's warnings.

    @contextmanager
    def _part(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The results are made, and no extra part is worth losing them.
            cause = str(error) if isinstance(error, XmscError) else repr(error)
            self.log.warn(redacted(f"The report lacks {what}: {cause.rstrip('.')}."))

    def for_the_pass(self) -> list[xr.Dataset | xr.DataArray]:
        """What must be computed while the input is read. Give it to `hold` afterwards."""
        for name, step in self.steps.job.steps.items():
            if gathering.has_workings(step):
                with self._part(f"the dates and workings of {name}"):
                    self.found[name] = gathering.from_series(step, self.steps)
        every = [each for own in self.found.values() for each in own]
        return [part for each in every for part in (each.fit, each.dated) if part is not None]

    def hold(self, held: Iterator[xr.Dataset | xr.DataArray]) -> None:
        for own in self.found.values():
            for n, each in enumerate(own):
                parts = [key for key in ("fit", "dated") if getattr(each, key) is not None]
                own[n] = replace(each, **{key: next(held) for key in parts})  # type: ignore[arg-type]

    def _add(self, blocks: Iterable[Section | Picture | None], years: Period | None = None) -> None:
        for block in blocks:
            if isinstance(block, Picture):
                self.blocks.append(Image.of(block))
            elif block is not None:
                if years is not None and block.title:
                    block = replace(block, title=f"{years}: {block.title}")
                self.blocks.append(block)

    def _add_once(self, sections: Iterable[Section], years: Period | None) -> None:
        """Analyses of the same records share their workings."""
        group = (years, list(sections))
        if group not in self.added:
            self.added.append(group)
            self._add(group[1], years)

    def _view(self, name: str) -> View | None:
        return view_of(self.shown[name]) if name in self.shown else None

    def _years(self, name: str) -> Period | None:
        """The input may lack some that were asked for."""
        years = self.steps.job.steps[name].period
        model = view_of(self.results[name]).model if name in self.results else None
        return Period(*model.period) if years is not None and model and model.period else years

    def _is_a_means(self, name: str) -> bool:
        """A fit that other analyses build on is shown among the workings."""
        job = self.steps.job
        is_fit = job.steps[name].record.gives in _FITS
        is_used = any(name in step.needs for step in job.analysis)
        return is_fit and is_used and gathering.has_workings(job.steps[name])

    def _add_places(self) -> None:
        with self._part("the site and the stations"):
            places = Places([each.dataset for each in self.steps.sources], self.steps.job.input.at)
            self._add([places.section()])
            with self._part("the map"):
                self._add([places.picture()])

    def _is_drawn_later(self, name: str) -> bool:
        """One record's levels are drawn on their fit, which then needs no figure of its own."""
        users = [own for own, step in self.steps.job.steps.items() if name in step.sources]
        views = [view for own in users if (view := self._view(own)) is not None]
        return any(
            view.is_better_drawn_as_fit or view.is_better_drawn_from_inputs for view in views
        )

    def _add_result(self, name: str, figure_of: Callable[[str], Figure | None]) -> None:
        view = self._view(name)
        if view is not None and not self._is_a_means(name):
            with self._part(f"the table of {name}"):
                sections = view.sections()
                # What the titles leave unsaid has a table of its own here.
                titled = disclosed_sections(sections, view.viewed)[: len(sections)]
                self._add([*titled, *view.sections_on_origin()], self._years(name))
                if self.steps.job.steps[name].record.gives is kinds.Check:
                    self.cautions += checks.cautions_of(self.shown[name])
        with self._part(f"the figure of {name}"):
            if not self._is_drawn_later(name) and (figure := figure_of(name)) is not None:
                self._add([Picture(figure, f"Figure of {name}")])

    def _add_assumptions(self, names: list[str]) -> None:
        """Each is said once, with the analyses that it holds for unless that is all of them."""
        views = {name: view for name in names if (view := self._view(name)) is not None}
        holders: dict[Assumption, list[str]] = {}
        for name, view in views.items():
            for assumption in every_setting(view):
                holders.setdefault(assumption, []).append(name)
        headings = ["", ""]
        if any(len(own) < len(views) for key, own in holders.items() if key.name != NOTE):
            headings.append("in")
        rows = [
            [*key, ", ".join(own)][: len(headings)]
            for key, own in holders.items()
            if key.name != NOTE
        ]
        notes = [key.value for key in holders if key.name == NOTE]
        self._add([Section("Assumptions and constants", headings, rows, notes)])

    def _as_shown(self, found: Workings, step: Analysis) -> Workings:
        """At the site's cell, and in the units that were asked for if it can be."""
        job = self.steps.job
        if found.fit is not None and found.view.is_grid:
            placed = at_site(found.fit, step, job) if job.input.at else None
            found = found if placed is None else replace(found, fit=as_dataset(placed))
        with suppress(XmscError):
            if found.fit is not None:
                found = replace(found, fit=as_dataset(converted_for(job, found.fit)))
        with suppress(XmscError):
            if found.dated is not None and (found.fit is None or YEAR not in found.dated.dims):
                found = replace(found, dated=converted_for(job, found.dated))  # type: ignore[arg-type]
        return found

    def _gather(self, name: str) -> None:
        found = gathering.with_fits(name, self.found.get(name, []), self.steps, self.results)
        result = as_dataset(self.results[name])
        self.found[name] = [workings.with_purpose(gathering.computed(f), result) for f in found]

    def _add_workings(self, name: str) -> None:
        step = self.steps.job.steps[name]
        makers = [workings.maxima_sections, workings.storm_sections]
        is_shown = name in self.shown and not self._is_a_means(name)
        if not (is_shown and step.record.gives in _FITS):
            makers.insert(0, parameter_sections)
        # An interpolated value has no years, so those of its stations are listed here.
        if step.record.gives not in _LIST_YEARS_LEFT_OUT or self.steps.job.input.at:
            makers.append(workings.left_out_section)
        for found in self.found.get(name, []):
            for make in makers:
                with self._part(f"some workings of {name}"), gathering.quietly():
                    sections = make(self._as_shown(found, step), self.steps.job.input.at)
                    self._add_once(sections, self._years(name))
        takes_site = step.record.gives not in _OF_REGIONS and not self.steps.job.input.at
        if takes_site and not gathering.lists_records(step, self.steps):
            note = "For one record's parameters, maxima and years left out, use --at or --station."
            self._add_once([Section("The records one by one", notes=[note])], None)

    def _add_check(self, name: str) -> None:
        for check in regional_checks(name, self.found.get(name, []), self.steps, self.results):
            self._add_once(check.sections, self._years(name))
            self.cautions += check.cautions

    def _flags(self) -> Iterator[str]:
        """Of what is shown, and of the stations behind a site."""
        for name, shown in self.shown.items():
            yield from view_of(shown).flag_sentences()
            if isinstance(shown, xr.Dataset) and is_interpolated(shown):
                explained = with_flag_sentences(self.results[name], name, self.steps, self.results)
                yield from view_of(cast(xr.Dataset, explained)).flag_sentences()

    def write(
        self,
        path: Path,
        figure_of: Callable[[str], Figure | None],
        screens: list[xr.Dataset],
        delivery: Delivery,
    ) -> None:
        job = self.steps.job
        views = {name: self._view(name) for name in job.steps}
        leading = [name for name, view in views.items() if view is not None and view.leads_report]
        names = sorted(job.steps, key=lambda name: (name not in leading, self._is_a_means(name)))
        worked = [name for name, step in job.steps.items() if gathering.has_workings(step)]
        gives = {step.record.gives for step in job.analysis}

        self._add_places()
        for name in names:
            self._add_result(name, figure_of)
        with self._part("the assumptions"):
            self._add_assumptions(names)
        for name, view in views.items():
            with self._part(f"the details of {name}"):
                self._add(() if view is None else view.report_details())
        for name in worked:
            with self._part(f"the workings of {name}"):
                self._gather(name)
                self._add_workings(name)
        if screens and kinds.Screen not in gives:
            with self._part("what screen found"):
                self._add([checks.screen_section([each.compute() for each in screens])])
        for name in worked if kinds.Check not in gives else ():
            with self._part(f"the regional check of {name}"), gathering.quietly():
                self._add_check(name)
        with self._part("the list of inputs"):
            self._add([inputs_section(self.steps.sources)])
        with self._part("the meaning of the flags"):
            self.cautions[:0] = self._flags()

        warnings = list(dict.fromkeys([*self.log.warnings, *self.cautions]))
        page = Page(
            job.title, job.signatures, warnings, self.blocks, delivery.command, delivery.record
        )
        write_report(path, page)
