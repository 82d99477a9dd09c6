"""The quick way through untouched bulk downloads: many files, parsed as one.

Anything irregular takes the careful way of `tables` instead, which can name the line that is wrong.
"""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from xmsc.io.eccc import headings, tables
from xmsc.io.eccc.elements import ECCC
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Kind, Step

_BETWEEN_FIELDS = '","'


@dataclass(frozen=True)
class Header:
    cells: tuple[str, ...]
    step: Step


@lru_cache(64)
def _parsed_header(line: str) -> Header | None:
    cells = tuple(map(single_spaced, line[1:-1].split(_BETWEEN_FIELDS)))
    all_quoted = line.startswith('"') and line.endswith('"') and line.count('"') == 2 * len(cells)
    if not all_quoted or not any(key_of(cell) in headings.ID for cell in cells):
        return None
    step = headings.step_of(cells)
    return None if step is None else Header(cells, step)


def _header(file: InputFile) -> Header | None:
    """The first line, if it is a header as the service writes one."""
    first_line = file.text[: file.text.find("\n") + 1].rstrip("\n")
    return _parsed_header(first_line)


def _body(file: InputFile) -> str:
    return file.text.partition("\n")[2]


def _is_untouched(body: str, width: int) -> bool:
    """Whether every row is whole, has every field quoted, and starts as the first one does."""
    n_rows = body.count("\n")
    start = body[:3]  # A quote, and the sign and first digit of a western longitude.
    return (
        start[1:2] == "-"
        and body.count(f"\n{start}") == n_rows - 1
        and body.endswith('"\n')
        and body.count(_BETWEEN_FIELDS) == n_rows * (width - 1)
    )


def recognise(file: InputFile) -> Kind | None:
    header = _header(file)
    if header is not None and _is_untouched(_body(file), len(header.cells)):
        return header.step
    return None


def _joined_sheet(header: Header, files: Sequence[InputFile]) -> Sheet | None:
    """The rows under this header in all the files, or None if some are of other widths."""
    counts = [file.text.count("\n") - 1 for file in files]
    text = io.BytesIO("".join(map(_body, files)).encode())
    try:
        table = pd.read_csv(text, header=None, dtype=object, na_filter=False, low_memory=False)
    except ValueError:
        return None
    if table.shape != (sum(counts), len(header.cells)):
        return None
    return Sheet(
        header=header.cells,
        cells=table.to_numpy(object),
        paths=[file.path for file in files],
        files=np.repeat(np.arange(len(files)), counts),
        lines=np.concatenate([np.arange(2, count + 2) for count in counts]),
    )


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    alike: dict[Header, list[InputFile]] = defaultdict(list)
    for file in files:
        header = _header(file)
        assert header is not None  # The file was recognised by it.
        alike[header].append(file)
    for header, batch in alike.items():
        sheet = _joined_sheet(header, batch)
        if sheet is None:
            yield from tables.read(batch)
        else:
            yield tables.observations(tables.Table(header.step, sheet))


FORMAT = StationFormat(ECCC, recognise, read, files_at_once=1000)
