"""What each variable of a network is in xmsc's vocabulary, and how its values are converted."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.eccc.elements import BY_NUMBER, ECCC
from xmsc.io.vocabulary import VARIABLES, Attrs, Step, cf_attributes
from xmsc.series.units import conversion, same_kind
from xmsc.stats.arrays import Array

_DAILY_NAMES = {
    "max_temp": "tmax",
    "min_temp": "tmin",
    "one_day_rain": "rain",
    "one_day_snow": "snow",
    "one_day_precipitation": "precip",
    "snow_on_the_ground": "snow_depth",
    "127": "max_rain_15_min",
    "161": "max_rain_24_h",
}
# The part of the vocabulary that is looked for. A network's other variables are not read.
_SOUGHT: dict[Step, tuple[str, ...]] = {
    "daily": (
        "tmax", "tmin", "tmean", "rain", "snow", "precip", "snow_depth", "snow_water", "gust",
    ),
    "hourly": (
        "temperature", "dew_point", "wet_bulb", "relative_humidity", "wind_speed", "pressure",
        "precip",
    ),
    "monthly": (
        "tmax", "tmin", "tmean", "mean_tmax", "mean_tmin", "rain", "snow", "precip",
        "last_snow_depth", "gust",
    ),
}  # fmt: skip
_OUR_NAMES = {name for names in _SOUGHT.values() for name in names}
# What the weather can do, by our units. Only a code is ever dropped for lying outside.
_POSSIBLE = {
    "degC": (-90, 65),
    "mm": (0, 2000),
    "cm": (0, 1500),
    "km/h": (0, 350),
    "%": (0, 110),
    "kPa": (40, 115),
}
_MOST_IN_A_DAY = 900  # Millimetres of rain or centimetres of snow, with room to spare in Canada.


def _attributes(step: Step, name: str) -> tuple[Attrs, Attrs]:
    """Those of a variable, and of its flags."""
    known = cf_attributes(step, ECCC.flag_rules)
    if name in known:
        return known[name], known[f"{name}_flag"]
    long_name = name.replace("_", " ")  # Maxima of rain.
    flags = known["precip_flag"] | {"long_name": f"flag of {long_name}"}
    return {"long_name": long_name, "units": "mm"}, flags


@dataclass(frozen=True)
class NetworkVariable:
    """A row of the table meta_vars."""

    vars_id: int
    network_id: int
    net_var_name: str
    unit: str | None
    standard_name: str | None
    cell_method: str | None

    @cached_property
    def _by_name(self) -> tuple[Step, str] | None:
        given = self.net_var_name.strip().lower().lstrip("0")
        if given in _DAILY_NAMES:
            return "daily", _DAILY_NAMES[given]
        return BY_NUMBER.get(int(given)) if given.isdecimal() else None

    @property
    def stated_step(self) -> Step | None:
        """The step that EC's name or the archive's number states."""
        return self._by_name[0] if self._by_name else None

    @cached_property
    def method(self) -> str | None:
        """Such as "sum" or "point". Climatologies, whose methods are over `t`, have none."""
        if self._by_name:
            step, name = self._by_name
            return VARIABLES[step][name].cell_method if name in VARIABLES[step] else "maximum"
        found = re.search(r"time: *(\w+)", self.cell_method or "time: point")
        return found[1] if found else None

    @cached_property
    def names(self) -> dict[Step, str]:
        """Our name for it at each step that has one."""
        if self._by_name:
            return dict([self._by_name])
        names: dict[Step, str] = {}
        if self.net_var_name.strip().isdecimal():
            return names
        for step, sought in _SOUGHT.items():
            # An hourly reading of wind or humidity is often a mean over some minutes.
            method = "point" if (step, self.method) == ("hourly", "mean") else self.method
            for name in sought:
                ours = VARIABLES[step][name]
                if (ours.standard_name, ours.cell_method) == (self.standard_name, method):
                    names.setdefault(step, name)
        return names

    @cached_property
    def _our_unit(self) -> str:
        step, name = next(iter(self.names.items()))
        return str(_attributes(step, name)[0]["units"])

    @cached_property
    def scale(self) -> tuple[float, float] | None:
        """The factor and the offset that turn its unit into ours, if it has one that can be."""
        if self.unit is None or not self.unit.strip():
            return None
        try:
            is_mass = self._our_unit == "mm" and same_kind(self.unit, "kg m-2")
            return conversion(self.unit, "kg m-2" if is_mass else self._our_unit)
        except XmscError:
            return None

    @property
    def own_name(self) -> str:
        """Its network's name for it. Values of no known unit never take one of our names."""
        if self.scale is None and self.net_var_name in _OUR_NAMES:
            return f"{self.net_var_name}_as_stored"
        return self.net_var_name

    def converted(self, stored: Array) -> Array:
        """Rounding makes 1260 tenths the same number as 126.0 in a file."""
        factor, offset = self.scale or (1, 0)
        return np.round(stored * factor + offset, 9)

    def is_impossible(self, stored: Array, kind: Step) -> Array:
        if self.scale is None:
            return np.zeros(len(stored), bool)
        low, high = _POSSIBLE[self._our_unit]
        if self.method == "sum" and kind != "monthly":
            high = _MOST_IN_A_DAY
        values = self.converted(stored)
        return np.asarray((values < low) | (values > high))

    def attributes(self, step: Step, label: str) -> dict[str, Attrs]:
        """Those of the variable and of its flags, in a Dataset that calls it `label`."""
        attrs, flag_attrs = _attributes(step, self.names[step])
        attrs = attrs | {"ancillary_variables": f"{label}_flag"}
        if self.scale is None:
            del attrs["units"]
        return {label: attrs, f"{label}_flag": flag_attrs}
