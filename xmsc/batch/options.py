"""The methods that a job may name, and the options that each takes. Nothing else can be called."""

import inspect
from collections.abc import Callable, Mapping
from typing import get_args

from xmsc.errors import XmscError, require_choice
from xmsc.methods import METHODS, OTHER

# What changes the series itself is a part of a job's input, not an analysis.
ANALYSES = {name: method for name, method in METHODS.items() if method.gives != "series"}
_MAP_STYLES = ("cmap", "vmin", "vmax")  # Of all that Matplotlib takes, what a recipe may pass.


def _option_names(function: Callable[..., object]) -> list[str]:
    """The arguments that follow the first, with the shared options spelled out."""
    names: list[str] = []
    for parameter in list(inspect.signature(function).parameters.values())[1:]:
        if parameter.kind == parameter.VAR_KEYWORD:
            unpacked = get_args(parameter.annotation)
            names += unpacked[0].__annotations__ if unpacked else _MAP_STYLES
        elif parameter.kind != parameter.VAR_POSITIONAL:
            names.append(parameter.name)
    return names


def require_options(
    function: Callable[..., object],
    given: Mapping[str, object],
    withheld: tuple[str, ...] = ("ax", OTHER),
) -> None:
    """Check the names of the options, and that none is lacking."""
    parameters = inspect.signature(function).parameters
    names = [name for name in _option_names(function) if name not in withheld]
    for name in names:
        needed = name in parameters and parameters[name].default is inspect.Parameter.empty
        if needed and name not in given:
            raise XmscError(f"{function.__name__} needs the option {name!r}.")
    for name in given:
        require_choice(f"option of {function.__name__}", name, names)
