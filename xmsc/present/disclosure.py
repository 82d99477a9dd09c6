"""A result's assumptions, as its titles, its CSV file and its NetCDF file carry them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd
import xarray as xr

from xmsc.present.sections import Section
from xmsc.results.assumptions import (
    Assumption,
    assumptions_of,
    choices_of,
    in_words,
    meaning_of,
    settings_of,
)
from xmsc.results.dimensions import Data

COLUMN = "assumptions"
ATTRIBUTE = "assumptions"
# Our own words must not make a file start with a byte-order mark that it did not have.
_IN_ASCII = str.maketrans({"°": "deg", "³": "3", "–": "-"})


def _is_said(assumption: Assumption, titles: str) -> bool:
    """A bare number could stand in a title for another reason."""
    value = assumption.value
    return value in titles and any(letter.isalpha() for letter in value)


def not_said(assumptions: Iterable[Assumption], titles: str) -> list[Assumption]:
    return [each for each in assumptions if not _is_said(each, titles)]


def assumed_sentence(assumptions: Sequence[Assumption]) -> str:
    return f"{in_words(assumptions)}." if assumptions else ""


def with_meaning(title: str, meaning: Iterable[Assumption], separator: str = ", ") -> str:
    """The title, with whichever of these it does not say already."""
    lacking = ", ".join(each.value for each in not_said(meaning, title))
    return separator.join(filter(None, [title, lacking]))


def disclosed_sections(sections: Sequence[Section], result: Data | pd.DataFrame) -> list[Section]:
    """Titles take what changes the meaning of the numbers, and a last line takes the rest."""
    meaning = meaning_of(result)
    disclosed = []
    for place, section in enumerate(sections):
        if section.title and (place == 0 or any(section.numeric)):
            section = replace(section, title=with_meaning(section.title, meaning))
        disclosed.append(section)
    rest = not_said(settings_of(result), "\n".join(section.title for section in disclosed))
    return [*disclosed, Section("Assumed", notes=[assumed_sentence(rest)])] if rest else disclosed


def disclosed_table(table: pd.DataFrame, result: Data | pd.DataFrame) -> pd.DataFrame:
    """With one more column, unless every option had its default."""
    if not choices_of(result):
        return table
    name = COLUMN
    while name in table:  # The user's own variable keeps its name.
        name = f"xmsc_{name}"
    return table.assign(**{name: in_words(assumptions_of(result)).translate(_IN_ASCII)})


def disclosed_dataset(dataset: xr.Dataset, result: Data | pd.DataFrame) -> xr.Dataset:
    """With an attribute that says in words what the description says in JSON."""
    lines = "\n".join(map(str, assumptions_of(result)))
    return dataset.assign_attrs({ATTRIBUTE: lines}) if lines else dataset
