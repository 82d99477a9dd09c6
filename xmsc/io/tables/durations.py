"""Headings that are durations, in a table of annual maxima of rain."""

import re
from collections.abc import Sequence
from itertools import pairwise

from xmsc.io.spelling import plain
from xmsc.io.tables.names import LONGEST_HEADING, is_named_as_falling, name_and_unit
from xmsc.series.units import is_convertible, is_known, kind_of

_MINUTES_IN = {
    r"m|mns?|mins?|minut\w*|dk|'": 1,
    r"h|hs|hrs?|hours?|horas?|heures?|or[ae]|std|stunden?|uur|sa": 60,
    r"d|days?|dias?|j|jours?|tage?|giorn[oi]|dag(?:en)?": 1440,
}
_UNIT = "|".join(_MINUTES_IN)
_DURATION = r"dur(?:ation|ee|acion|acao|ata)s?|dur|dauer\w*|duur"
_NUMBER = r"\d+(?:[.,]\d+)?"
_SPELLINGS = (
    re.compile(rf"(?P<number>{_NUMBER})[-_. ]?\(?(?P<unit>{_UNIT})\)?(?![a-z])"),
    re.compile(rf"(?<![a-z])(?P<unit>min|h|hr)[_ ]?(?P<number>{_NUMBER})$"),
    re.compile(r"(?P<number>\d+)[:h](?P<minutes>[0-5]\d)(?::00)?$"),
    re.compile(rf"(?P<number>{_NUMBER})$"),
)
# Besides a word for rain, a heading may have these.
_BESIDE = re.compile(
    r"[a-z]|rx|[phir]max|a?max\w*|ams?|annual|depth|int(ens\w*)?|dur\w*|dauer|total|mm|in|of|hr"
)
_USUAL_MINUTES = frozenset([1, 2, 3, 4, 6, 8, 12, *range(5, 14_401, 5)])
_USUAL_HOURS = frozenset([1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 14, 16, 18, 20, 24, 36, 48, 72, 96])


def _minutes_in(unit: str) -> int:
    return next(size for words, size in _MINUTES_IN.items() if re.fullmatch(words, unit))


def _number_and_size(heading: str) -> tuple[float, int | None] | None:
    """The number in a heading, and the minutes in its unit if it has one."""
    if len(heading) > LONGEST_HEADING or "snow" in heading.lower():
        return None
    name, unit = name_and_unit(heading)
    if plain(name) in ("daily", "diario", "diaria"):
        return 1, 1440
    is_unit_of_time = unit is not None and re.fullmatch(_UNIT, unit) and unit != "m"
    text = plain((f"{name} {unit}" if is_unit_of_time else name).replace("’", "'"))
    if name != heading and not re.search(r"\d", text):  # As in "rain (15 min)".
        text = plain(heading)
    found = [match for spelling in _SPELLINGS if (match := spelling.search(text))]
    if not found:
        return None
    match = min(found, key=lambda match: (match.start(), -match.end()))
    rest = text[: match.start()] + " " + text[match.end() :]
    words = re.findall(r"[a-z]+|\d+", rest)
    if not all(_BESIDE.fullmatch(word) or is_named_as_falling(word) for word in words):
        return None
    number = float(match["number"].replace(",", "."))
    if minutes := match.groupdict().get("minutes"):
        return number * 60 + int(minutes), 1
    own_unit = match.groupdict().get("unit")
    return number, None if own_unit is None else _minutes_in(own_unit)


def _size_in_title(title: str) -> int | None:
    """As in "Duration (minutes)"."""
    found = re.search(rf"\b(?:{_DURATION})\W+(?:in |en |em )?({_UNIT})\b", plain(title))
    return _minutes_in(found[1]) if found else None


def _sizes_of_bare(numbers: Sequence[float]) -> list[int] | None:
    """Minutes, hours, or minutes and then hours, if the numbers are those usual for them."""
    falls = [n for n, (before, after) in enumerate(pairwise(numbers), 1) if after <= before]
    if len(falls) == 1 and numbers[falls[0]] <= 2 and max(numbers[: falls[0]]) <= 60:
        return [1] * falls[0] + [60] * (len(numbers) - falls[0])
    if falls or len(numbers) < 2 or all(after - before == 1 for before, after in pairwise(numbers)):
        return None
    if numbers[0] < 1 or (24 in numbers and set(numbers) <= _USUAL_HOURS):
        return [60] * len(numbers)
    if set(numbers) <= _USUAL_MINUTES and {30, 60, 120, 360, 1440} & set(numbers):
        return [1] * len(numbers)
    return None


def with_unit(heading: str, beside: str) -> str:
    """The heading with the unit of time, if any, that stands above or beneath it."""
    unit = plain(beside).strip("()[]")
    return f"{heading} {unit}" if re.fullmatch(_UNIT, unit) and heading.isdigit() else heading


def unit_of_values(unit: str | None) -> str | None:
    """That of the column, unless it is the unit of its duration."""
    return None if unit is None or re.fullmatch(_UNIT, unit.lower()) else unit


def could_be_of_rain(unit: str | None) -> bool:
    unit = unit_of_values(unit)
    if unit is None or not is_known(unit) or is_convertible(unit, "mm"):
        return True
    return is_convertible(unit, "mm/h") and kind_of(unit) != "speed"


def heads_durations(heading: str) -> bool:
    """Whether it is that of a column of durations, as "duration_min" or "hours" is."""
    return bool(re.fullmatch(rf"({_DURATION})([\W_].*)?|minutes|hours", plain(heading)))


def states_duration(heading: str) -> bool:
    """Whether it has a unit of time of its own. "10 m" may be a height, and H1 a station."""
    found = _number_and_size(heading)
    return (
        found is not None and found[1] is not None and not re.search(r"(?i)\d ?m\b|^h\d", heading)
    )


def could_be_duration(heading: str) -> bool:
    return _number_and_size(heading) is not None


def minutes_of_headings(headings: Sequence[str], title: str = "") -> list[int] | None:
    """None unless every one is a duration. The title may give the unit of bare numbers."""
    found = [each for each in map(_number_and_size, headings) if each is not None]
    if len(found) != len(headings) or not found:
        return None
    numbers = [number for number, _ in found]
    sizes = [size or _size_in_title(title) for _, size in found]
    if not any(sizes):
        sizes = [*(_sizes_of_bare(numbers) or sizes)]
    elif None in sizes:  # As in 15, 30, 1h, or in 6, 12, 1d.
        first_stated = next(n for n, size in enumerate(sizes) if size)
        are_hours = sizes[first_stated] == 1440 and max(numbers[:first_stated], default=0) <= 24
        sizes[:first_stated] = [60 if are_hours else 1] * first_stated
    minutes = [round(number * (size or 0)) for number, size in zip(numbers, sizes, strict=True)]
    return minutes if min(minutes) > 0 and max(minutes) < 10**6 else None


def minutes_of_names(names: Sequence[str], heading: str) -> list[int] | None:
    """Those in a column of durations, in any order."""
    found = [_number_and_size(name) for name in names]
    order = sorted(range(len(names)), key=lambda n: (found[n] or (0,))[0])
    minutes = minutes_of_headings(
        [names[n] for n in order], f"duration {heading}".replace("_", " ")
    )
    if minutes is None or len(set(minutes)) < len(minutes):
        return None
    return [minutes[order.index(n)] for n in range(len(names))]
