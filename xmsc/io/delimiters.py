"""Find what separates the cells of a table that is written as text."""

import re

_LINES_SEEN = 80


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    top = [line for line in text[:20_000].split("\n")[:_LINES_SEEN] if line.strip()]
    lines = top[-12:]  # These are the least likely to be titles.
    unquoted = re.sub(r'"[^"\n]*"', "", "\n".join(lines))
    commas = unquoted.count(",")
    for mark in "\t;|":
        marks = unquoted.count(mark)
        # With decimal commas, a row has at most one more comma than it has delimiters.
        if marks >= len(lines) / 2 and marks + len(lines) >= commas:
            return mark
    return "," if commas or " " not in unquoted else " "


def _without_stray_spaces(text: str, delimiter: str) -> str:
    if delimiter == " ":
        return re.sub(r"(?m)^ +| +$", "", text)
    if re.search(r'" +[,;\t|\n]', text[:5000]):
        return re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    return text


def delimited(text: str) -> tuple[str, str]:
    """The delimiter, and the text as a CSV parser can split it by that, with the same lines.

    Spaces after a delimiter are to be skipped.
    """
    delimiter = _delimiter(text)
    return delimiter, _without_stray_spaces(text, delimiter)
