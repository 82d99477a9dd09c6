"""Give damaged files to the readers for a while. Each must give a result or an XmscError, and soon.

python -m benchmarks.fuzz [seconds] [seed]
"""

import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import xmsc
from tests.io.mutation import mutants

SLOW_SECONDS = 3


def outcome(path, options):
    """What became of the file: read, refused, or the place and the kind of a fault."""
    started = time.process_time()
    try:
        xmsc.open_records(path, **options)
        result = "read"
    except xmsc.XmscError:
        result = "refused"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next(each for each in reversed(frames) if "site-packages" not in each.filename)
        return f"{Path(frame.filename).name}:{frame.lineno} {type(error).__name__}"
    return result if time.process_time() - started < SLOW_SECONDS else "slow"


def main(seconds=300, seed=0):
    warnings.simplefilter("ignore", xmsc.XmscWarning)
    warnings.simplefilter("error", RuntimeWarning)
    folder = Path(tempfile.mkdtemp())
    deadline = time.monotonic() + seconds
    counts = Counter()
    for content, options in mutants(np.random.default_rng(seed), 10**9):
        path = folder / "mutant.txt"
        path.write_bytes(content)
        result = outcome(path, options)
        if result not in ("read", "refused", *counts):
            print(result, options, path.rename(folder / f"fault_{len(counts)}.txt"), flush=True)
        counts[result] += 1
        if time.monotonic() > deadline:
            break
    print(dict(counts))
    return int(bool(counts.keys() - {"read", "refused"}))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
