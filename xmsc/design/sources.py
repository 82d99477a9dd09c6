"""Which inputs each quantity is taken from: the best that the data offer.

Each function gives the roles of those inputs, or raises `LackingError`. None reads or builds
anything, so the inputs of all the values are known before any value is.
"""

from collections.abc import Callable
from typing import TypeAlias

from xmsc.design.constants import Constants
from xmsc.design.inputs import Inputs, LackingConstantError, LackingError

Source: TypeAlias = Callable[[Inputs, Constants], list[str]]
_HUMIDITIES = ("relative_humidity", "dew_point", "specific_humidity")


def only(role: str) -> Source:
    """A quantity that just one role can give."""
    return lambda inputs, _: inputs.require(role)


def moist_air(inputs: Inputs, _: Constants) -> list[str]:
    humidity = next((role for role in _HUMIDITIES if inputs.has(role)), _HUMIDITIES[0])
    return inputs.require("temperature", humidity, "pressure")


def wet_bulb(inputs: Inputs, constants: Constants) -> list[str]:
    return ["wet_bulb"] if inputs.has("wet_bulb") else moist_air(inputs, constants)


def mean_temperature(inputs: Inputs, _: Constants) -> list[str]:
    for roles in (["tmean"], ["tmax", "tmin"], ["temperature"]):
        if inputs.has(*roles):
            return roles
    return inputs.require("tmean")


def rain(inputs: Inputs, _: Constants) -> list[str]:
    precip = None if inputs.has("rain") else inputs.find("precip")
    if precip is None:
        return inputs.require("rain")
    if inputs.has("snowfall"):
        return ["precip", "snowfall"]
    raise LackingError(
        f"daily rain (where it seldom snows, --input rain={precip.frame.name} takes all "
        "precipitation for rain)"
    )


def lytton_drying(_: Inputs, constants: Constants) -> list[str]:
    if constants.lytton_drying is None:
        raise LackingError("lytton_drying, the drying capacity at Lytton, BC")
    return []


def snow_pack(inputs: Inputs, constants: Constants) -> list[str]:
    can_weigh_depth = constants.snow_unit_weight is not None and inputs.has("snow_depth")
    if inputs.has("snow_mass") and not can_weigh_depth:
        return ["snow_mass"]
    roles = inputs.require("snow_depth")
    if not can_weigh_depth:
        raise LackingConstantError(
            "snow_unit_weight, such as 2.01 kN/m³ east of the continental divide"
        )
    return roles


def wind(inputs: Inputs, constants: Constants) -> list[str]:
    if constants.gust_factor is not None and (inputs.has("gust") or not inputs.has("wind_speed")):
        return inputs.require("gust")
    if not inputs.has("wind_speed") and inputs.may_have("gust"):
        raise LackingConstantError(
            "hourly mean wind speed (not gusts), or gust_factor (--gust-factor): the peak gust "
            "over the hourly mean, such as 1.52 for 3-second gusts in open terrain"
        )
    return inputs.require("wind_speed")


def driving_rain(inputs: Inputs, constants: Constants) -> list[str]:
    roles = inputs.require("hourly_rain")
    if constants.driving_rain_above is not None:
        roles += inputs.require("temperature")
    return roles
