"""What the lines above a table say of its place, its units and its missing values."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

from xmsc.io.angles import SIGNED_NUMBER, degrees_in
from xmsc.io.numbers import to_number
from xmsc.io.rows import Row, filled_cells
from xmsc.io.spelling import key_of
from xmsc.io.stations import Site
from xmsc.io.tables.names import SITE, is_named_as_falling, is_named_as_quantity, site_fact, unit_in
from xmsc.series.units import conversion

_LONGEST_LINE = 400
_LABEL_END = r"\.?(?:\s*[(\[][^)\]]*[)\]])?[\s:=;,]*"
_NAME = re.compile(
    r"(?i)^(?:station|site|gauge|estaci[oó]n|esta[cç][aã]o)(?: ?name)?\s*[:=;]+\s*(\S.*)"
)
_SAYS_MISSING = re.compile(
    r"(?i)missing|no[ _]?data|fill[ _]?value|fehl(wert|end|kenn)|manquant|sin datos?|ontbre|mancant"
)
# Another number on such a line is more likely a count or a year.
_CODE = re.compile(r"(?<![\w.,-])(-\d+(?:[.,]\d+)?|(?:9{3,}|99(?=[.,]))(?:[.,][09]+)?)(?![\d%-])")
_SAYS_UNIT = re.compile(
    r"(?i)\b(?:units?|unit[eé]s?|einheit|unidad(?:es|e)?|eenheid)\b[^:=;]{0,20}[:=; ]+(.+)"
)
_IS_QUALIFIED = re.compile(r"(?i)convert|original|multipl|divid|scale|[x*×/] ?10+\b|\b10+ ?[x*×]")
_IS_OF_THE_SITE = re.compile(r"(?i)elev|alti|area|height above|resolution|lat(itude)?\b|catchment")


def _angle(lines: Sequence[str], fact: str, most: float) -> float | None:
    label = re.compile(rf"(?i)(?<![a-z/])(?:{'|'.join(SITE[fact])})(?![a-z]){_LABEL_END}")
    for line in lines:
        for found in label.finditer(line):
            angle = degrees_in(line[found.end() :])
            if angle is not None and abs(angle) <= most:
                return -abs(angle) if re.search(r"(?i)\b(w|s|west|south)\b", found[0]) else angle
    return None


def _elevation(lines: Sequence[str]) -> float | None:
    label = rf"(?i)\b(?:{'|'.join(SITE['elevation'])})\b"
    for line in lines:
        found = re.search(rf"{label}{_LABEL_END}({SIGNED_NUMBER})\s*(ft|feet)?", line) or re.search(
            rf"{label}.*= *({SIGNED_NUMBER}) *(?:m|meters|metres)\b", line
        )
        if found:
            with suppress(ValueError):
                in_feet = re.search(r"(?i)\b(ft|feet)\b|\dft", found[0])
                return to_number(found[1], ".") * conversion("ft" if in_feet else "m", "m")[0]
    return None


def _as_lines(rows: Sequence[Row], delimiter: str | None) -> list[str]:
    """A row of headings over a row of values, as in a block about the place, gives pairs."""
    lines = []
    filled = [row for row in rows if filled_cells(row)]
    for upper, lower in pairwise(filled):
        if sum(site_fact(cell) in ("lat", "lon") for cell in upper) == 2:
            lines += [f"{label}: {value}" for label, value in zip(upper, lower, strict=False)]
    between = " " if delimiter == " " else "; "
    lines += [between.join(filled_cells(row)) for row in filled]
    return [line.lstrip("#%;/ ")[:_LONGEST_LINE] for line in lines]


def _units_on(line: str) -> list[str]:
    """Those in brackets, after "in", or after a word for a unit."""
    if _IS_QUALIFIED.search(line):
        return []
    texts = re.findall(r"(?<!/)[(\[]([^()\[\]]+)[)\]]", line)
    texts += re.findall(r"[,:;] *(\w+ per \w+)$", line)
    for found in (re.search(r"\b(?:in|en|em) +(.+)", line), _SAYS_UNIT.search(line)):
        words = re.split(r"[;,]|(?<!/)\(", found[1])[0].rstrip(". ").split() if found else []
        beginnings = (" ".join(words[:n]) for n in (4, 3, 2, 1))
        texts += [next(filter(unit_in, beginnings), "")]
    is_height_or_time = re.compile(r"[1-9]\d* ?[a-z]+|(?i:s|h|hours?|min\w*|days?|months?|years?)")
    units = [unit_in(text) for text in texts if not is_height_or_time.fullmatch(text)]
    return list(dict.fromkeys(filter(None, units)))


def _unit_in_last_cell(line: str) -> list[str]:
    unit = unit_in(line.rpartition(";")[2]) if ";" in line else None
    return [] if unit is None else [unit]


@dataclass(frozen=True)
class Preamble:
    lines: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, rows: Sequence[Row], delimiter: str | None) -> Self:
        return cls(_as_lines(rows, delimiter))

    @property
    def site(self) -> Site:
        names = (found[1].split(";")[0] for line in self.lines if (found := _NAME.match(line)))
        lat = _angle(self.lines, "lat", 90)
        lon = _angle(self.lines, "lon", 360)
        facts = {"station_name": next(names, None), "elevation": _elevation(self.lines)}
        if lat is not None and lon is not None:
            facts |= {"lat": lat, "lon": lon}
        return {name: fact for name, fact in facts.items() if fact is not None}

    @property
    def missing_codes(self) -> list[float]:
        # The code is in the clause after the word, or else just before it.
        codes = []
        for line in self.lines:
            if said := _SAYS_MISSING.search(line):
                after = re.split(r"(?<=\d)[;,.]? +(?!or\b|and\b)[A-Za-z]", line[said.start() :])[0]
                codes += _CODE.findall(after) or _CODE.findall(line[: said.start()])[-1:]
        return [float(code.replace(",", ".")) for code in codes]

    def unit_of(self, heading: str) -> str | None:
        """That on the line which explains this heading."""
        for line in self.lines:
            label = re.match(rf"(?:[\d -]+ )?{re.escape(heading)}(?!\w)", line)
            if label and key_of(heading):
                rest = line[label.end() :]
                units = _units_on(rest) or _unit_in_last_cell(rest)
                if len(units) == 1:
                    return units[0]
        return None

    @property
    def only_unit(self) -> str | None:
        """That of a table of one quantity, if its titles state just one."""
        units = {
            unit
            for line in self.lines
            if not _IS_OF_THE_SITE.search(line)
            and (_SAYS_UNIT.search(line) or _names_quantity(line))
            for unit in _units_on(line)
        }
        return units.pop() if len(units) == 1 else None


def _names_quantity(line: str) -> bool:
    words = re.sub(r"\d", "", line)
    is_of_maxima = bool(re.search(r"(?i)intensit|maxim|depth|regen|^[(\[].*[)\]]$", line))
    return is_named_as_quantity(words) or is_named_as_falling(words) or is_of_maxima
