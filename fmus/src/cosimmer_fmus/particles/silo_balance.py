"""The heat balances of a silo's particles, gas and wall, advanced together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import compiled
from cosimmer_fmus.physics.constants import ZERO_CELSIUS
from cosimmer_fmus.physics.stages import Ramp, along

Array = NDArray[np.float64]

PARTICLES, GAS, FIRST_LAYER = range(3)
"""Places in the array of temperatures."""
GAS_CP = 1100.0
GAS_CONSTANT = 287.05
_SUBSTEP = 60.0
_MOST_SUBSTEPS = 20_000


class Layer(NamedTuple):
    thickness: float
    conductivity: float
    density: float
    cp: float


def wall_network(
    diameter: float, height: float, layers: Sequence[Layer], outside: tuple[float, float, float], ends: bool
) -> tuple[Array, Array]:
    """Each layer's heat capacity, and the conductances from the inner face via their middles to the air.

    Eqs 23-25 of Ma et al., NREL/TP-5700-86816. With `ends`, roof and floor conduct beside the side wall.
    `outside` has the film coefficients of roof, side and floor.
    """
    radius, flat = diameter / 2, ends * math.pi * diameter**2 / 2
    capacities, halves = [], []
    for thickness, conductivity, density, cp in layers:
        volume = math.pi * height * thickness * (2 * radius + thickness) + flat * thickness
        capacities.append(density * cp * volume)
        for inner in (radius, radius + thickness / 2):
            shape = 2 * math.pi * height / math.log1p(thickness / 2 / inner) + flat / (thickness / 2)
            halves.append(1 / (conductivity * shape))
        radius += thickness
    roof, side, floor = outside
    film = 2 * math.pi * radius * height * side + ends * math.pi * radius**2 * (roof + floor)
    resistances = np.array([0.0, *halves, 1 / film]).reshape(-1, 2).sum(axis=1)
    return np.array(capacities), 1 / resistances


@compiled
def gas_mass(silo: tuple[float, ...], mass: float, temperature: float) -> float:
    volume, density, _, pressure, _, _, _ = silo
    return pressure * max(volume - mass / density, 1e-6 * volume) / (GAS_CONSTANT * temperature)


@compiled
def advance_silo(
    T: Array,
    capacities: Array,
    links: Array,
    silo: tuple[float, ...],
    mass: float,
    duration: float,
    inflow: Ramp,
    T_in: Ramp,
    outflow: Ramp,
    T_air: float,
) -> tuple[float, float, float]:
    """Implicit Euler steps of the temperatures `T`. Returns joules: carried in, carried out and lost.

    `silo` is its volume, the particles' bulk density and specific heat, the pressure, and the conductances
    of the side's film, of the roof's or floor's film, and between particles and gas.
    """
    volume, density, cp, _, side_film, end_film, surface = silo
    count = max(1, min(math.ceil(duration / _SUBSTEP), _MOST_SUBSTEPS))
    dt, layers = duration / count, len(capacities)
    offsets, gains = np.empty(layers), np.empty(layers)
    carried_in = carried_out = lost = 0.0
    for substep in range(count):
        middle = (substep + 0.5) / count
        entering, leaving, T_new = (
            dt * along(inflow, middle),
            dt * along(outflow, middle),
            along(T_in, middle),
        )
        later_mass = mass + entering - leaving
        fill = min(max((mass + later_mass) / (2 * density * volume), 0.0), 1.0)
        gas = gas_mass(silo, mass, T[GAS])
        drawn_in = max(gas_mass(silo, later_mass, T[GAS]) - gas, 0.0) * GAS_CP
        gas_before = gas * GAS_CP * (T[GAS] - ZERO_CELSIUS)

        # From the outside in, each layer's temperature is offset + gain × that of its inner neighbour.
        offset, gain = T_air, 0.0
        for j in range(layers - 1, -1, -1):
            diagonal = capacities[j] + dt * (links[j] + links[j + 1] * (1 - gain))
            offset = (capacities[j] * T[FIRST_LAYER + j] + dt * links[j + 1] * offset) / diagonal
            gain = dt * links[j] / diagonal
            offsets[j], gains[j] = offset, gain
        # The inner face holds no heat: it is face_0 + face_p × particles + face_g × gas.
        film_p, film_g = side_film * fill + end_film, side_film * (1 - fill) + end_film
        at_face = film_p + film_g + links[0] * (1 - gain)
        face_0, face_p, face_g = links[0] * offset / at_face, film_p / at_face, film_g / at_face
        held = cp * max(mass, 1e-9 * density * volume)
        pp = held + cp * entering + dt * (surface + film_p * (1 - face_p))
        gg = gas * GAS_CP + drawn_in + dt * (surface + film_g * (1 - face_g))
        pg = dt * (surface + film_p * face_g)
        p = held * T[PARTICLES] + cp * entering * T_new + dt * film_p * face_0
        g = gas * GAS_CP * T[GAS] + drawn_in * T_air + dt * film_g * face_0
        T[PARTICLES], T[GAS] = (
            (p * gg + pg * g) / (pp * gg - pg * pg),
            (g * pp + pg * p) / (pp * gg - pg * pg),
        )
        inner = face = face_0 + face_p * T[PARTICLES] + face_g * T[GAS]
        for j in range(layers):
            inner = T[FIRST_LAYER + j] = offsets[j] + gains[j] * inner

        mass = later_mass
        carried_in += cp * entering * (T_new - ZERO_CELSIUS)
        carried_out += cp * leaving * (T[PARTICLES] - ZERO_CELSIUS)
        # What the gas was given and does not hold has left through the vent.
        to_gas = dt * (surface * (T[PARTICLES] - T[GAS]) + film_g * (face - T[GAS]))
        vented = gas_before + to_gas - gas_mass(silo, mass, T[GAS]) * GAS_CP * (T[GAS] - ZERO_CELSIUS)
        lost += dt * links[layers] * (inner - T_air) + vented
    return carried_in, carried_out, lost
