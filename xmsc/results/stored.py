"""Descriptions as JSON in a result's attributes. No other code reads or writes that JSON.

The JSON is flat: a description's fields stand beside those of its model and its quantity.
"""

import json
from collections.abc import Hashable, Mapping
from dataclasses import asdict, fields
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xmsc._version import __version__
from xmsc.errors import XmscError
from xmsc.results.descriptions import KINDS, Description, Quantity
from xmsc.results.dimensions import REGION, Data
from xmsc.results.models import AnnualModel, PeaksModel
from xmsc.results.options import Options

FORMAT = 2
_MODEL = "xmsc_model"

Json: TypeAlias = dict[str, Any]
D = TypeVar("D", bound=Description)


def attributes_of(description: Description) -> dict[str, object]:
    """The attributes that say what a result is, and what made it."""
    own = asdict(description)
    quantity = own.pop("quantity")
    model = own.pop("model", {})
    flat = {"kind": description.kind, "variable": quantity.pop("name")} | quantity | model | own
    flat["options"]["dim"] = None  # The time dimension is gone, or is named by its role.
    if flat["options"]["split"] is None:  # Earlier releases refuse an option that they lack.
        del flat["options"]["split"]
    text = json.dumps(flat, default=lambda value: np.asarray(value).tolist())
    return {"xmsc_version": __version__, "xmsc_format": np.int32(FORMAT), _MODEL: text}


def is_result(attrs: Mapping[Hashable, object]) -> bool:
    return _MODEL in attrs


def format_of(result: Data) -> int:
    return int(result.attrs.get("xmsc_format", 1))


def description_of(data: Data) -> Description:
    """What the data are. It is a plain `Description` if xmsc did not make them."""
    name = "value" if isinstance(data, xr.Dataset) or data.name is None else str(data.name)
    label = str(data.attrs.get("long_name", name))
    units = data.attrs.get("units")
    if not is_result(data.attrs):
        return Description(quantity=Quantity(name, label, units))
    try:
        version = format_of(data)
        stored = {"variable": name, "label": label, "units": units}
        stored |= json.loads(data.attrs[_MODEL])
        if version > FORMAT or stored["kind"] not in KINDS:
            raise XmscError(
                f"This result has format {version}, from xmsc {data.attrs.get('xmsc_version')}; "
                f"this xmsc reads formats up to {FORMAT}. Upgrade xmsc."
            )
        if version == 1:
            stored = _from_format_1(stored, data)
        return _description(stored)
    except XmscError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise XmscError(
            f"The attribute {_MODEL} of this result is damaged ({error!r}). Make the result again."
        ) from None


def require_result(data: object, *kinds: type[D]) -> tuple[xr.Dataset, D]:
    """The data and their description, if they are a Dataset of one of these kinds."""
    if isinstance(data, xr.Dataset) and isinstance(description := description_of(data), kinds):
        return data, description
    makers = " or ".join(kind.made_by for kind in kinds)
    raise XmscError(f"This needs the result of {makers}, with its attributes.")


def _with_tuples(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_with_tuples, value))
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return value


def _fields_of(kind: type[Any], stored: Json) -> Json:
    return {field.name: stored[field.name] for field in fields(kind) if field.name in stored}


def _description(stored: Json) -> Description:
    stored = _with_tuples(stored)
    kind = KINDS[stored["kind"]]
    stored["quantity"] = Quantity(stored["variable"], stored["label"], stored["units"])
    stored["options"] = Options.restored(stored["options"])
    if any(field.name == "model" for field in fields(kind)):
        model = PeaksModel if "arrivals" in stored else AnnualModel
        stored["model"] = model(**_fields_of(model, stored))
    return kind(**_fields_of(kind, stored))


def _from_format_1(stored: Json, data: Data) -> Json:
    """Format 1 did not record its dimensions, and left a few things to be inferred."""
    kind = stored["kind"]
    options = stored["options"]
    changes: Json = {"dimensions": {}}
    if options.get("pool") and kind != "annual_maxima":
        changes["dimensions"][options["pool"]] = "sample"
    if kind in ("check", "regional") and "region_index" not in data:
        changes["dimensions"][REGION] = "record"
    if "known" in stored:
        changes["fitted"] = not stored["known"]
    else:
        changes["fitted"] = "period" in stored
    if stored.get("gap") == "None":
        changes["gap"] = None
    if kind == "threshold_scan":
        changes["threshold"] = "scanned"
    if kind == "design_values":
        changes["min_years"] = options["min_years"]
    return stored | changes
