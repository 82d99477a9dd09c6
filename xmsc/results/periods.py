"""A run of whole years, as users write it."""

import re
from dataclasses import dataclass

import numpy as np

from xmsc.errors import XmscError
from xmsc.stats.arrays import Array

_WRITTEN = re.compile(r"\s*([0-9]{4})\s*(?:[-–]\s*([0-9]{4})\s*)?")


@dataclass(frozen=True)
class Period:
    """Both ends are included."""

    first: int
    last: int

    @staticmethod
    def is_written(given: object) -> bool:
        """Whether it has the form of a year or of a period."""
        return _WRITTEN.fullmatch(str(given)) is not None

    @classmethod
    def parse(cls, name: str, given: object) -> "Period":
        """From 1990 or "1981-2010". `name` is the option's, for messages."""
        found = _WRITTEN.fullmatch(str(given))
        if found is None:
            raise XmscError(f"{name} takes years, such as 1981-2010, not {given!r}.")
        period = cls(int(found[1]), int(found[2] or found[1]))
        if period.last < period.first:
            raise XmscError(f"{name} is {period}, which runs backwards. Give the first year first.")
        return period

    @property
    def years(self) -> Array:
        return np.arange(self.first, self.last + 1)

    def holds(self, years: Array) -> Array:
        return np.asarray((years >= self.first) & (years <= self.last))

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}–{self.last}"
