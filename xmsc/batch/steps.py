"""Turn each analysis of a job into a call. Those that need the same annual maxima share them."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, TypeAlias, cast

import xarray as xr

from xmsc.batch.climates import ClimatesFromFiles, asked_climates
from xmsc.batch.covariate_files import (
    EXAMPLE,
    advice_on_years,
    files_in,
    opened_covariates,
    variables_in,
)
from xmsc.batch.job import Analysis, Job
from xmsc.batch.keys import metadata_key
from xmsc.batch.named_files import opened
from xmsc.batch.own_years import axis_of, in_years, year_start_of
from xmsc.batch.picking import picked
from xmsc.batch.pieces import Pieces, Tally
from xmsc.batch.site import options_for_site, require_takes_values
from xmsc.batch.written_levels import with_level_read
from xmsc.design.conversion import to_units
from xmsc.durations import DAY
from xmsc.errors import NoFitWarning, XmscError, require_choice, unknown
from xmsc.io.archive import Source
from xmsc.io.sources import several_sources
from xmsc.models.covariates import LacksYearsError
from xmsc.results.attributes import ROLE, as_dataset, without_sources
from xmsc.results.options import BUILT_IN, Options, SeriesOptions
from xmsc.series.annual import annual_maxima
from xmsc.series.checkpoint import with_checkpoint
from xmsc.series.labels import could_label, label_variables, names_wanted
from xmsc.series.split import with_seasons_start
from xmsc.series.variables import only_variable, without_directions
from xmsc.spatial.nearest import at

Results: TypeAlias = dict[str, Any]  # What each analysis gave, by its name.
# A piece's own variable, rows and files say what these keys of the input did to it.
_SHOWN_BY_THE_ROWS = {"paths", "variables", "start", "end", "skip_damaged"}


class _WouldComputeError(Exception):
    pass


def _refuse(*_: object, **__: object) -> NoReturn:
    raise _WouldComputeError


def covariate_names(step: Analysis) -> list[str]:
    """The variables of the input that go to an option, and are not themselves analysed."""
    return variables_in(step.covariates)


def label_names(step: Analysis) -> list[str]:
    """The variables of the input that a split may take its labels from."""
    return names_wanted(step.options.get("split"))


def _split(step: Analysis) -> dict[str, Any]:
    return {"split": step.options["split"]} if "split" in step.options else {}


def maxima_options(step: Analysis) -> dict[str, Any]:
    """Those with which its annual maxima are found from the series."""
    return {**series_options(step), **_split(step)}


def _selected(data: xr.Dataset, step: Analysis) -> xr.Dataset:
    # As coordinates, the labels go with each variable, and are not themselves analysed.
    data = data.set_coords(label_variables(data, label_names(step)))
    if step.variable is not None:
        require_choice("variable", step.variable, data.data_vars)
        data = data[[step.variable]]
    return picked(data, step.select)


def series_options(
    step: Analysis, names: Iterable[str] = SeriesOptions.__annotations__
) -> SeriesOptions:
    options = with_seasons_start(step.options)  # Periods and covariates go by it too.
    return cast("SeriesOptions", {name: options[name] for name in names if name in options})


def _in_own_years(dataset: xr.Dataset, step: Analysis) -> xr.Dataset:
    return dataset if step.period is None else in_years(dataset, step.period, series_options(step))


@dataclass
class Steps:
    job: Job
    sources: list[Source]
    fingerprints: Mapping[Path, str]  # Of the input files.
    tally: Tally = field(default_factory=Tally)
    maxima: dict[str, xr.Dataset] = field(default_factory=dict)
    covariates: dict[int, dict[str, xr.DataArray]] = field(default_factory=dict)  # From files.

    def sources_of(self, step: Analysis) -> list[Source]:
        """The inputs that the analysis works on. Most methods take just one."""
        if step.variable is not None:
            offered = [name for source in self.sources for name in source.dataset.data_vars]
            require_choice("variable", step.variable, offered)
        covariates = set(covariate_names(step))
        found = [
            source
            for source in self.sources
            if step.variable in (None, *source.dataset.data_vars)
            and not set(source.dataset.data_vars) <= covariates
        ]
        if not found:
            raise XmscError("Every variable of the input is a covariate, so none is left to fit.")
        if not step.sources and all(source.kind == "sites" for source in found):
            require_takes_values(step)
        rank = step.record.rank_input
        if rank is not None and len(found) > 1:
            ranks = [rank(source.dataset) for source in found]
            found = [each for each, own in zip(found, ranks, strict=True) if own == max(ranks)]
        if len(found) > 1 and not step.record.combines_inputs:
            raise several_sources(found)
        return found

    def series_of(self, step: Analysis) -> list[xr.Dataset]:
        covariates = covariate_names(step)
        return [
            _selected(source.dataset.drop_vars(covariates, errors="ignore"), step)
            for source in self.sources_of(step)
        ]

    def _pieces(self, step: Analysis, datasets: list[xr.Dataset]) -> Pieces | None:
        names = [name for dataset in datasets for name in dataset.data_vars]
        labels = [
            name
            for dataset in datasets
            for name, coord in dataset.coords.variables.items()
            if could_label(name, coord.attrs, label_names(step))
        ]
        spans = [
            span
            for source in self.sources_of(step)
            for name in [*names, *labels]
            for span in source.spans.get(str(name), [])
        ]
        if self.job.run.pieces is None or not spans:
            return None
        wanted = self.job.input
        no_site = {at.__name__} if wanted.at is None else set()  # Older pieces still hold.
        context: list[object] = [
            wanted.model_dump(exclude={*_SHOWN_BY_THE_ROWS, to_units.__name__, *no_site}),
            [self.fingerprints[path] for path in wanted.other_files],
            [metadata_key(dataset) for dataset in datasets],
            step.select,
        ]
        if step.years is not None and not self.shares_maxima(step):
            context.append(step.years)
        if split := _split(step):
            context.append(split)
        margin = 0
        if step.record.combines_inputs:
            context += [step.options, names]
            margin = 2 * DAY  # A day's total of one input may meet the hours of another.
        return Pieces(
            folder=self.job.run.pieces,
            spans=spans,
            fingerprints=self.fingerprints,
            context=context,
            period=(wanted.start, wanted.end),
            tally=self.tally,
            margin=margin,
        )

    def _without_unused(self, maxima: xr.Dataset) -> xr.Dataset:
        """Dates, coverage and the like take several times the memory of the maxima."""
        used = {role for step in self.job.analysis for role in step.record.companions}
        used |= {"status"}
        roles = {name: coord.attrs.get(ROLE) for name, coord in maxima.coords.items()}
        return maxima.drop_vars([name for name, role in roles.items() if role and role not in used])

    def _maxima(self, step: Analysis, series: xr.Dataset) -> xr.Dataset:
        given = series_options(step, (*BUILT_IN, "dim"))
        if not step.record.every_variable:
            only_variable(series, given)
        found = []
        for name in without_directions(series, list(map(str, series.data_vars))):
            source = id(self.sources_of(step)[0])
            key = repr((name, source, step.select, Options.parse(given), _split(step)))
            if key not in self.maxima:
                alone = series[[name]]
                saved = with_checkpoint(alone, self._pieces(step, [alone]))
                maxima = annual_maxima(saved, **given, **_split(step))
                self.maxima[key] = self._without_unused(maxima)
            found.append(self.maxima[key])
        return xr.merge(found, compat="override", join="exact", combine_attrs="override")

    def is_lazy(self, step: Analysis) -> bool:
        """Whether the analysis starts from files that are read chunk by chunk."""
        return not step.sources and bool(self.sources_of(step)[0].spans)

    def shares_maxima(self, step: Analysis) -> bool:
        return step.record.takes_maxima(step.options) and self.is_lazy(step)

    def explains_lack_of_fit(self, step: Analysis) -> bool:
        """Whether the job itself says why no record was fitted, once it has the result."""
        return not step.draws and not step.record.combines_inputs and self.is_lazy(step)

    def _year_start(self, step: Analysis) -> int:
        if step.sources:
            return self._year_start(self.job.steps[step.sources[0]])
        return year_start_of(self.series_of(step)[0], series_options(step))

    def _covariate_files(self, step: Analysis) -> dict[str, xr.DataArray]:
        """The covariates that the analysis reads from files. Each is read once."""
        if not files_in(step.covariates):
            return {}
        if id(step) not in self.covariates:
            year_start = self._year_start(step)
            self.covariates[id(step)] = opened_covariates(step.covariates, year_start)
        return self.covariates[id(step)]

    def _covariates(self, step: Analysis) -> dict[str, xr.DataArray]:
        offered = {
            name: array
            for source in self.sources
            for name, array in source.dataset.data_vars.items()
        }
        for name in covariate_names(step):
            if name not in offered:
                error = unknown("covariate", name, offered)
                raise XmscError(f"{error} A file is given as covariates = {EXAMPLE}.")
        return {name: offered[name] for name in covariate_names(step)} | self._covariate_files(step)

    def _climates(self, step: Analysis, results: Results) -> ClimatesFromFiles:
        """Those that an analysis asks of one fit, if its covariates came from files."""
        is_of_one = len(step.sources) == 1
        covariates = self._covariate_files(self.job.steps[step.sources[0]]) if is_of_one else {}
        if not covariates:
            return ClimatesFromFiles()
        (fit,) = self.inputs_of(step, results)
        return asked_climates(step, fit, covariates)

    def options_of(self, step: Analysis, results: Results) -> dict[str, Any]:
        options = with_level_read(step.options) | self._climates(step, results).options
        record = step.record
        if record.names_result is not None and step.earlier is not None:
            options[record.names_result] = results[step.earlier]
        if record.names_variables is not None and step.covariates:
            options[record.names_variables] = self._covariates(step)
        options |= {name: opened(path, options[name]) for name, path in step.files.items()}
        options |= options_for_site(step, self.job, [each.dataset for each in self.sources])
        if self.job.report is not None:
            options |= record.for_report or {}
        if self.shares_maxima(step):
            options["dim"] = None  # The maxima lie on years, whatever the input's time was named.
            options.pop("split", None)  # They are split already.
        return options

    def inputs_of(self, step: Analysis, results: Results) -> list[xr.Dataset]:
        if step.sources:
            earlier = [_selected(as_dataset(results[name]), step) for name in step.sources]
            earlier = [_in_own_years(each, step) for each in earlier]
            return [without_sources(each) for each in earlier] if step.draws else earlier
        if self.shares_maxima(step):
            maxima = self._maxima(step, self.series_of(step)[0])
            return [maxima if step.period is None else in_years(maxima, step.period, {})]
        return self.saved_series(step)

    def saved_series(self, step: Analysis) -> list[xr.Dataset]:
        """The series, with a place to save each pass over them."""
        series = [_in_own_years(dataset, step) for dataset in self.series_of(step)]
        pieces = self._pieces(step, series)
        return [with_checkpoint(dataset, pieces) for dataset in series]

    def call(self, step: Analysis, results: Results) -> Any:
        """The result, lazy where it can be."""
        options = self.options_of(step, results)
        inputs = self.inputs_of(step, results)
        with warnings.catch_warnings():
            if self.explains_lack_of_fit(step):
                warnings.simplefilter("ignore", NoFitWarning)
            try:
                result = step.record.function(*inputs, **options)
            except LacksYearsError as error:
                if not step.covariates:
                    raise
                raise XmscError(f"{error}{self._advice_on_years(step)}") from None
        if not isinstance(result, xr.Dataset):
            return result
        return self._climates(step, results).told_in(result)

    def _advice_on_years(self, step: Analysis) -> str:
        _, axis = axis_of(self.series_of(step)[0], series_options(step))
        is_dated = axis.stamps is not None
        return advice_on_years(
            self._covariates(step), axis.years, axis.year_start if is_dated else 1
        )

    def fit_behind(self, step: Analysis, results: Results) -> xr.Dataset | None:
        """The fit that the analysis's levels come from, if one figure can show it."""
        data, *others = self.inputs_of(step, results)
        return None if others else step.record.fit_behind(data, self.options_of(step, results))

    def rehearse(self, names: list[str]) -> Results:
        """Check every option without reading the data. Returns the results that could be built."""
        import dask

        built: Results = {}
        for name in names:
            step = self.job.steps[name]
            self._covariate_files(step)  # They are small, and must be read.
            if not step.draws and all(need in built for need in step.needs):
                with suppress(_WouldComputeError), dask.config.set(scheduler=_refuse):
                    built[name] = self.call(step, built)
        return built

    @property
    def lazy_bytes(self) -> int:
        return sum(source.lazy_bytes for source in self.sources)

    @property
    def locked_bytes(self) -> int:
        """Those of the lazy bytes that only one thread at a time can read."""
        return sum(source.lazy_bytes for source in self.sources if source.is_locked)
