"""The quick way through untouched bulk downloads: many files, parsed as one.

Anything irregular takes the careful way instead, which can name the line that is wrong.
"""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from xmsc.io.sheet import Sheet


def is_untouched(body: str, width: int) -> bool:
    """Whether every row is whole, has every field quoted, and starts as the first one does."""
    rows, start = body.count("\n"), body[:3]
    alike = start[1:2] == "-" and body.count(f"\n{start}") == rows - 1
    return alike and body.endswith('"\n') and body.count('","') == rows * (width - 1)


def joined_sheet(header: tuple[str, ...], bodies: Mapping[Path, str]) -> Sheet | None:
    """The rows under this header in all the files, or None if some are of other widths."""
    counts = [body.count("\n") for body in bodies.values()]
    text = io.BytesIO("".join(bodies.values()).encode())
    try:
        table = pd.read_csv(text, header=None, dtype=object, na_filter=False, low_memory=False)
    except ValueError:
        return None
    if table.shape != (sum(counts), len(header)):
        return None
    files = np.repeat(np.arange(len(counts)), counts)
    lines = np.concatenate([np.arange(2, count + 2) for count in counts])
    return Sheet(header, table.to_numpy(object), list(bodies), files, lines)
