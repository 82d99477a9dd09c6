"""A job under way: the one pass over its input, and then each analysis and its outputs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.batch.asked_units import (
    converted_for,
    in_asked_units,
    tell_units_of_options,
    with_level_in_input_units,
)
from xmsc.batch.deliver import Delivery
from xmsc.batch.engine import Engine
from xmsc.batch.findings import tell_findings, tell_flags
from xmsc.batch.flagged_years import with_flag_sentences
from xmsc.batch.job import FIGURE_SUFFIXES, Analysis
from xmsc.batch.ledger import Ledger
from xmsc.batch.reporting import Report
from xmsc.batch.site import at_site
from xmsc.batch.steadiness import screens_for_the_pass, screens_of_what_is_held, unsteady_warning
from xmsc.batch.steps import Results, Steps
from xmsc.errors import XmscError, listed
from xmsc.io.damage import DamagedFileError
from xmsc.models.conversion import NoSuchFormError
from xmsc.present.figures.common import Figure, figure_of
from xmsc.present.figures.footnote import disclose_on_figure, flags_sentence
from xmsc.present.views import view_of
from xmsc.present.views.sites import site_doubts
from xmsc.results.attributes import as_dataset


@dataclass
class RunningJob:
    steps: Steps
    engine: Engine
    delivery: Delivery
    ledger: Ledger
    finished: list[Path]  # The outputs that were up to date at the start.
    damage_notes: Mapping[Path, Path]  # Where each input is noted, if it proves unreadable.
    results: Results = field(default_factory=dict)  # In the input's units, for later analyses.
    placed: Results = field(default_factory=dict)  # Those that were taken to the site.
    shown: Results = field(
        default_factory=dict
    )  # The same, at the site and in the units asked for.
    figures: dict[str, Figure] = field(default_factory=dict)
    screens: dict[str, list[xr.Dataset]] = field(default_factory=dict)  # By analysis.

    def run(self, names: list[str], built: Results) -> Results:
        """Finish these analyses. Those already `built` are lazy results."""
        job = self.steps.job
        for name, result in built.items():  # A wrong unit is refused before the long read.
            in_asked_units(result, name, job)
        report = None
        if job.report is not None and job.report not in self.finished:
            report = Report(self.steps, self.engine.log, self.results, self.shown)
        read = self._read(names, built, report)
        self._skipped_files()
        for name in names:
            self._finish(name, read[name] if name in read else self._call(name))
        if report is not None and job.report is not None:
            screens = list(chain(*self.screens.values()))
            report.write(job.report, self._report_figure, screens, self.delivery)
            self._wrote(job.report)
        return self.shown

    def _call(self, name: str) -> object:
        """A figure or a table cannot be converted, so it is made from what has been."""
        step = self.steps.job.steps[name]
        is_final = step.record.gives in ("figure", "table")
        if step.record.follows_site:
            return self.steps.call(step, self.results | self.placed)
        if step.draws:
            step = with_level_in_input_units(step, self.results)
        return self.steps.call(step, self.results | self.shown if is_final else self.results)

    def _skipped_files(self) -> list[Path]:
        """The inputs found damaged so far. They stop the job, unless it may skip them."""
        damaged = [path for path, note in self.damage_notes.items() if note.exists()]
        if damaged and not self.steps.job.input.skip_damaged:
            cause = self.damage_notes[damaged[0]].read_text("utf-8", "replace")
            raise DamagedFileError(
                Path(listed(damaged, 8)), f"{cause}; all other work is saved for the next run"
            )
        if damaged:
            self.engine.log.warn(
                f"Damaged files count as missing data where they cannot be read: {listed(damaged)}."
            )
        return damaged

    def _read(self, names: list[str], built: Results, report: Report | None) -> Results:
        """The one pass over the input. Returns the results that need no annual maxima."""
        steps = self.steps
        direct = {}
        for name, result in built.items():
            step = steps.job.steps[name]
            if not step.sources and not steps.shares_maxima(step):
                direct[name] = result
        screens = screens_for_the_pass(steps, names, built)
        wanted = [*steps.maxima.values(), *direct.values()]
        for_report = [] if report is None else report.for_the_pass()
        held = self.engine.persist([*wanted, *chain(*screens.values()), *for_report], "Reading")
        held, rest = held[: len(wanted)], iter(held[len(wanted) :])
        self.screens = {name: [next(rest) for _ in own] for name, own in screens.items()}
        if report is not None:
            report.hold(rest)
        n_maxima = len(steps.maxima)
        steps.maxima = dict(zip(steps.maxima, held[:n_maxima], strict=True))
        return dict(zip(direct, held[n_maxima:], strict=True))

    def _figure(self, name: str, step: Analysis) -> Figure:
        shown = self.shown[name]
        flags = flags_sentence(view_of(shown).statuses().values())
        return disclose_on_figure(self._bare_figure(name, step), [shown], flags)

    def _bare_figure(self, name: str, step: Analysis) -> Figure:
        view = view_of(self.shown[name])
        if view.is_better_drawn_from_inputs and step.record.names_climates:
            job = self.steps.job
            inputs = [at_site(each, step, job) for each in self.steps.inputs_of(step, self.results)]
            with suppress(NoSuchFormError):  # It is then drawn without them.
                shown = [
                    as_dataset(converted_for(job, each)) for each in inputs if each is not None
                ]
                return view.figure_from(shown, self.steps.options_of(step, self.results))
        if view.is_better_drawn_as_fit:
            fit = self.steps.fit_behind(step, self.results)
            placed = None if fit is None else at_site(fit, step, self.steps.job)
            if placed is not None:
                with suppress(NoSuchFormError):  # The levels are then drawn without their fit.
                    of_fit = view_of(converted_for(self.steps.job, placed))
                    return view.figure_on_fit(of_fit, step.options.get("ci"))
        return view.figure()

    def _show(self, name: str, result: object) -> None:
        """At the site and in the units that were asked for. A fit of stations has no site."""
        job = self.steps.job
        if isinstance(result, xr.Dataset | xr.DataArray):
            placed = at_site(result, job.steps[name], job)
            if placed is None:
                return
            for doubt in site_doubts(as_dataset(placed)):
                self.engine.log.warn(doubt)
            self.placed[name] = result = placed
        converted = in_asked_units(result, name, job)
        self.shown[name] = with_flag_sentences(converted, name, self.steps, self.results)

    def _finish(self, name: str, result: object) -> None:
        step = self.steps.job.steps[name]
        tell_units_of_options(name, self.steps.job, self.results, self.engine.log)
        if step.draws:
            self.figures[name] = figure_of(np.ravel(np.array(result, object))[0])
        else:
            (held,) = self.engine.persist([result], f"Computing {name}")
            if isinstance(held, xr.Dataset | xr.DataArray):
                held = held.compute()
            self.results[name] = held
            self._show(name, held)
            tell_findings(name, step, view_of(held), self.steps, self.engine.log)
            if name in self.shown:
                tell_flags(step, view_of(self.shown[name]), self.engine.log)
            screens = self.screens.get(name) or screens_of_what_is_held(
                step, held, self.steps, self.results
            )
            self.screens[name] = [each.compute() for each in screens]
            if warning := unsteady_warning(step, self.screens[name]):
                self.engine.log.warn(warning)
            if any(path.suffix in FIGURE_SUFFIXES for path in step.output):
                self.figures[name] = self._figure(name, step)
        skipped = self._skipped_files()
        for path in step.output:
            if path in self.finished:
                continue
            if path.suffix in FIGURE_SUFFIXES:
                self.delivery.figure(self.figures[name], path)
            else:
                self.delivery.data(self.shown[name], path, skipped, self.engine.log.warnings)
            self._wrote(path)

    def _wrote(self, path: Path) -> None:
        self.engine.log.say(f"Wrote {path}")
        if not self._skipped_files():
            self.ledger.record(path)

    def _report_figure(self, name: str) -> Figure | None:
        if name in self.figures:
            return self.figures[name]
        if name in self.shown and view_of(self.shown[name]).has_report_figure:
            with suppress(XmscError):  # Not every result has a figure.
                return self._figure(name, self.steps.job.steps[name])
        return None
