"""The methods that a job may name, and the options that each takes. Nothing else can be called."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_args

from xmsc.accessor import Accessor, Plots
from xmsc.errors import XmscError, require_choice

METHODS: dict[str, Callable[..., Any]] = {
    prefix + name: method.__wrapped__
    for prefix, holder in (("", Accessor), ("plot.", Plots))
    for name, method in vars(holder).items()
    if hasattr(method, "__wrapped__") and name != "join_stations"
}
OF_MAXIMA = (
    "gumbel", "gev", "annual_maxima", "fit", "lmoments", "probability_paper",
    "delta_x", "shape_scan", "regional",
)  # fmt: skip
OF_EVERY_VARIABLE = ("gumbel", "gev", "annual_maxima", "peaks", "design_values", "idf")


def takes_others(function: Callable[..., Any]) -> bool:
    return "others" in inspect.signature(function).parameters


def require_options(
    function: Callable[..., Any], given: Mapping[str, Any], withheld: tuple[str, ...] = ("ax",)
) -> None:
    """Check the names of the arguments that follow the first."""
    names: list[str] = []
    for parameter in list(inspect.signature(function).parameters.values())[1:]:
        if parameter.kind == parameter.VAR_KEYWORD:
            (shared,) = get_args(parameter.annotation) or [None]
            names += ["cmap", "vmin", "vmax"] if shared is None else list(shared.__annotations__)
        elif parameter.kind != parameter.VAR_POSITIONAL and parameter.name not in withheld:
            names.append(parameter.name)
            if parameter.default is parameter.empty and parameter.name not in given:
                raise XmscError(f"{function.__name__} needs the option {parameter.name!r}.")
    for name in given:
        require_choice(f"option of {function.__name__}", name, names)
