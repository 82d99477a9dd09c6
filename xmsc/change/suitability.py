"""Whether a model's change can stand for that of some observed levels."""

from collections.abc import Hashable

import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.results.descriptions import OfModel, Quantity
from xmsc.series.quantities import is_named_precipitation, zero_has_meaning
from xmsc.series.units import Change, is_convertible, kind_of

_FEWEST_MODELS = 5
_OF_WATER = ("length", "mass_per_area", "depth_rate", "mass_flux")


def _attrs(quantity: Quantity) -> dict[Hashable, object]:
    return {"long_name": quantity.label, "units": quantity.units}


def _is_precipitation(quantity: Quantity) -> bool:
    return is_named_precipitation(quantity.name, _attrs(quantity))


def _is_snow(quantity: Quantity) -> bool:
    return "snow" in f"{quantity.name} {quantity.label}".lower()


def _kind(quantity: Quantity) -> str | None:
    """A model's rate of rain changes by the same factor as its depth."""
    kind = kind_of(quantity.units)
    is_water = kind in _OF_WATER or (kind == "speed" and _is_precipitation(quantity))
    return "water" if is_water else kind


def _words(quantity: Quantity) -> str:
    return f"{quantity.label} ({quantity.units or 'no units'})"


def require_suited(observed: OfModel, modelled: OfModel) -> None:
    own, other = observed.options, modelled.options
    if own.extreme != other.extreme:
        raise XmscError(
            f"The levels are of the annual {own.extreme_word}, and the change is of the "
            f"{other.extreme_word}. Compare fits that were made with extreme={own.extreme!r}."
        )
    both = f"The levels are of {_words(observed.quantity)}, and the change is of "
    both += _words(modelled.quantity)
    kinds = {_kind(observed.quantity), _kind(modelled.quantity)}
    if len(kinds - {None}) > 1:
        raise XmscError(f"{both}. Compare the same quantity in the model.")
    if None in kinds and observed.quantity != modelled.quantity:
        warn(f"{both}. They are taken for one quantity. Give both their units to have it checked.")
    elif _is_snow(observed.quantity) != _is_snow(modelled.quantity):
        warn(f"{both}. Snow need not change as other precipitation does.")
    for option in ("duration", "months"):
        if getattr(own, option) != getattr(other, option):
            warn(
                f"The {option} of the levels ({getattr(own, option) or 'not set'}) and of the "
                f"change ({getattr(other, option) or 'not set'}) differ. They may not change alike."
            )


def require_as_compared(comparison: xr.Dataset) -> None:
    """Averaging loses the status, and leaves ends and p-values that are those of nothing."""
    if "status" not in comparison.coords:
        raise XmscError(
            "This comparison has lost its status, as it does when it is averaged, and a mean of "
            "intervals or p-values is none. Use it as compare gave it. To sum up models or cells, "
            "pass their dimension as across."
        )


def warn_of_few_models(comparison: xr.Dataset) -> None:
    count = comparison.get("n_models")
    if count is not None and count.chunks is None and count.max() < _FEWEST_MODELS:
        warn(
            f"The spread of {int(count.max())} models or fewer understates the error of the "
            "change. Carry each model's own comparison, without across."
        )


def has_ratios(quantity: Quantity) -> bool:
    return zero_has_meaning(quantity.name, _attrs(quantity))


def factor_of_differences(observed: Quantity, modelled: Quantity) -> float:
    """What takes a difference in the model to the units of the levels."""
    if not observed.units or not modelled.units or observed.units == modelled.units:
        return 1.0
    if not is_convertible(modelled.units, observed.units):
        raise XmscError(
            f"A difference of {_words(modelled)} cannot be added to {_words(observed)}. Compare "
            "the same quantity in the model."
        )
    return Change.between(modelled.units, observed.units).factor
