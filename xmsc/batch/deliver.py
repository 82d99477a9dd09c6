"""Write a job's outputs, each with a record of how it was made."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from xmsc._version import __version__
from xmsc.batch.job import Analysis, Job
from xmsc.batch.steps import Steps
from xmsc.batch.workings import has_workings, record_sizes
from xmsc.design.definitions import NOTICE
from xmsc.errors import XmscError, listed
from xmsc.io.files import file_stats, make_folder, read_bytes, require_writable, written_whole
from xmsc.io.netcdf import is_gridded, open_file
from xmsc.io.packed import real_file
from xmsc.io.xlsx import WORKBOOK_SUFFIX, is_our_workbook, require_room, require_workbooks
from xmsc.present.export import Lines, require_fits_file, write
from xmsc.present.figures.common import Figure
from xmsc.present.views import Result
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import ReturnLevel

_LIBRARIES = ("xarray", "dask", "numpy", "scipy", "numba", "netCDF4")


def sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _is_earlier_output(path: Path) -> bool:
    if is_gridded(path):
        try:
            return "xmsc_recipe" in open_file(path).attrs
        except XmscError:
            return False
    if path.suffix == WORKBOOK_SUFFIX:
        return is_our_workbook(path)
    if path.suffix != ".csv" or sidecar(path).exists():
        return True
    head = read_bytes(path, 4096)
    return b"status_meaning" in head or b",status,assumptions" in head


def without_outputs(job: Job, files: Mapping[Path, bool]) -> dict[Path, bool]:
    """The inputs, less what an earlier run wrote among them. No output may replace an input."""
    kept = dict(files)
    others = dict.fromkeys(job.other_files, True)
    for output in filter(Path.exists, job.outputs):
        for path, named in (others | kept).items():
            if real_file(path).samefile(output) and (named or not _is_earlier_output(path)):
                raise XmscError(f"The output {output} is one of the inputs. Choose another name.")
            if path.resolve() in (output.resolve(), sidecar(output).resolve()):
                del kept[path]
    return kept


def require_outputs_writable(job: Job, *, make_folders: bool) -> None:
    for path in job.outputs:
        if path.suffix == WORKBOOK_SUFFIX:
            require_workbooks()
        if make_folders:
            make_folder(path.parent, f"of the output {path.name}")
        require_writable(path)


def _least_rows(step: Analysis, steps: Steps) -> int:
    """Of a result that cannot be built lazily: fits and their levels keep every record."""
    if step.sources and step.record.gives is ReturnLevel and not step.select:
        return _least_rows(steps.job.steps[step.sources[0]], steps)
    return math.prod(record_sizes(step, steps)) if has_workings(step) else 0


def require_room_in_workbooks(steps: Steps, built: Mapping[str, Result]) -> None:
    """Before the long read. `built` are the results that could be made lazily."""
    if steps.job.input.at is not None:
        return
    for name, step in steps.job.steps.items():
        for path in [each for each in step.output if each.suffix == WORKBOOK_SUFFIX]:
            if name in built:
                require_fits_file(built[name], path)
            else:
                require_room(_least_rows(step, steps), path)


def use_files_for_figures() -> None:
    import matplotlib

    matplotlib.use("agg")


@dataclass(frozen=True)
class Delivery:
    job: Job
    inputs: list[Path]
    with_sidecars: bool
    command: str | None = None  # As it was typed, less any password.

    @cached_property
    def record(self) -> dict[str, str]:
        def about(path: Path) -> dict[str, str | int]:
            stats = file_stats(path).values()
            changed = datetime.fromtimestamp(max(stat.st_mtime for stat in stats), UTC)
            return {
                "path": str(path),
                "bytes": sum(stat.st_size for stat in stats),
                "modified": f"{changed:%FT%TZ}",
            }

        return {
            "xmsc_recipe": self.job.as_json(),
            "xmsc_inputs": json.dumps([about(path) for path in self.inputs]),
            "xmsc_libraries": json.dumps(
                {"xmsc": __version__} | {name: version(name) for name in _LIBRARIES}
            ),
        }

    def _about_job(self, skipped: list[Path], warnings: Sequence[str]) -> Lines:
        libraries = json.loads(self.record["xmsc_libraries"])
        lines = [
            *(("Warning", warning) for warning in warnings),
            ("Damaged files", listed(skipped) if skipped else None),
            *self.job.signatures.items(),
            ("Command", self.command),
            ("Job", self.record["xmsc_recipe"]),
            ("Input files", listed(self.inputs) if self.inputs else None),
            ("Versions", ", ".join(f"{name} {number}" for name, number in libraries.items())),
            ("Notice", NOTICE),
        ]
        return [(name, text) for name, text in lines if text]

    def data(
        self, result: Result, path: Path, skipped: list[Path], warnings: Sequence[str] = ()
    ) -> None:
        has_place_for_record = path.suffix != ".csv" or self.with_sidecars
        record = dict(self.record) if has_place_for_record else {}
        if skipped:
            record["xmsc_skipped"] = json.dumps([str(each) for each in skipped])
        if path.suffix == ".csv" and self.with_sidecars:
            values = {key: json.loads(text) for key, text in record.items()}
            with written_whole(sidecar(path)) as temporary:
                temporary.write_text(json.dumps(values, indent=1))
        if not isinstance(result, pd.DataFrame):
            result = as_dataset(result).assign_attrs(record)
        about = self._about_job(skipped, warnings) if path.suffix == WORKBOOK_SUFFIX else ()
        write(result, path, self.job.csv_layout, about)

    def figure(self, figure: Figure, path: Path) -> None:
        key = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}[path.suffix]
        with written_whole(path) as temporary:
            figure.savefig(
                temporary,
                format=path.suffix[1:],
                dpi=150,
                bbox_inches="tight",
                metadata={key: self.record["xmsc_recipe"]},
            )
