"""The two climates of a comparison in words, after any selection from it."""

import re

import numpy as np

from xmsc.change.climates import Side
from xmsc.errors import listed
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, YEAR, Data

_NOT_CLIMATES = (RETURN_PERIOD, DURATION, "level")
_NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"
_LIST = rf"as given|{_NUMBER}(?:, {_NUMBER})*(?: and \d+ more)?(?=,|$| in )"


def climate_words(description: Comparison, part: Data, side: Side) -> str:
    """Where a list of climates was asked for, of only those that this part still has."""
    words = description.before if side == "before" else description.after
    for dim, role in description.dimensions.items():
        is_of_side = dim.endswith("_before") == (side == "before")
        if role != "asked" or dim in _NOT_CLIMATES or dim not in part.coords or not is_of_side:
            continue
        name = dim.removesuffix("_before")
        labels = np.ravel(part[dim]).tolist()
        left = listed(f"{each:g}" if isinstance(each, float) else each for each in labels)
        start = "^" if name == YEAR else rf"(?:^|(?<=, )){re.escape(name)} = "
        if found := re.search(f"{start}({_LIST})", words):
            words = words[: found.start(1)] + left + words[found.end(1) :]
        elif len(labels) == 1:
            words += f" ({name} {left})"
    return words


def span_words(description: Comparison, part: Data) -> str:
    """Such as "from 1981–2010 to 2071–2100"."""
    before = climate_words(description, part, "before")
    return f"from {before} to {climate_words(description, part, 'after')}"
