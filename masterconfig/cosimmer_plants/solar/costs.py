"""Capital costs in US dollars: Table 8 of Ma et al., NREL/TP-5700-86816. Arguments are in SI units."""

import math
from typing import NamedTuple

from cosimmer_fmus.physics.constants import ZERO_CELSIUS

_BOILER_SHELLS = 10
_BOILER_U = 500.0  # W/(m² K)
_PIPE_LENGTH = 10.0  # m
_ELECTRIC_EQUIVALENT = 0.43  # the fluidised bed's fits are per MW of the power cycle it was designed for


class HeaterCost(NamedTuple):
    wire: float
    insulation: float
    refractory: float
    control_box: float


class SiloCost(NamedTuple):
    containment: float
    insulation: float
    media: float


class FluidisedBedCost(NamedTuple):
    vessel: float
    exchanger: float
    cyclone: float
    piping: float


def tower(height: float, fixed_cost: float) -> float:
    return fixed_cost * math.exp(0.0124 * height)


def heater(heat: float) -> HeaterCost:
    parts = [per_mw * heat / 1e6 for per_mw in (21192.0, 291.71, 344.67)]
    return HeaterCost(parts[0], parts[1], parts[2], 0.2 * sum(parts))


def silo(mass: float, T_hot: float, media_per_tonne: float) -> SiloCost:
    """The insulation's fit turns negative below about 285 °C and for very large silos; it stops at zero."""
    if not mass:
        return SiloCost(0.0, 0.0, 0.0)
    tonnes = mass / 1000
    slope = -4.86e-6 * tonnes**2 + 0.54897 * tonnes + 323.42
    offset = -0.001 * tonnes**2 + 153.065 * tonnes + 97539.568
    insulation = max(slope * (T_hot - ZERO_CELSIUS) - offset, 0.0)
    return SiloCost(217930.89 * tonnes**0.26, insulation, media_per_tonne * tonnes)


def hoist(m_flow: float, height: float) -> float:
    """The quadratic term of the fit turns negative below 34.5 m; it stops at zero."""
    quadratic = max(10.352 * math.log(height) - 36.649, 0.0)
    return quadratic * m_flow**2 - (8.3029 * height - 462.64) * m_flow + 1787.962 * height + 294134.6


def fluidised_bed(duty: float, pressure: float) -> FluidisedBedCost:
    """By the exchanger's duty, which reproduces Table A-5; Table 8 prints the receiver's."""
    size, p = _ELECTRIC_EQUIVALENT * duty / 1e6, pressure / 1e6
    return FluidisedBedCost(
        (1599.6 * p + 566.06) * size ** (-0.0086 * p**2 + 0.0532 * p + 1.4323),
        108574 * size**0.9223,
        max(1477.9 * size - 426.12, 0.0),
        ((0.1121 * p + 1.4667) * size - 1.451 * p**2 + 19.82 * p + 8.661) ** 2 * _PIPE_LENGTH,
    )


def boiler(duty: float, mean_difference: float, pressure: float) -> float:
    """As ten equal shells, which reproduces Table A-8; Table 8's formula is that of one."""
    area, p = duty / (_BOILER_U * mean_difference * _BOILER_SHELLS), pressure / 1e6
    return _BOILER_SHELLS * ((4.22 * p**2 + 30.8 * p + 1157) * area + 250.92 * p**2 + 1831.9 * p + 68784)
