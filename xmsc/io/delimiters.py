"""Find what separates the cells of a table that is written as text."""

import re
from collections import Counter
from collections.abc import Sequence

from xmsc.io.aligned import is_mostly_numbers, with_cells_marked

_LINES_JUDGED = 60
_WHOLE_TEXT_JUDGED = 100_000  # Characters. Of a longer text, lines are taken at intervals.
_NUMBER_OR_TIME = re.compile(r"[-+]?\d*,?\d+|[^,]+")


def _sample(text: str) -> list[str]:
    """Lines from all through the text, so that few of them are titles or notes."""
    if len(text) <= _WHOLE_TEXT_JUDGED:
        lines = text.split("\n")
        return lines[:: len(lines) // _LINES_JUDGED + 1]
    starts = [
        text.find("\n", place) + 1 for place in range(0, len(text), len(text) // _LINES_JUDGED)
    ]
    return [text[start : start + 20_000].partition("\n")[0] for start in starts if start]


def _lines_of_data(text: str) -> list[str]:
    """Each with a mere letter in place of any quoted text."""
    lines = [line for line in _sample(text) if line.strip() and line.lstrip()[0] != "#"]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    numeric = [line for line in with_digits if is_mostly_numbers(line)]
    if len(numeric) < len(with_digits) / 4:  # The table itself has much text.
        numeric = with_digits
    return [re.sub(r'"[^"]*"', "q", line) for line in numeric or lines]


def _evenness(counts: Sequence[int]) -> float:
    """The share of lines that have the usual count."""
    return Counter(counts).most_common(1)[0][1] / len(counts)


def _tabs_are_padding(lines: Sequence[str], heading: str) -> bool:
    """Tabs that only line up the columns come in any number, or mixed with spaces."""
    are_as_in_heading = all(line.count("\t") == heading.count("\t") for line in lines)
    if are_as_in_heading and all(cell.strip() for cell in heading.split("\t")[1:]):
        return False
    if _evenness([len(line.split()) for line in lines]) < 0.95:
        return False
    cells = [cell.strip() for line in lines for cell in line.split("\t")]
    two_numbers = [
        cell for cell in cells if re.fullmatch(r"-?[\d.]+( +-?(?!\d{3}\b)[\d.]+)+", cell)
    ]
    uneven = _evenness([line.rstrip().count("\t") for line in lines]) < 0.95
    heading_is_padded = "\t\t" in heading.strip() and len(heading.split()) == len(lines[0].split())
    return uneven or heading_is_padded or len(two_numbers) > len(lines) / 2


def _heading_line(text: str) -> str | None:
    """The last line of words before the first of numbers."""
    heading = None
    for line in text[:20_000].split("\n"):
        if is_mostly_numbers(line):
            break
        if line.strip():
            heading = line
    return heading


def _commas_are_decimal(lines: Sequence[str], heading: str | None) -> bool:
    """As in "1991 36,2", or in a single column under a single heading."""
    if heading is not None and "," in heading:
        return False
    words = [line.split() for line in lines]
    if not all(_NUMBER_OR_TIME.fullmatch(word) for line in words for word in line):
        return False
    if all(len(line) > 1 for line in words):
        return True
    starts_with_years = all(re.match(r"\s*\d{4},", line) for line in lines)
    return heading is not None and not starts_with_years


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=([^\n"])', text):
        return declared[1]
    lines = _lines_of_data(text)
    if not lines:
        return ","
    heading = _heading_line(text)
    commas = sum(line.count(",") for line in lines)
    # Tabs come last, since some files pad their cells with them.
    for mark in ";|\t":
        marks = sum(line.count(mark) for line in lines)
        in_most_lines = sum(mark in line for line in lines) >= len(lines) / 2
        # With decimal commas, a row has at most one more comma than it has delimiters.
        if in_most_lines and marks + len(lines) >= commas and not _are_all(lines, f",{mark}", mark):
            return " " if mark == "\t" and _tabs_are_padding(lines, heading or "") else mark
    has_spaces = sum(len(line.split()) > 1 for line in lines) >= len(lines) / 2
    if commas and not _commas_are_decimal(lines, heading):
        return ","
    if has_spaces:
        return " "
    return ";" if commas else ","  # There is one column.


def _are_all(lines: Sequence[str], within: str, mark: str) -> bool:
    """Whether the mark is only ever found within this text."""
    return all(line.count(mark) == line.count(within) for line in lines)


def delimited(text: str) -> tuple[str, str]:
    """The delimiter, and the text as a CSV parser can split it by that, with the same lines.

    Spaces after a delimiter are to be skipped.
    """
    delimiter = _delimiter(text)
    if delimiter == " ":
        return delimiter, with_cells_marked(text)
    if re.search(r'" +[,;\t|\n]', text[:5000]):
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    return delimiter, text
