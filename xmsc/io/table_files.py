"""Which files of a folder or a ZIP may be tables of records, when nobody named them."""

import re
from pathlib import Path

from xmsc.io.files import ForeignFileError, is_about_the_data, read_start, unpacked_name

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")
# Logs, maps and programs have these too, so the content must show.
_DOUBTFUL_SUFFIXES = (".tab", ".asc", ".prn", ".rdb", ".out", ".data", "")
_LINES_SEEN = 200


def _is_row_of_numbers(line: str) -> bool:
    cells = re.findall(r'[^\s,;|"]+', line)
    numbers = [cell for cell in cells if re.match(r"[-+.]*\d", cell)]
    return bool(numbers) and 3 * len(numbers) >= len(cells)


def _is_mostly_numbers(path: Path) -> bool:
    try:
        text, _ = read_start(path)
    except ForeignFileError:
        return False
    if re.match(r"(?i)\s*ncols\s", text):  # A map, as an ASCII grid.
        return False
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    last = lines[-_LINES_SEEN:]
    return len(last) > 1 and 2 * sum(map(_is_row_of_numbers, last)) > len(last)


def could_be_table(path: Path) -> bool:
    if path.name.startswith((".", "~")) or is_about_the_data(path):
        return False
    suffix = Path(unpacked_name(path)).suffix.lower()
    return suffix in _TABLE_SUFFIXES or (suffix in _DOUBTFUL_SUFFIXES and _is_mostly_numbers(path))
