"""Turn each analysis of a job into a call. Those that need the same annual maxima share them."""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from xmsc.batch.job import Analysis, Job
from xmsc.batch.methods import METHODS, OF_EVERY_VARIABLE, OF_MAXIMA
from xmsc.batch.pieces import Pieces, Tally
from xmsc.design.inputs import DURATION
from xmsc.errors import XmscError, listed, quietly, require_choice
from xmsc.io.archive import Source
from xmsc.series.annual import annual_maxima
from xmsc.series.calendars import DAY
from xmsc.series.checkpoint import saving_to
from xmsc.series.frame import ROLE, as_dataset
from xmsc.series.options import BUILT_IN, Options, SeriesOptions
from xmsc.series.timeaxis import TimeAxis, find_time_dim
from xmsc.series.variables import only_variable

Results = dict[str, Any]


class _WouldComputeError(Exception):
    pass


def _refuse(*_: Any, **__: Any) -> None:
    raise _WouldComputeError


def step_text(source: Source) -> str:
    with suppress(XmscError):
        return TimeAxis.of(source.dataset, find_time_dim(source.dataset), Options()).step_text
    return "no time"


def _covariate_names(step: Analysis) -> list[str]:
    """A fit's covariates are named among the input's variables."""
    given = step.options.get("covariates", []) if step.method == "fit" else []
    return [given] if isinstance(given, str) else list(given)


def _selected(data: Any, step: Analysis) -> Any:
    if step.variable is not None and isinstance(data, xr.Dataset):
        require_choice("variable", step.variable, data.data_vars)
        data = data[[step.variable]]
    for dim, label in step.select.items():
        require_choice("dimension to select along", dim, data.dims)
        try:
            data = data.sel({dim: label}, method="nearest" if data[dim].dtype.kind == "f" else None)
        except KeyError:
            raise XmscError(
                f"{dim} has no {label!r}. It has: {listed(data[dim].values)}."
            ) from None
    return data


@dataclass
class Steps:
    job: Job
    sources: list[Source]
    tally: Tally = field(default_factory=Tally)
    maxima: dict[str, xr.Dataset] = field(default_factory=dict)

    def sources_of(self, step: Analysis) -> list[Source]:
        names = _covariate_names(step)
        found = [
            s
            for s in self.sources
            if step.variable in (None, *s.dataset.data_vars)
            and set(s.dataset.data_vars) - set(names)
        ]
        if not found:
            require_choice(
                "variable",
                step.variable,
                [name for s in self.sources for name in s.dataset.data_vars],
            )
        if step.method == "idf" and len(found) > 1:
            found = (
                [s for s in found if DURATION in s.dataset.dims]
                or [s for s in found if s.kind != "daily"]
                or found
            )
        if len(found) > 1 and step.method != "design_values":
            each = "; ".join(
                f"{s.kind} ({step_text(s)}): {listed(s.dataset.data_vars, 8)}" for s in found
            )
            raise XmscError(
                f"The input has several time steps or grids: {each}. Choose with --var or --kind."
            )
        return found

    def series_of(self, step: Analysis) -> list[xr.Dataset]:
        names = _covariate_names(step)
        return [
            _selected(s.dataset.drop_vars(names, errors="ignore"), step)
            for s in self.sources_of(step)
        ]

    def _pieces(self, step: Analysis, names: list[Any]) -> Pieces | None:
        spans = [
            span
            for source in self.sources_of(step)
            for name in names
            for span in source.spans.get(name, [])
        ]
        if self.job.run.pieces is None or not spans:
            return None
        wanted, derived = self.job.input, step.method == "design_values"
        context: list[object] = [
            wanted.model_dump(include={"box", "stations", "join", "join_within_km"}),
            step.select,
        ]
        context += [step.options, names] if derived else []
        return Pieces(
            self.job.run.pieces,
            spans,
            context,
            (wanted.start, wanted.end),
            self.tally,
            2 * DAY * derived,
        )

    def _maxima(self, step: Analysis, series: xr.Dataset) -> xr.Dataset:
        given: Any = {key: step.options[key] for key in (*BUILT_IN, "dim") if key in step.options}
        if step.method not in OF_EVERY_VARIABLE:
            only_variable(series, given)
        found = []
        for name in series.data_vars:
            key = repr((name, id(self.sources_of(step)[0]), step.select, Options.parse(given)))
            if key not in self.maxima:
                with saving_to(self._pieces(step, [name])):
                    maxima = annual_maxima(series[[name]], **given)
                self.maxima[key] = maxima.drop_vars(
                    [n for n, c in maxima.coords.items() if c.attrs.get(ROLE) in self._unused]
                )
            found.append(self.maxima[key])
        return xr.merge(found, compat="override", join="exact", combine_attrs="override")

    @property
    def _unused(self) -> set[str]:
        """Dates and coverage take four times the memory of the maxima."""
        methods = {step.method for step in self.job.analysis}
        return (
            set()
            if "annual_maxima" in methods
            else {"coverage"}
            if "delta_x" in methods
            else {"coverage", "time"}
        )

    def shares_maxima(self, step: Analysis) -> bool:
        if step.sources or step.method not in OF_MAXIMA or step.options.get("power") == "weibull":
            return False
        return bool(self.sources_of(step)[0].spans)

    def _options(self, step: Analysis, results: Results) -> dict[str, Any]:
        options = dict(step.options)
        if "fit" in options:
            options["fit"] = results[options["fit"]]
        if names := _covariate_names(step):
            offered = {
                name: array
                for source in self.sources
                for name, array in source.dataset.data_vars.items()
            }
            for name in names:
                require_choice("covariate", name, offered)
            options["covariates"] = {name: offered[name] for name in names}
        if step.method == "design_values" and self.job.report is not None:
            options["by_year"] = True
        return options

    def call(
        self, step: Analysis, results: Results, function: Callable[..., Any] | None = None
    ) -> Any:
        """The result, lazy where it can be."""
        function, options = function or METHODS[step.method], self._options(step, results)
        if step.sources:
            return function(
                *(_selected(as_dataset(results[name]), step) for name in step.sources), **options
            )
        series = self.series_of(step)
        if self.shares_maxima(step):
            maxima = self._maxima(step, series[0])
            with (
                nullcontext() if step.method in ("delta_x", "regional") else quietly()
            ):  # The findings explain a lack of fits better.
                return function(maxima, **options | {"dim": None})
        with saving_to(
            self._pieces(step, [name for dataset in series for name in dataset.data_vars])
        ):
            return function(*series, **options)

    def rehearse(self, names: list[str]) -> Results:
        """Check every option without reading the data. Returns the results that could be built."""
        import dask

        built: Results = {}
        for name in names:
            step = self.job.steps[name]
            if not step.draws and all(need in built for need in step.needs):
                with suppress(_WouldComputeError), quietly(), dask.config.set(scheduler=_refuse):
                    built[name] = self.call(step, built)
        return built

    def series_options(self, step: Analysis) -> SeriesOptions:
        return {
            key: value
            for key, value in step.options.items()
            if key in SeriesOptions.__annotations__
        }  # type: ignore[return-value]

    @property
    def lazy_bytes(self) -> int:
        arrays = [
            array
            for source in self.sources
            if source.spans
            for array in source.dataset.data_vars.values()
        ]
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in arrays)
