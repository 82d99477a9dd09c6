"""The description of a job. A recipe is this in TOML, and a command is this in flags."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from xmsc.batch.covariate_files import files_in, require_entries
from xmsc.batch.named_files import path_in
from xmsc.batch.options import ANALYSES, require_options
from xmsc.batch.written_levels import with_level_read
from xmsc.design.unit_choice import require_targets
from xmsc.errors import XmscError, listed, require_choice
from xmsc.io import packed
from xmsc.io.dates import period_bounds
from xmsc.io.output import DATA_SUFFIXES
from xmsc.io.pcds.connection import redacted
from xmsc.io.pcds.reader import open_pcds
from xmsc.io.sources import SOURCE_KINDS
from xmsc.io.tables.reader import open_table
from xmsc.io.xlsx import WORKBOOK_SUFFIX
from xmsc.methods import Method
from xmsc.present.export import CsvLayout
from xmsc.results.periods import Period
from xmsc.spatial.sites import sites_of

RECIPE_FORMAT = 1
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def _one_or_many(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | datetime.date) else value


Text = Annotated[str, BeforeValidator(_as_text)]  # Such as an ID or a date that was not quoted.
Names = Annotated[list[Text], BeforeValidator(_one_or_many)]
Files = Annotated[list[Path], BeforeValidator(_one_or_many)]
# These end up in a shell script, so they may hold nothing that a shell would act on.
Word = Annotated[str, Field(pattern=r"^[\w.:,/+-]+$")]
Size = Annotated[str, Field(pattern=r"^[\d.]+ ?[kMGT]i?B$")]
Count = Annotated[int, Field(ge=1, strict=True)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            require_choice(
                "key", key, [field.alias or name for name, field in cls.model_fields.items()]
            )
        return given


class Input(_Table):
    paths: Annotated[Names, Field(min_length=1)]
    variables: Names = []
    kind: str | None = None
    start: Text | None = None
    end: Text | None = None
    box: tuple[float, float, float, float] | None = None
    at: tuple[float, ...] | None = None  # The one site that every result is for.
    stations: Names = []
    join: list[Names] = []
    join_within_km: float | None = None
    units: str | dict[str, str] | None = None
    to_units: str | dict[str, str] | None = None  # Of every result that comes from this input.
    skip_damaged: bool = False
    table: dict[str, Any] = {}
    database: dict[str, Any] = {}

    @property
    def other_files(self) -> list[Path]:
        """What is read besides the records: the table of positions, if there is one."""
        path = self.table.get("coordinates")
        return [Path(path)] if path and packed.exists(Path(path)) else []

    @model_validator(mode="after")
    def _valid(self) -> Self:
        require_choice("kind", self.kind or "netcdf", SOURCE_KINDS)
        period_bounds(self.start, self.end)
        if self.at is not None:
            if len(self.at) not in (2, 3):
                raise XmscError("--at takes LAT,LON or LAT,LON,ELEVATION, such as 43.55,-80.25.")
            sites_of(*self.at)
        require_options(open_table, self.table, ("units", "variables"))
        codes = self.table.get("missing", [])
        for code in codes if isinstance(codes, list | tuple) else [codes]:
            if not isinstance(code, int | float | str):
                raise XmscError(f'missing takes numbers and text, as in [-99, "M"], not {code!r}.')
        if self.to_units is not None:
            require_targets(self.to_units)
        for key in self.database:
            require_choice(
                f"option of {open_pcds.__name__} in database", key, ["network", "schema"]
            )
        if self.join and self.join_within_km is not None:
            raise XmscError("Give join or join_within_km, not both.")
        return self


class Analysis(_Table):
    method: str
    name: str = ""
    sources: Annotated[Names, Field(alias="from")] = []
    variable: str | None = None
    select: dict[str, Any] = {}
    years: Text | None = None  # Of the input, such as "1981-2010".
    options: dict[str, Any] = {}
    output: Files = []

    @property
    def record(self) -> Method:
        return ANALYSES[self.method]

    @property
    def draws(self) -> bool:
        return self.record.gives == "figure"

    @property
    def _suffixes(self) -> tuple[str, ...]:
        """Of the files that its result can be written to."""
        if self.draws:
            return FIGURE_SUFFIXES
        if self.record.gives == "table":
            return (".csv", WORKBOOK_SUFFIX)
        return (*DATA_SUFFIXES, WORKBOOK_SUFFIX, *FIGURE_SUFFIXES)

    @property
    def files(self) -> dict[str, Path]:
        """Those that its options name, by the option."""
        found = {name: path_in(name, self.options.get(name)) for name in self.record.names_files}
        return {
            name: path
            for name, path in found.items()
            if path is not None and (name != self.record.names_result or self.earlier is None)
        }

    @property
    def earlier(self) -> str | None:
        """The analysis that an option names. Where it may name a file too, that is a table."""
        option = self.record.names_result
        given = None if option is None else self.options.get(option)
        if given is None or (option in self.record.names_files and isinstance(given, dict)):
            return None
        return str(given)

    @property
    def covariates(self) -> object:
        """As the recipe gives them, if the method fits any."""
        option = self.record.names_variables
        return [] if option is None else self.options.get(option, [])

    @property
    def period(self) -> Period | None:
        return None if self.years is None else Period.parse("years", self.years)

    @property
    def needs(self) -> list[str]:
        """The earlier results that it uses."""
        return self.sources if self.earlier is None else [*self.sources, self.earlier]

    @model_validator(mode="after")
    def _valid(self) -> Self:
        require_choice("method", self.method, ANALYSES)
        require_options(self.record.function, self.options)
        for name in self.record.names_files:
            path_in(name, self.options.get(name))
        require_entries(self.covariates)
        with_level_read(self.options)
        if self.period is not None and self.record.needs == "result":
            raise XmscError(f"years chooses a part of a record, and {self.method} takes a result.")
        if len(self.sources) > self.record.most_inputs:
            if self.record.most_inputs == 1:
                raise XmscError(f"{self.method} works on one result, so from takes one name.")
            raise XmscError(f"{self.method} works on one result or two, so from takes no more.")
        for path in self.output:
            if path.suffix not in self._suffixes:
                raise XmscError(f"The output {path} must end in one of: {listed(self._suffixes)}.")
        return self


class Cluster(_Table):
    """Workers that dask-jobqueue asks a batch system for."""

    kind: Literal["slurm", "pbs", "sge", "lsf", "moab", "oar", "htcondor"] = "slurm"
    interface: Word
    jobs: Count = 1
    cores: Count = 1
    memory: Size = "2GB"
    walltime: Word | None = None
    queue: Word | None = None
    account: Word | None = None
    wait_minutes: Annotated[float, Field(gt=0)] = 120


class Run(_Table):
    workers: Count | None = None
    scheduler: Annotated[str, Field(pattern=r"^((tcp|tls)://)?[\w.\[\]:-]+:\d+$")] | None = None
    cluster: Cluster | None = None
    restart: bool = True
    pieces: Path | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(place is not None for place in (self.workers, self.scheduler, self.cluster)) > 1:
            raise XmscError("Give only one of workers, scheduler and cluster.")
        return self


class Job(_Table):
    version: int = RECIPE_FORMAT
    title: str | None = None
    project: Text | None = None
    author: Text | None = None
    checker: Text | None = None
    report: Path | None = None
    csv_layout: CsvLayout = "long"
    input: Input
    analysis: Annotated[list[Analysis], Field(min_length=1)]
    run: Run = Run()

    @property
    def steps(self) -> dict[str, Analysis]:
        """Each analysis by its name, which is its method's unless it has its own."""
        steps: dict[str, Analysis] = {}
        for number, step in enumerate(self.analysis, 1):
            name = step.name or (f"{step.method} {number}" if step.method in steps else step.method)
            if name in steps:
                raise XmscError(f"Two analyses are named {name!r}.")
            steps[name] = step
        return steps

    @property
    def signatures(self) -> dict[str, str | None]:
        """The lines at the head of a report, and in a workbook."""
        return {"Project": self.project, "Author": self.author, "Checker": self.checker}

    @property
    def outputs(self) -> list[Path]:
        written = [path for step in self.analysis for path in step.output]
        return written if self.report is None else [*written, self.report]

    @property
    def other_files(self) -> list[Path]:
        """All that is read besides the records."""
        named = [path for step in self.analysis for path in step.files.values()]
        named += [
            Path(each["path"]) for step in self.analysis for each in files_in(step.covariates)
        ]
        for path in named:
            if not path.exists():
                raise XmscError(f"There is no file {path}, which an analysis's options name.")
        return [*self.input.other_files, *named]

    @property
    def printed(self) -> list[str]:
        """The analyses that have no output, and that no other uses."""
        used = {name for step in self.analysis for name in step.needs}
        shown = [name for name, step in self.steps.items() if not step.output and name not in used]
        return [] if self.report else shown

    def as_json(self) -> str:
        shown = self.input.model_copy(
            update={"paths": [redacted(path) for path in self.input.paths]}
        )
        return self.model_copy(update={"input": shown}).model_dump_json(
            by_alias=True, exclude_unset=True
        )

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if self.version != RECIPE_FORMAT:
            raise XmscError(
                f"This xmsc reads recipes of version {RECIPE_FORMAT}, not {self.version}."
            )
        earlier: list[str] = []
        for name, step in self.steps.items():
            for source in step.needs:
                require_choice(f"earlier analysis, in {name!r},", source, earlier)
            if not step.draws:
                earlier.append(name)
        if self.report is not None and self.report.suffix != ".html":
            raise XmscError(f"The report {self.report} must end in .html.")
        resolved = [path.resolve() for path in self.outputs]
        if repeated := [path for path in resolved if resolved.count(path) > 1]:
            raise XmscError(f"Two outputs are named {repeated[0]}.")
        return self
