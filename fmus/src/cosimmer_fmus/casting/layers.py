"""Conduction through the equal layers of a solidifying melt. The first layer is the surface.

A layer's state is its specific enthalpy, so no latent heat is lost however long a step is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import compiled

Plain = tuple[Any, ...]
"""A named tuple's values. Python hands these to compiled code, since numba tells named tuples apart
by their name alone, and is ten times slower with the second FMU in a process that has the same one."""


class Melt(NamedTuple):
    cp: float
    latent_heat: float
    solidus: float
    liquidus: float
    layer_mass: float
    solid_conductance: float
    """Between two layers, in W/K."""
    liquid_conductance: float


def enthalpy_at(melt: Melt, temperature: float) -> float:
    liquid_share = (temperature - melt.solidus) / (melt.liquidus - melt.solidus)
    return melt.cp * temperature + melt.latent_heat * min(max(liquid_share, 0.0), 1.0)


@compiled
def temperature_at(melt: Melt, enthalpy: float) -> float:
    freezing_heat = melt.latent_heat + melt.cp * (melt.liquidus - melt.solidus)
    liquid_share = min(max((enthalpy - melt.cp * melt.solidus) * (1 / freezing_heat), 0.0), 1.0)
    return (enthalpy - melt.latent_heat * liquid_share) * (1 / melt.cp)


@compiled
def conduct(
    melt: Melt, enthalpy: NDArray[np.float64], surface_loss: float, rates: NDArray[np.float64]
) -> None:
    """Fill `rates` with each layer's change of enthalpy per second. The bottom is adiabatic."""
    per_mass = 1 / melt.layer_mass
    above = 0.0
    for layer in range(len(enthalpy)):
        temperature = temperature_at(melt, enthalpy[layer])
        # Kirchhoff's potential keeps the flow continuous where the conductivity jumps.
        potential = melt.solid_conductance * min(temperature, melt.solidus)
        potential += melt.liquid_conductance * max(temperature - melt.solidus, 0.0)
        upwards = (potential - above if layer else surface_loss) * per_mass
        rates[layer] = -upwards
        if layer:
            rates[layer - 1] += upwards
        above = potential


@compiled
def solid_after(melt: Melt, before: float, after: float) -> float:
    """The fraction of a step at which a layer with these enthalpies became solid, or -1 if it did not."""
    solid = melt.cp * melt.solidus
    return (before - solid) / (before - after) if before > solid >= after else -1.0


@compiled
def profile(plain_melt: Plain, enthalpy: NDArray[np.float64]) -> tuple[float, float, float]:
    """The temperatures of the surface and the bottom, and the mean."""
    melt, total = Melt(*plain_melt), 0.0
    for value in enthalpy:
        total += temperature_at(melt, value)
    return temperature_at(melt, enthalpy[0]), temperature_at(melt, enthalpy[-1]), total / len(enthalpy)
