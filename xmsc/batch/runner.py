"""Run a job: check it, claim its folders, open its input, and choose where the work is done."""

import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from xmsc.batch.cluster import JobsEndedError
from xmsc.batch.deliver import (
    Delivery,
    require_outputs_writable,
    require_room_in_workbooks,
    use_files_for_figures,
    without_outputs,
)
from xmsc.batch.engine import engine_for, local_workers, on_threads, place_text
from xmsc.batch.job import FIGURE_SUFFIXES, Job
from xmsc.batch.ledger import Ledger
from xmsc.batch.log import Log, size_text
from xmsc.batch.pieces import Tally
from xmsc.batch.plan import plan_text
from xmsc.batch.running import RunningJob
from xmsc.batch.security import KEYS_PREFIX
from xmsc.batch.selection import open_input
from xmsc.batch.startup import import_dask_for
from xmsc.batch.steps import Results, Steps
from xmsc.io.damage import damage_note
from xmsc.io.files import digest, fingerprint, leftovers, make_folder, remove
from xmsc.io.sources import files_of

LARGE_BYTES = 1e9  # Unpacked. Below this, starting processes takes longer than they save.
_ABANDONED_SECONDS = 600
# Half-written files, notes of damage and keys. The folder may hold the user's own files too.
_OURS_TO_CLEAR = re.compile(
    rf"\.([0-9a-f]{{32}}\.npz|finished\.json)\.[0-9a-f]{{8}}\.part"
    rf"|damaged-[0-9a-f]{{32}}|{re.escape(KEYS_PREFIX)}\w{{8}}"
)
_FRUITLESS_TRIES = 2  # Sets of a cluster's jobs in a row that may end with nothing new saved.


@contextmanager
def _own_folder(folder: Path, outputs: list[Path], log: Log) -> Iterator[Path]:
    """Wait for any other run of this job, and clear away what a killed one left."""
    from filelock import FileLock, Timeout

    make_folder(folder, "for pieces")
    lock = FileLock(folder / "lock")
    # Some parallel file systems have no locks. Every file is still written whole.
    with suppress(NotImplementedError):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.say(f"Waiting for another run that is using {folder}")
            lock.acquire()
        abandoned = [
            path
            for output in outputs
            for path in leftovers(output)
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
        ]
        ours = [path for path in folder.iterdir() if _OURS_TO_CLEAR.fullmatch(path.name)]
        for path in [*ours, *abandoned]:
            remove(path)
    try:
        yield folder
    finally:
        lock.release()


def _scratch_folder(stack: ExitStack, beside: Path | None) -> Path:
    """Workers on other machines can reach the outputs' folder, but perhaps not this one's /tmp."""
    folder = tempfile.TemporaryDirectory(prefix=".xmsc-", dir=beside)
    return Path(stack.enter_context(folder)).absolute()


def _still_needed(job: Job, finished: list[Path]) -> list[str]:
    """The analyses with an output to write or a table to print, and those that they build on."""
    for_report = job.report is not None and job.report not in finished
    needed: set[str] = set()
    for name, step in reversed(job.steps.items()):
        if name in needed or for_report or set(step.output) - set(finished) or name in job.printed:
            needed |= {name, *step.needs}
    return [name for name in job.steps if name in needed]


def _fingerprints(job: Job, files: Iterable[Path]) -> dict[Path, str]:
    """Of everything that the job reads. They are taken once, as a Zarr store's is slow."""
    return {path: fingerprint(path) for path in [*files, *job.other_files]}


def _uses_processes(steps: Steps) -> bool:
    """Threads will do, unless they would have to take turns to read."""
    run = steps.job.run
    worth_it = 0 if run.workers else LARGE_BYTES
    return steps.locked_bytes > worth_it and local_workers(run, processes=True) > 1


def _tell_start(steps: Steps, n_files: int, log: Log, from_recipe: bool) -> None:
    if steps.lazy_bytes and (from_recipe or steps.lazy_bytes > LARGE_BYTES):
        place = place_text(steps.job.run, _uses_processes(steps))
        log.say(f"Reading {size_text(steps.lazy_bytes)} from {n_files:,} files on {place}")
    tally = steps.tally
    if tally.needed:
        message = f"Pieces: {len(tally.sound):,} of {len(tally.needed):,} already done"
        if tally.damaged:
            message += f"; {len(tally.damaged)} were damaged, and are made again"
        log.say(message)


def plan_job(job: Job, log: Log) -> str:
    """What the job would do. Its options are checked, and nothing is computed or kept."""
    with ExitStack() as stack:
        stack.enter_context(log.catching_warnings())
        stack.enter_context(on_threads(job.run))
        files = without_outputs(job, files_of(job.input.paths))
        fingerprints = _fingerprints(job, files)
        damage_folder = _scratch_folder(stack, None) if job.input.skip_damaged else None
        steps = Steps(job, open_input(job, files, damage_folder), fingerprints)
        built = steps.rehearse(list(job.steps))
        require_room_in_workbooks(steps, built)
        return plan_text(steps, built, Ledger(job, fingerprints).finished(), _uses_processes(steps))


def _run_once(
    job: Job, log: Log, tally: Tally, from_recipe: bool, shown: bool, command: str | None
) -> Results:
    with ExitStack() as stack:
        stack.enter_context(log.catching_warnings())
        found = files_of(job.input.paths)
        import_dask_for(found)
        files = without_outputs(job, found)
        require_outputs_writable(job, make_folders=from_recipe)
        damage_folder = None
        if job.run.pieces is not None:
            damage_folder = stack.enter_context(
                _own_folder(job.run.pieces.absolute(), job.outputs, log)
            )
        elif job.input.skip_damaged:
            damage_folder = _scratch_folder(stack, job.outputs[0].parent if job.outputs else None)
        fingerprints = _fingerprints(job, files)  # After any wait for another run.
        ledger = Ledger(job, fingerprints)
        finished = ledger.finished()
        names = list(job.steps) if shown else _still_needed(job, finished)
        if not names:
            log.say("Nothing to do: every output is up to date.")
            return {}

        with on_threads(job.run):  # Opening may read a little, such as where files overlap.
            steps = Steps(job, open_input(job, files, damage_folder), fingerprints, tally)
            built = steps.rehearse(names) if steps.lazy_bytes else {}
        require_room_in_workbooks(steps, built)
        _tell_start(steps, len(files), log, from_recipe)
        if job.run.pieces is not None:
            journal = job.run.pieces / f"warnings-{digest(job.input.paths)}.txt"
            log.keep_warnings_in(journal, resumed=bool(tally.sound))
        if job.report or any(path.suffix in FIGURE_SUFFIXES for path in job.outputs):
            use_files_for_figures()
        notes = {}
        if damage_folder is not None:
            notes = {path: damage_note(damage_folder, mark) for path, mark in fingerprints.items()}
        engine = stack.enter_context(engine_for(job.run, _uses_processes(steps), log))
        delivery = Delivery(job, list(fingerprints), with_sidecars=from_recipe, command=command)
        return RunningJob(steps, engine, delivery, ledger, finished, notes).run(names, built)


def run_job(
    job: Job,
    log: Log,
    *,
    from_recipe: bool = False,
    shown: bool = False,
    command: str | None = None,
) -> Results:
    """The results that were computed, by name.

    With `shown`, every result is wanted even if its outputs are up to date. `command` is the
    line that started the job, for its report.
    """
    fruitless = 0
    most_saved = 0
    while True:
        tally = Tally()
        try:
            return _run_once(job, log, tally, from_recipe, shown, command)
        except JobsEndedError:
            saved = sum(path.exists() for path in tally.needed)
            fruitless = 0 if saved > max(most_saved, len(tally.sound)) else fruitless + 1
            most_saved = max(most_saved, saved)
            if fruitless == _FRUITLESS_TRIES:
                raise
            # dask would read again all that the workers held. A new start loads the pieces.
            log.say("The workers' jobs have ended. Asking for new ones, to go on from the pieces.")
