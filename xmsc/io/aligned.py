"""Tables whose cells are set apart by spaces, where only its place shows a word's column.

A blank cell leaves no trace but a gap, and a heading may be several words.
"""

import re
from collections.abc import Sequence

import numpy as np

Span = tuple[int, int]  # Of a column, in characters.

_NUMERIC = re.compile(
    r"[-+(<]?\.?\d[\d.,:/eET+-]*\S{0,2}|\d+[-/]?[A-Za-z]{3}[-/]?\d+|[-*/]{2,}|NaN?"
)
_HEADING_LINES = 4
_LINES_JUDGED = 5000
_ENDS = 2**18  # Characters at each end of a big file that may hold titles and notes.
_TITLES_WITHIN = 1000  # Lines.


def is_mostly_numbers(line: str) -> bool:
    words = re.findall(r'[^\s,;|"]+', line[:200])
    numbers = [word for word in words if _NUMERIC.fullmatch(word)]
    has_digit = any(re.search(r"\d", word) for word in numbers)
    return has_digit and len(numbers) >= len(words) / 2 and not line.lstrip().startswith("#")


def _columns(lines: Sequence[str]) -> list[Span] | None:
    """The stretches between the places that are blank in every line. None if they do not align."""
    width = max(map(len, lines))
    if width * len(lines) > 10**7:
        return None
    letters = np.array([line.ljust(width) for line in lines]).view("U1").reshape(-1, width)
    used = np.pad((letters != " ").any(axis=0), 1)
    edges = np.flatnonzero(np.diff(used)).tolist()
    spans = list(zip(edges[::2], edges[1::2], strict=True))
    for line in lines[:: len(lines) // 200 + 1]:
        for start, stop in spans:
            words = line[start:stop].split()
            if len(words) > 1 and all(map(_NUMERIC.fullmatch, words)):
                return None
    return spans


def _by_place(line: str, spans: Sequence[Span]) -> list[str]:
    """Each word goes to the column that it overlaps most, or else lies nearest."""
    cells: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", line):
        overlaps = [min(word.end(), stop) - max(word.start(), start) for start, stop in spans]
        cells[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(cell) for cell in cells]


def _headings(line: str, n_columns: int, spans: Sequence[Span] | None) -> list[str] | None:
    """None leaves the line to be split at every space."""
    is_comment = line.lstrip().startswith(("#", "%"))
    line = re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)
    with_units_joined = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)
    by_wide_gaps = re.split(r" {2,}", line.strip())
    with_durations_joined = re.findall(r"\d+ [a-z]+\b|\S+", line)
    ways = [line.split(), with_units_joined, by_wide_gaps, with_durations_joined]
    cells = next((way for way in ways if len(way) == n_columns), None)
    if cells is None and spans is not None and "  " in line.strip() and not is_comment:
        cells = _by_place(line, spans)
    if cells is not None and is_comment:
        cells[0] = f"#{cells[0]}"
    return cells


def _quoted(cells: Sequence[str]) -> str:
    return " ".join(cell if cell and " " not in cell else f'"{cell}"' for cell in cells)


def _first_of_data(lines: Sequence[str]) -> int | None:
    """The first of two lines of numbers in a row. One alone may be a title or a header."""
    numeric = [is_mostly_numbers(line) for line in lines[:_TITLES_WITHIN]]
    for place in range(len(numeric) - 1):
        starts_alike = lines[place].strip()[:1].isdigit() == lines[place + 1].strip()[:1].isdigit()
        if numeric[place] and numeric[place + 1] and starts_alike:
            return place
    return None


def _mark_cells(lines: list[str], first: int) -> None:
    """Rewrite the lines that would otherwise be split wrongly."""
    body = lines[first:]
    sample = list(filter(is_mostly_numbers, body[:: len(body) // _LINES_JUDGED + 1]))
    spans = _columns(sample)
    n_columns = max(len(line.split()) for line in sample) if spans is None else len(spans)
    above = [n for n in range(first) if lines[n].strip()][-_HEADING_LINES:]
    for place in above:
        if '"' not in lines[place] and (cells := _headings(lines[place], n_columns, spans)):
            lines[place] = _quoted(cells)
    if spans is None:
        return
    counts = np.fromiter(map(len, map(str.split, body)), int, len(body))
    for place in (first + np.flatnonzero(counts != n_columns)).tolist():
        line = lines[place]
        if "  " in line and '"' not in line and is_mostly_numbers(line):
            lines[place] = _quoted(_by_place(line, spans))


def _has_even_lines(text: str) -> bool:
    """Whether there are as many words as if every line had those of the first."""
    n_words = 0
    for start in range(0, len(text), _ENDS):
        codes = np.frombuffer(text[start : start + _ENDS + 1].encode(), np.uint8)
        is_space = codes <= ord(" ")
        n_words += int(np.count_nonzero(is_space[1:] > is_space[:-1]))
    return n_words == text.count("\n") * len(text[: text.find("\n")].split())


def _marked_lines(text: str) -> list[str]:
    lines = text.split("\n")
    first = _first_of_data(lines)
    if first is not None:
        _mark_cells(lines, first)
    return [line.strip() for line in lines]


def with_cells_marked(text: str) -> str:
    """The text with quotes around its blank cells, and around those of several words."""
    text = text.replace("\xa0", " ")
    text = text.expandtabs() if "\t" in text else text
    start = text.find("\n", _ENDS) + 1
    stop = text.rfind("\n", 0, max(len(text) - _ENDS, 0)) + 1
    middle = text[start:stop] if start else ""
    if not middle or not _has_even_lines(middle):
        return "\n".join(_marked_lines(text))
    # The middle of a big file needs no marks, and is not split into lines.
    ends = _marked_lines(text[:start] + text[stop:])
    n_before = text.count("\n", 0, start)
    return "\n".join([*ends[:n_before], middle[:-1], *ends[n_before:]])
