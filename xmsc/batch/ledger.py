"""Which outputs are up to date, judged without opening any input."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from xmsc._version import __version__
from xmsc.batch.job import Job
from xmsc.io.files import digest, fingerprint, written_whole
from xmsc.io.pcds.connection import is_database
from xmsc.io.xlsx import WORKBOOK_SUFFIX
from xmsc.series.checkpoint import PASS_VERSIONS, READING_VERSION

LEDGER_FORMAT = 1
# The input is opened once, with the first value that any analysis gives to each of these.
_OPENING_OPTIONS = ("dim", "stamp", "accumulated", "extreme", "year_start")


@dataclass(frozen=True)
class Ledger:
    job: Job
    fingerprints: Mapping[Path, str]  # Of its input files.

    @cached_property
    def _keys(self) -> dict[Path, str]:
        """For each output, a hash of all that it depends on."""
        job = self.job
        opening = [
            next((step.options[name] for step in job.analysis if name in step.options), None)
            for name in _OPENING_OPTIONS
        ]
        base = digest(
            __version__,
            READING_VERSION,
            PASS_VERSIONS,
            opening,
            job.input.model_dump(exclude={"paths", "table"}),
            {**job.input.table, "coordinates": None},
            list(self.fingerprints.values()),
        )
        steps: dict[str, str] = {}
        for name, step in job.steps.items():
            settings = step.model_dump(exclude={"name", "sources", "output"})
            for_report = job.report and step.record.for_report
            earlier = [steps[source] for source in step.needs]
            steps[name] = digest(base, settings, for_report, earlier)
        keys = {path: steps[name] for name, step in job.steps.items() for path in step.output}
        if job.report is not None:
            keys[job.report] = digest(steps, job.title)
        shown = {".csv": job.csv_layout, WORKBOOK_SUFFIX: job.signatures, ".html": job.signatures}
        return {path: digest(key, shown.get(path.suffix)) for path, key in keys.items()}

    @cached_property
    def _path(self) -> Path | None:
        """A database can change unseen, so what is read from one is never up to date."""
        folder = self.job.run.pieces
        if folder is None or any(map(is_database, self.job.input.paths)):
            return None
        return folder / "finished.json"

    def _entries(self) -> dict[str, str]:
        try:
            saved = json.loads(self._path.read_text()) if self._path else {}
            return dict(saved["outputs"]) if saved["xmsc_format"] == LEDGER_FORMAT else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def finished(self) -> list[Path]:
        entries = self._entries()
        return [
            path
            for path, key in self._keys.items()
            if path.exists() and entries.get(str(path.resolve())) == fingerprint(path, key)
        ]

    def record(self, output: Path) -> None:
        if self._path is not None:
            entries = self._entries() | {
                str(output.resolve()): fingerprint(output, self._keys[output])
            }
            with written_whole(self._path) as temporary:
                temporary.write_text(
                    json.dumps({"xmsc_format": LEDGER_FORMAT, "outputs": entries}, indent=1)
                )
