"""Pressure drops, in SI units."""

import math


def pipe_friction_factor(reynolds: float, relative_roughness: float) -> float:
    """Darcy's: laminar, or Colebrook and White's from a Reynolds number of 4000, and linear between."""
    if reynolds <= 2300:
        return 64 / reynolds
    inverse_root = 7.0
    for _ in range(10):
        inverse_root = -2 * math.log10(relative_roughness / 3.7 + 2.51 * inverse_root / max(reynolds, 4000))
    laminar_share = max(4000 - reynolds, 0.0) / 1700
    return laminar_share * 64 / 2300 + (1 - laminar_share) / inverse_root**2


def bed_pressure_gradient(
    mass_flux: float, density: float, viscosity: float, void: float, particle_diameter: float
) -> float:
    """Ergun's equation. `mass_flux` is over the empty section."""
    viscous = 150 * viscosity * (1 - void) / particle_diameter
    return (viscous + 1.75 * mass_flux) * mass_flux * (1 - void) / (density * particle_diameter * void**3)
