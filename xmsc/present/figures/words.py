"""The words on figures. A user's own text is shown as it was written."""

import textwrap
from typing import SupportsFloat

import numpy as np
import xarray as xr

from xmsc.results.descriptions import Description, OfModel
from xmsc.results.dimensions import REGION, Data
from xmsc.results.models import REGIONAL_SHAPE, pooled_words
from xmsc.results.stored import description_of
from xmsc.series.places import label_text, place_name
from xmsc.spatial.interpolation.targets import NEAREST
from xmsc.stats.status import Status, describe

# Matplotlib leaves a label that starts with an underscore out of a legend, so this goes before it.
ZERO_WIDTH_SPACE = "\u200b"
_AXIS_LABEL_WIDTH = 52


def literal(text: object) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def legend_label(text: object) -> str:
    """A label that every legend shows, including one that the user draws again."""
    label = literal(text)
    return ZERO_WIDTH_SPACE + label if label.startswith("_") else label


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def p_value_words(p_value: SupportsFloat) -> str:
    return "p < 0.001" if float(p_value) < 0.001 else f"p = {float(p_value):.2g}"


def units_text(units: object) -> str:
    """Empty for a pure number."""
    if units in (None, "", "1"):
        return ""
    return str(units).replace("degC", "°C")


def with_units(label: object, units: object) -> str:
    """An axis label, such as "Gust (km/h)"."""
    text = capitalised(str(label))
    if units_text(units):
        text += f" ({units_text(units)})"
    return literal(textwrap.fill(text, _AXIS_LABEL_WIDTH))


def titled(what: str, record: Data) -> str:
    """A title that starts with the record's place, if it has one."""
    place = place_name(record)
    return f"{place}: {what}" if place else what


def borrowing_words(description: Description) -> str:
    """Such as "regional shape, pooled with neighbours". Empty if each record stands alone."""
    holder = description.model if isinstance(description, OfModel) else description
    words = ["regional shape"] if getattr(holder, "shape", None) == REGIONAL_SHAPE else []
    if (neighbours := getattr(holder, "neighbours", None)) is not None:
        words.append(pooled_words(neighbours))
    return ", ".join(words)


def with_borrowing(title: str, description: Description) -> str:
    words = borrowing_words(description)
    return f"{title} ({words})" if words else title


def with_status(title: str, record: xr.Dataset, name: str) -> str:
    """With a line for the flags in the record's status of this name, if there are any."""
    if name not in record.variables:
        return title
    status = int(np.bitwise_or.reduce(np.nan_to_num(record[name].values).astype(int), axis=None))
    if not status:
        return title
    line = f"Status: {describe(status).replace(' ', ', ')}"
    if status & Status.FAR_FROM_STATIONS and NEAREST in record.coords:
        line += f" (the nearest is {float(record[NEAREST].min()):,.0f} km away)"
    return f"{title}\n{line}"


def titled_by_region(what: str, result: Data) -> str:
    """A title that starts with the result's region, if it is of one among several."""
    is_one_label = REGION in result.coords and not result[REGION].ndim
    if is_one_label and description_of(result).role_of(REGION) == "region":
        word = "Duration" if result[REGION].dtype.kind == "m" else "Region"
        return f"{word} {label_text(result[REGION])}: {what}"
    return what
