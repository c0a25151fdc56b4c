"""The onset of fluidisation in a bed of particles."""

import math

_GRAVITY = 9.81


def minimum_voidage(sphericity: float) -> float:
    """Eq. 41 of Ma et al., NREL/TP-5700-86816."""
    return (0.071 / sphericity) ** (1 / 3)


def minimum_fluidisation_velocity(
    diameter: float, sphericity: float, solid_density: float, gas_density: float, viscosity: float
) -> float:
    """Where Ergun's (1952) pressure drop carries the bed. The report's eq. 40 has its viscous term only."""
    voidage, size = minimum_voidage(sphericity), sphericity * diameter
    viscous = 150 * viscosity * (1 - voidage) / (voidage**3 * size**2)
    inertial = 1.75 * gas_density / (voidage**3 * size)
    weight = _GRAVITY * (solid_density - gas_density)
    return 2 * weight / (viscous + math.sqrt(viscous**2 + 4 * inertial * weight))
