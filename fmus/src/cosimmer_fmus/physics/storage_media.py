"""Liquids and fillers of sensible heat stores, in SI units."""

import math
from collections.abc import Callable
from typing import NamedTuple


class Liquid(NamedTuple):
    density: float
    specific_heat: float
    viscosity: float
    conductivity: float


class LiquidFit(NamedTuple):
    lowest_celsius: float
    highest_celsius: float
    at_celsius: Callable[[float], Liquid]


class Solid(NamedTuple):
    density: float
    specific_heat: float


def _therminol_vp1(t: float) -> Liquid:
    decades = math.log10(max(t, 20.0))
    return Liquid(
        1074.0 - t * (0.6367 + 7.762e-4 * t),
        1509.0 + t * (2.496 + 7.888e-4 * t),
        1e-3 * 10 ** (0.8703 + decades * (0.2877 - 0.3638 * decades)),
        0.1381 - t * (8.708e-5 + 1.729e-7 * t),
    )


def _hitec(t: float) -> Liquid:
    return Liquid(2080.0 - 0.733 * t, 1560.0, 6.22e-3 - 1.02e-5 * t, 0.588 - 6.47e-4 * t)


# The correlations are those of NREL's System Advisor Model.
LIQUIDS = {"therminol-vp1": LiquidFit(12, 400, _therminol_vp1), "hitec": LiquidFit(142, 540, _hitec)}
# Abatemarco (2019), Table 10.
FILLERS = {"concrete": Solid(2750, 916), "rock": Solid(2500, 830), "cast-iron": Solid(7200, 560)}
