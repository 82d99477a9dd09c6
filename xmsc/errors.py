"""How xmsc tells its user that something is wrong."""

import difflib
import importlib
import math
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from types import FrameType, ModuleType


class XmscError(ValueError):
    """A mistake in the input or the options. The message names the cause and the fix.

    It is a `ValueError`. With lazy data, a mistake that only the values show is raised when they
    are computed. A record that merely cannot be fitted is no error: it is NaN, with a `Status`.
    """


class XmscWarning(UserWarning):
    """A result was given, but deserves a second look.

    It is a `UserWarning`. To stop at one, use `warnings.simplefilter("error", xmsc.XmscWarning)`.
    """


class NoFitWarning(XmscWarning):
    """No record at all could be fitted. Commands hold it back, and say it once they know more."""


class ValuesWarning(XmscWarning):
    """What only the values could show. A job keeps it, for when it does not read them again."""


class MissingExtraError(XmscError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str, category: type[XmscWarning] = XmscWarning) -> None:
    """Warn at the line of the user's own code, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("xmsc."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def warn_from_chunk(message: str) -> None:
    """Warn from what may be a lazy computation. A worker passes it on to its client."""
    forward = getattr(sys.modules.get("distributed"), "warn", None)
    if forward is None:
        warn(message, ValuesWarning)
    else:
        forward(message, ValuesWarning)


def listed(names: Iterable[object], most: int = 25) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) + more) or "none"


def unknown(what: str, name: object, choices: Iterable[object]) -> XmscError:
    """The error for a name that is not among its choices, with the nearest one."""
    valid = [str(choice) for choice in choices]
    nearest = difflib.get_close_matches(str(name), valid, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return XmscError(f"Unknown {what} {name!r}.{hint} The choices are: {listed(valid)}.")


def require_choice(what: str, name: object, choices: Iterable[object]) -> None:
    valid = list(choices)
    if name not in valid:
        if isinstance(name, str) and name in map(str, valid):
            raise XmscError(f"Pass {what} as {name}, without quotes.")
        raise unknown(what, name, valid)


def require_whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise XmscError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def require_probability(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise XmscError(f"{name} is a probability between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def require_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs the package {module}. From the xmsc folder, run: "
            f'pip install ".[{extra}]" (the extra xmsc[{extra}]).'
        ) from error
