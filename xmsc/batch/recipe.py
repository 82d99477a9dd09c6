"""Read a job from a TOML recipe, or from plain values."""

import glob
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from xmsc.batch.covariate_files import files_in, with_paths
from xmsc.batch.job import Analysis, Job
from xmsc.batch.named_files import with_path
from xmsc.errors import XmscError
from xmsc.io.files import read_text
from xmsc.io.pcds.connection import is_database, redacted


def job_of(values: dict[str, Any], where: str = "") -> Job:
    """`where` names the recipe. With it, each error also names its key."""
    try:
        return Job.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(
                str(part + 1 if isinstance(part, int) else part) for part in problem["loc"]
            )
            ours = problem["type"] == "value_error"
            text = problem["msg"].removeprefix("Value error, ") if ours else f"{problem['msg']}."
            place = ", ".join(filter(None, [where, key if where or not ours else ""]))
            problems.append(f"{place}: {text}" if place else text)
        raise XmscError(redacted("\n".join(problems))) from None


def _beside(folder: Path, job: Job, name: str) -> Job:
    """The job with every path taken from this folder, and its pieces beside its first output."""

    def placed(path: str | Path) -> Path:
        return folder / Path(path).expanduser()

    def pattern(path: str) -> str:
        if is_database(path):
            return path
        literal = folder if placed(path).exists() else Path(glob.escape(str(folder)))
        return str(literal / Path(path).expanduser())

    def placed_step(step: Analysis) -> Analysis:
        changes: dict[str, Any] = {"output": [placed(path) for path in step.output]}
        if step.files:
            changes["options"] = step.options | {
                name: with_path(step.options[name], placed(path))
                for name, path in step.files.items()
            }
        if files_in(step.covariates):
            option = step.record.names_variables
            changes["options"] = step.options | {option: with_paths(step.covariates, placed)}
        return step.model_copy(update=changes)

    table = {
        key: str(placed(value)) if key == "coordinates" else value
        for key, value in job.input.table.items()
    }
    changes: dict[str, Any] = {
        "input": job.input.model_copy(
            update={"paths": [pattern(path) for path in job.input.paths], "table": table}
        ),
        "analysis": [placed_step(step) for step in job.analysis],
        "report": job.report and placed(job.report),
    }
    pieces = job.run.pieces or (job.outputs[0].with_name(f"{name}.pieces") if job.outputs else None)
    changes["run"] = job.run.model_copy(
        update={"pieces": placed(pieces) if pieces and job.run.restart else None}
    )
    return job.model_copy(update=changes)


def read_recipe(path: Path, place: dict[str, Any] | None = None, skip_damaged: bool = False) -> Job:
    """`place` says where to run, instead of the recipe's own workers, scheduler or cluster."""
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise XmscError(f"{path} is not valid TOML: {error}.") from None
    if "version" not in values:
        raise XmscError(f"{path} must start with the line: version = 1")
    job = job_of(values, str(path))
    if place:
        values["run"] = job.run.model_dump(include={"restart", "pieces"}) | place
    if skip_damaged:
        values["input"]["skip_damaged"] = True
    return _beside(path.parent, job_of(values, str(path)), path.stem)
