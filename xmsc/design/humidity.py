"""Moist air over liquid water, after the ASHRAE Handbook. Temperatures in °C, pressures in Pa."""

import numpy as np

from xmsc.stats.arrays import Array

_WATER_TO_AIR = 0.621945  # The ratio of their molar masses.
# Hyland and Wexler's ln p: the coefficients of 1/T, of 1, T, T² and T³, and of ln T.
_INVERSE = -5.8002206e3
_LOGARITHM = 6.5459673
_POLYNOMIAL = np.polynomial.Polynomial([1.3914993, -4.8640239e-2, 4.1764768e-5, -1.4452093e-8])
_NEWTON_STEPS = 6  # Good to 0.001 °C, even for dry air at 50 °C.


def saturation_pressure(temperature: Array) -> Array:
    kelvin = temperature + np.float64(273.15)
    return np.asarray(np.exp(_INVERSE / kelvin + _POLYNOMIAL(kelvin) + _LOGARITHM * np.log(kelvin)))


def vapour_from_relative(temperature: Array, percent: Array) -> Array:
    return np.asarray(saturation_pressure(temperature) * percent / 100)


def vapour_from_specific(specific: Array, pressure: Array) -> Array:
    return np.asarray(specific * pressure / (_WATER_TO_AIR + (1 - _WATER_TO_AIR) * specific))


def humidity_ratio(vapour: Array, pressure: Array) -> Array:
    return np.asarray(_WATER_TO_AIR * vapour / (pressure - vapour))


def drying_capacity(temperature: Array, vapour: Array, pressure: Array) -> Array:
    """The water that a kilogram of dry air could still take up, in kg."""
    saturated = humidity_ratio(saturation_pressure(temperature), pressure)
    return np.asarray(np.maximum(saturated - humidity_ratio(vapour, pressure), 0))


def wet_bulb(temperature: Array, vapour: Array, pressure: Array) -> Array:
    """Newton's method on the heat balance. That is convex, so the steps fall from the dry bulb."""
    ratio = humidity_ratio(vapour, pressure)
    wet = temperature.astype(float)
    for _ in range(_NEWTON_STEPS):
        kelvin = wet + 273.15
        full = saturation_pressure(wet)
        saturated = humidity_ratio(full, pressure)
        latent = 2501 - 2.326 * wet
        growth = (_LOGARITHM - _INVERSE / kelvin) / kelvin + _POLYNOMIAL.deriv()(kelvin)
        heat = latent * saturated - 1.006 * (temperature - wet)
        heat -= ratio * (2501 + 1.86 * temperature - 4.186 * wet)
        slope = saturated * (latent * growth * pressure / (pressure - full) - 2.326)
        wet = wet - heat / (slope + 1.006 + 4.186 * ratio)
    return np.asarray(np.minimum(wet, temperature))
