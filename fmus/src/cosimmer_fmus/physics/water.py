"""Water and steam from 1 kPa to 20 MPa and from 0.01 to 1000 °C, in SI units.

Cubic splines fitted to CoolProp's IAPWS-95 (Wagner and Pruß, J. Phys. Chem. Ref. Data 31, 2002) by
tools/water_tables.py, with CoolProp's zero of enthalpy and entropy. They are smooth within a phase and
continuous between phases, and each inverse solves the forward spline, so round trips are exact.
Every function can be called from compiled code.
"""

import json
import math
from pathlib import Path

import numpy as np

from cosimmer_fmus.kit.compiling import compiled
from cosimmer_fmus.kit.component import ComponentError

_TABLES = json.loads(Path(__file__).with_name("water_tables.json").read_text(encoding="utf-8"))
LOWEST_PRESSURE, HIGHEST_PRESSURE = _TABLES["pressures"]
_CRITICAL_PRESSURE = _TABLES["critical_pressure"]
_STRETCH = _TABLES["stretch"]
# By quantity, phase and pressure. The last quantity is the enthalpy at the phase's far end.
_SATURATED = np.array(_TABLES["saturated"])
# By quantity, phase, pressure and depth: the departure from saturation, divided by the depth.
_DEPARTURE = np.array(_TABLES["departure"])
# numpy integers, as numba would compile a function anew for each Python constant passed to it.
_TEMPERATURE, _ENTROPY, _LOG_VOLUME, _ENTHALPY, _FAR_ENTHALPY = np.arange(5)
_LIQUID, _VAPOUR = np.arange(2)
_FIRST_LOGIT = math.log(LOWEST_PRESSURE / (_CRITICAL_PRESSURE - LOWEST_PRESSURE))
_LOGIT_SPAN = math.log(HIGHEST_PRESSURE / (_CRITICAL_PRESSURE - HIGHEST_PRESSURE)) - _FIRST_LOGIT
_LOG_STRETCH = math.log1p(_STRETCH)
_MARGIN = 1e-4  # lets the ends of the range through despite the fit's error
_BAD_PRESSURE = "a water pressure is outside the range of the tables, 1 kPa to 20 MPa; is it in Pa?"
_BAD_STATE = "a water state is outside the range of the tables, 273.16 to 1273.15 K; is it in K and J/kg?"


@compiled
def saturation_temperature(p: float) -> float:
    return _saturated(_TEMPERATURE, _LIQUID, _place(p))


@compiled
def saturation_pressure(T: float) -> float:
    place = 0.5
    for _ in range(30):
        # 1/T is nearly linear in the logarithm of pressure.
        here = 1 / _saturated(_TEMPERATURE, _LIQUID, place)
        change = (1 / T - here) * 1e-6 / (1 / _saturated(_TEMPERATURE, _LIQUID, place + 1e-6) - here)
        place = min(max(place + change, -_MARGIN), 1 + _MARGIN)
        if abs(change) < 1e-13:
            return _CRITICAL_PRESSURE / (1 + math.exp(-_FIRST_LOGIT - place * _LOGIT_SPAN))
    raise ComponentError("a saturation temperature is outside the range of the tables, 280.2 to 638.8 K")


@compiled
def saturated_enthalpies(p: float) -> tuple[float, float]:
    """Of the liquid and of the vapour."""
    place = _place(p)
    return _saturated(_ENTHALPY, _LIQUID, place), _saturated(_ENTHALPY, _VAPOUR, place)


@compiled
def saturated_volumes(p: float) -> tuple[float, float]:
    """Specific volumes of the liquid and of the vapour."""
    place = _place(p)
    liquid, vapour = _saturated(_LOG_VOLUME, _LIQUID, place), _saturated(_LOG_VOLUME, _VAPOUR, place)
    return math.exp(liquid), math.exp(vapour)


@compiled
def temperature(p: float, h: float) -> float:
    return _from_enthalpy(_TEMPERATURE, _place(p), h)


@compiled
def entropy(p: float, h: float) -> float:
    return _from_enthalpy(_ENTROPY, _place(p), h)


@compiled
def specific_volume(p: float, h: float) -> float:
    h_liquid, h_vapour = saturated_enthalpies(p)
    if h_liquid < h < h_vapour:
        v_liquid, v_vapour = saturated_volumes(p)
        return v_liquid + (v_vapour - v_liquid) * (h - h_liquid) / (h_vapour - h_liquid)
    return math.exp(_from_enthalpy(_LOG_VOLUME, _place(p), h))


@compiled
def enthalpy(p: float, T: float) -> float:
    """Of liquid below the saturation temperature, and of vapour from it upwards."""
    return _to_enthalpy(_TEMPERATURE, _place(p), T)


@compiled
def enthalpy_from_entropy(p: float, s: float) -> float:
    return _to_enthalpy(_ENTROPY, _place(p), s)


@compiled
def _place(p: float) -> float:
    """Pressure on a scale from 0 to 1 that spreads out the approach to the critical point."""
    if not LOWEST_PRESSURE * (1 - _MARGIN) <= p <= HIGHEST_PRESSURE * (1 + _MARGIN):
        raise ComponentError(_BAD_PRESSURE)
    return (math.log(p / (_CRITICAL_PRESSURE - p)) - _FIRST_LOGIT) / _LOGIT_SPAN


@compiled
def _basis(position: float, count: int) -> tuple[int, float, float, float, float]:
    """The first of the four B-splines, of `count` on [0, 1], that cover a position, and their values."""
    scaled = position * (count - 3)
    first = min(max(int(scaled), 0), count - 4)
    t = scaled - first
    u = 1 - t
    return first, u * u * u / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t * t * t / 6


@compiled
def _saturated(quantity: np.integer, phase: np.integer, place: float) -> float:
    row = _SATURATED[quantity, phase]
    i, a, b, c, d = _basis(place, len(row))
    return float(a * row[i] + b * row[i + 1] + c * row[i + 2] + d * row[i + 3])


@compiled
def _departure(quantity: np.integer, phase: np.integer, place: float, depth: float) -> float:
    """`depth` runs from 0 at saturation to 1 at the coldest liquid or the hottest vapour."""
    grid = _DEPARTURE[quantity, phase]
    i, a, b, c, d = _basis(place, grid.shape[0])
    j, e, f, g, h = _basis(depth, grid.shape[1])
    total = 0.0
    for weight in (e, f, g, h):
        total += weight * (a * grid[i, j] + b * grid[i + 1, j] + c * grid[i + 2, j] + d * grid[i + 3, j])
        j += 1
    return float(depth * total)


@compiled
def _from_enthalpy(quantity: np.integer, place: float, h: float) -> float:
    h_liquid, h_vapour = _saturated(_ENTHALPY, _LIQUID, place), _saturated(_ENTHALPY, _VAPOUR, place)
    if h_liquid < h < h_vapour:
        liquid, vapour = _saturated(quantity, _LIQUID, place), _saturated(quantity, _VAPOUR, place)
        return liquid + (vapour - liquid) * (h - h_liquid) / (h_vapour - h_liquid)
    phase, near = (_LIQUID, h_liquid) if h <= h_liquid else (_VAPOUR, h_vapour)
    share = (h - near) / (_saturated(_FAR_ENTHALPY, phase, place) - near)
    if not share <= 1 + 10 * _MARGIN:
        raise ComponentError(_BAD_STATE)
    depth = math.log1p(_STRETCH * share) / _LOG_STRETCH
    return _saturated(quantity, phase, place) + _departure(quantity, phase, place, depth)


@compiled
def _to_enthalpy(quantity: np.integer, place: float, value: float) -> float:
    liquid, vapour = _saturated(quantity, _LIQUID, place), _saturated(quantity, _VAPOUR, place)
    if liquid <= value < vapour:
        h_liquid, h_vapour = _saturated(_ENTHALPY, _LIQUID, place), _saturated(_ENTHALPY, _VAPOUR, place)
        return h_liquid + (h_vapour - h_liquid) * (value - liquid) / (vapour - liquid)
    phase, wanted = (_LIQUID, value - liquid) if value < liquid else (_VAPOUR, value - vapour)
    # Secant steps in the share of the phase's enthalpy range, in which both quantities are nearly linear.
    previous, previous_miss = 1.0, _departure(quantity, phase, place, 1.0) - wanted
    share = wanted / (previous_miss + wanted)
    if not share <= 1 + _MARGIN:
        raise ComponentError(_BAD_STATE)
    for _ in range(30):
        miss = _departure(quantity, phase, place, math.log1p(_STRETCH * share) / _LOG_STRETCH) - wanted
        if miss == previous_miss or abs(share - previous) < 1e-14:
            break
        change = miss * (share - previous) / (previous_miss - miss)
        previous, previous_miss, share = share, miss, max(share + change, 0.0)
    near = _saturated(_ENTHALPY, phase, place)
    return near + share * (_saturated(_FAR_ENTHALPY, phase, place) - near)
