"""A series or a result in other units."""

from collections.abc import Mapping

from xmsc.results.dimensions import Data


def to_units(data: Data, units: str | Mapping[str, str]) -> Data:
    raise NotImplementedError
