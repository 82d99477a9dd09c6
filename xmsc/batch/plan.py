"""What a job would do, for a dry run."""

import math
from pathlib import Path

import xarray as xr

from xmsc.batch.engine import place_text
from xmsc.batch.job import Run
from xmsc.batch.log import size_text
from xmsc.batch.steps import Results, Steps
from xmsc.io.files import file_stats

_COPIES_OF_A_CHUNK = 5  # As stored, unpacked, masked, and two being worked on.
_INTERPRETER_BYTES = 0.35e9


def _working_memory(run: Run, processes: bool, chunk_bytes: int) -> str:
    for_chunks = _COPIES_OF_A_CHUNK * chunk_bytes
    if processes or run.scheduler or run.cluster:
        return f"{size_text(_INTERPRETER_BYTES + for_chunks)} for each worker"
    return f"{size_text(_INTERPRETER_BYTES)} to start, {size_text(for_chunks)} for each thread"


def plan_text(steps: Steps, built: Results, finished: list[Path], processes: bool) -> str:
    lines = []
    chunk_bytes = 0
    for source in steps.sources:
        stored = sum(stat.st_size for path in source.files for stat in file_stats(path).values())
        ends = dict.fromkeys([*source.files[:1], *source.files[-1:]])
        names = " to ".join(path.name for path in ends) or "none"
        lines.append(
            f"Input: {len(source.files):,} {source.kind} files ({names}), {size_text(stored)} on "
            f"disk, steps of {source.step_text or 'no time'}"
        )
        for name, array in source.dataset.data_vars.items():
            shape = " x ".join(f"{size:,} {dim}" for dim, size in array.sizes.items())
            lines.append(f"  {name}: {shape}, {size_text(array.nbytes)} unpacked")
            if array.chunks:
                largest = [max(sizes) for sizes in array.chunks]
                size = math.prod(largest) * array.dtype.itemsize
                chunk_bytes = max(chunk_bytes, size)
                lines.append(
                    f"    {math.prod(map(len, array.chunks)):,} chunks of up to "
                    f"{' x '.join(map(str, largest))} ({size_text(size)})"
                )
    results = [
        result.nbytes for result in built.values() if isinstance(result, xr.Dataset | xr.DataArray)
    ]
    held = sum(maxima.nbytes for maxima in steps.maxima.values())
    for_maxima = f"{size_text(2 * held)} among them for annual maxima, " if held else ""
    lines += [
        f"Runs on: {place_text(steps.job.run, processes)}",
        f"Memory needed, roughly: {_working_memory(steps.job.run, processes, chunk_bytes)}, "
        f"{for_maxima}and {size_text(2 * sum(results))} here for results",
    ]
    if steps.job.run.pieces is not None:
        lines.append(
            f"Pieces: {len(steps.tally.sound):,} of {len(steps.tally.needed):,} already done, in "
            f"{steps.job.run.pieces}"
        )
    lines += [
        f"Output: {path} ({'already done' if path in finished else 'to do'})"
        for path in steps.job.outputs
    ]
    return "\n".join(lines)
