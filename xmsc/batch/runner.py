"""Run a job: check it, read its input once, compute each analysis, and write what it asks for."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.batch.deliver import (
    Delivery,
    require_outputs_writable,
    use_files_for_figures,
    without_outputs,
)
from xmsc.batch.engine import Engine, engine_for, local_workers, place_text
from xmsc.batch.findings import tell_findings
from xmsc.batch.job import FIGURE_SUFFIXES, Analysis, Job
from xmsc.batch.ledger import Ledger
from xmsc.batch.log import Log, size_text
from xmsc.batch.plan import plan_text
from xmsc.batch.selection import open_input
from xmsc.batch.steps import Results, Steps, step_text
from xmsc.errors import XmscError, listed, quietly
from xmsc.io.files import leftovers, remove
from xmsc.io.netcdf import DamagedFileError, damage_note
from xmsc.io.report import write_report
from xmsc.io.sources import files_of
from xmsc.models.annual_fit import fit
from xmsc.plot.overview import overview
from xmsc.series.frame import as_dataset
from xmsc.series.places import record_count

LARGE_BYTES = 1e9  # Unpacked. Below this, starting processes takes longer than they save.
_ABANDONED_SECONDS = 600


@contextmanager
def _own_folder(folder: Path, outputs: list[Path], log: Log) -> Iterator[None]:
    """Wait for any other run of this job, and clear away what a killed one left."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise XmscError(
            f"The folder for pieces, {folder}, cannot be made: {error.strerror}."
        ) from None
    lock = FileLock(folder / "lock")
    # Some parallel file systems have no locks. Every file is still written whole.
    with suppress(NotImplementedError):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.say(f"Waiting for another run that is using {folder}")
            lock.acquire()
        old = [
            p
            for output in outputs
            for p in leftovers(output)
            if time.time() - p.stat().st_mtime > _ABANDONED_SECONDS
        ]
        for path in [*folder.glob(".*.part"), *folder.glob("damaged-*"), *old]:
            remove(path)
    try:
        yield
    finally:
        lock.release()


def _still_needed(job: Job, finished: list[Path]) -> list[str]:
    """The analyses with an output to write or a table to print, and those that they build on."""
    needed: set[str] = set()
    for name, step in reversed(job.steps.items()):
        for_report = job.report is not None and job.report not in finished
        if name in needed or for_report or set(step.output) - set(finished) or name in job.printed:
            needed |= {name, *step.needs}
    return [name for name in job.steps if name in needed]


@dataclass
class _Running:
    steps: Steps
    engine: Engine
    delivery: Delivery
    ledger: Ledger
    finished: list[Path]
    damage_folder: Path | None
    results: Results = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)

    def skipped(self) -> list[Path]:
        folder, job = self.damage_folder, self.steps.job
        found = [
            path
            for path in self.ledger.inputs
            if folder is not None and damage_note(folder, path).exists()
        ]
        if found and not job.input.skip_damaged:
            raise DamagedFileError(
                Path(listed(found, 8)), "all other work is saved for the next run"
            )
        if found:
            self.engine.log.warn(
                f"{len(found)} damaged files count as missing data where they cannot be read: "
                f"{listed(found)}."
            )
        return found

    def read(self, built: Results) -> Results:
        """The one pass over the input. Returns the results that need no annual maxima."""
        steps = self.steps
        direct = {
            n: r
            for n, r in built.items()
            if not (steps.job.steps[n].sources or steps.shares_maxima(steps.job.steps[n]))
        }
        held = self.engine.persist([*steps.maxima.values(), *direct.values()], "Reading")
        count = len(steps.maxima)
        steps.maxima = dict(zip(steps.maxima, held[:count], strict=True))
        return dict(zip(direct, held[count:], strict=True))

    def figure_of(self, name: str, step: Analysis) -> Any:
        """For one record, levels are best shown on their fit, among the values observed."""
        result = self.results[name]
        if record_count(as_dataset(result)) == 1 and step.method == "return_level":
            result = (
                self.results[step.sources[0]]
                if step.sources and "covariates" not in step.options
                else result
            )
        elif record_count(as_dataset(result)) == 1 and step.method in ("gumbel", "gev"):
            options = {key: value for key, value in step.options.items() if key not in ("rp", "ci")}
            with suppress(XmscError), quietly():  # Several variables have no one fit.
                result = self.steps.call(
                    step.model_copy(update={"options": options | {"dist": step.method}}),
                    self.results,
                    fit,
                )
        with quietly():
            return overview(result)

    def finish(self, name: str, result: Any) -> None:
        job, log = self.steps.job, self.engine.log
        step = job.steps[name]
        if step.draws:
            self.figures[name] = np.ravel(result)[0].figure
        else:
            (held,) = self.engine.persist([result], f"Computing {name}")
            self.results[name] = result = (
                held.compute() if isinstance(held, xr.Dataset | xr.DataArray) else held
            )
            tell_findings(name, step, result, self.steps, log)
            if any(path.suffix in FIGURE_SUFFIXES for path in step.output):
                self.figures[name] = self.figure_of(name, step)
        skipped = self.skipped()
        for path in step.output:
            if path not in self.finished:
                if path.suffix in FIGURE_SUFFIXES:
                    self.delivery.figure(self.figures[name], path)
                else:
                    self.delivery.data(result, path, skipped)
                self.wrote(path)

    def wrote(self, path: Path) -> None:
        self.engine.log.say(f"Wrote {path}")
        if not self.skipped():
            self.ledger.record(path)

    def report(self, path: Path) -> None:
        job, sources = self.steps.job, self.steps.sources
        for name, step in job.steps.items():
            if name not in self.figures and step.method not in ("design_values", "storms"):
                with suppress(XmscError):  # Not every result has a figure.
                    self.figures[name] = self.figure_of(name, step)
        inputs = [(source, step_text(source)) for source in sources]
        shown = {name: (self.results.get(name), self.figures.get(name)) for name in job.steps}
        write_report(path, job.title, inputs, shown, self.engine.log.warnings, self.delivery.record)
        self.wrote(path)


def run_job(
    job: Job, log: Log, *, dry_run: bool = False, from_recipe: bool = False, shown: bool = False
) -> Results:
    """The results that were computed, by name. A dry run returns only its plan, as "plan".

    With `shown`, every result is wanted even if its outputs are up to date.
    """
    with ExitStack() as stack:
        stack.enter_context(log.catching_warnings())
        files = without_outputs(job, files_of(job.input.paths))
        if not dry_run:
            require_outputs_writable(job, make_folders=from_recipe)
        damage_folder = None if dry_run else job.run.pieces and job.run.pieces.absolute()
        if damage_folder is not None:
            stack.enter_context(_own_folder(damage_folder, job.outputs, log))
        elif job.input.skip_damaged:
            beside = job.outputs[0].parent if job.outputs and not dry_run else None
            damage_folder = Path(
                stack.enter_context(tempfile.TemporaryDirectory(prefix=".xmsc-", dir=beside))
            ).absolute()
        inputs = [
            *files,
            *(
                Path(path)
                for path in [job.input.table.get("coordinates")]
                if path and Path(path).exists()
            ),
        ]
        ledger = Ledger(job, inputs)
        finished = ledger.finished()
        names = list(job.steps) if dry_run or shown else _still_needed(job, finished)
        if not names:
            log.say("Nothing to do: every output is up to date.")
            return {}

        steps = Steps(job, open_input(job, files, damage_folder))
        built = steps.rehearse(names) if steps.lazy_bytes or dry_run else {}
        processes = local_workers(job.run) > 1 and steps.lazy_bytes > (
            0 if job.run.workers else LARGE_BYTES
        )
        if dry_run:
            return {"plan": plan_text(steps, built, finished, processes)}
        if steps.lazy_bytes and (from_recipe or steps.lazy_bytes > LARGE_BYTES):
            log.say(
                f"Reading {size_text(steps.lazy_bytes)} from {len(files):,} files on "
                f"{place_text(job.run, processes)}"
            )
        if steps.tally.needed:
            damaged = f"; {len(steps.tally.damaged)} were damaged, and are made again" * bool(
                steps.tally.damaged
            )
            log.say(
                f"Pieces: {len(steps.tally.sound):,} of {len(steps.tally.needed):,} already "
                f"done{damaged}"
            )
        if job.report or any(path.suffix in FIGURE_SUFFIXES for path in job.outputs):
            use_files_for_figures()

        engine = stack.enter_context(engine_for(job.run, processes, log))
        running = _Running(
            steps, engine, Delivery(job, inputs, from_recipe), ledger, finished, damage_folder
        )
        direct = running.read(built)
        running.skipped()
        for name in names:
            running.finish(
                name,
                direct[name] if name in direct else steps.call(job.steps[name], running.results),
            )
        if job.report is not None and job.report not in finished:
            running.report(job.report)
        return running.results
