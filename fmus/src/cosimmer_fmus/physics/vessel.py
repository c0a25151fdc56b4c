"""A rigid vessel of water and steam in equilibrium, and the layered shell around it. SI units."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus.kit.compiling import compiled
from cosimmer_fmus.physics import water


@compiled
def energy_terms(p: float) -> tuple[float, float]:
    """(a, b), such that a saturated mixture of mass M in a volume V has the internal energy a M + b V."""
    h_liquid, h_vapour = water.saturated_enthalpies(p)
    v_liquid, v_vapour = water.saturated_volumes(p)
    latent = (h_vapour - h_liquid) / (v_vapour - v_liquid)
    return h_liquid - v_liquid * latent, latent - p


def density_at_level(p: float, level: float) -> float:
    """Mass per vessel volume, where liquid fills the share `level` of it."""
    v_liquid, v_vapour = water.saturated_volumes(p)
    return level / v_liquid + (1 - level) / v_vapour


@compiled
def level_at_density(p: float, density: float) -> float:
    v_liquid, v_vapour = water.saturated_volumes(p)
    return (density - 1 / v_vapour) / (1 / v_liquid - 1 / v_vapour)


def density_after_exchange(p: float, density: float, p_end: float, h: float) -> float:
    """Where dU = h dM leads, at a constant `h` and without heat exchange."""
    (a, b), (a_end, b_end) = energy_terms(p), energy_terms(p_end)
    return ((h - a) * density + b_end - b) / (h - a_end)


def steam_yield(p_full: float, p_empty: float, full_level: float) -> float:
    """The saturated steam released per vessel volume, in kg/m³, without heat exchange."""
    density = full = density_at_level(p_full, full_level)
    for p, p_end in pairwise(np.geomspace(p_full, p_empty, 200).tolist()):
        h_vapour = water.saturated_enthalpies(math.sqrt(p * p_end))[1]
        density = density_after_exchange(p, density, p_end, h_vapour)
    return full - density


class Layer(NamedTuple):
    thickness: float
    density: float
    specific_heat: float
    conductivity: float
    cells: int


class ShellModes(NamedTuple):
    """Each mode is a first-order lag of the content's temperature above ambient."""

    rate: NDArray[np.float64]
    """1/s."""
    heat_capacity: NDArray[np.float64]
    """J/K; with the lags, these give the heat that the shell holds."""
    loss_conductance: NDArray[np.float64]
    """W/K; likewise the heat flow to ambient."""


def shell_modes(
    diameter: float, length: float, layers: Sequence[Layer], inner_film: float, outer_film: float
) -> ShellModes:
    """Radial conduction through a cylinder's shell, as finite volumes decoupled into their eigenmodes."""
    cells = [layer for layer in layers if layer.thickness > 0 for _ in range(layer.cells)]
    faces = diameter / 2 + np.cumsum([0.0, *(cell.thickness / cell.cells for cell in cells)])
    centres = (faces[:-1] + faces[1:]) / 2
    capacity = math.pi * length * np.diff(faces**2) * [cell.density * cell.specific_heat for cell in cells]
    conduction = 2 * math.pi * length * np.array([cell.conductivity for cell in cells])
    inward, outward = np.log(centres / faces[:-1]) / conduction, np.log(faces[1:] / centres) / conduction
    inside, outside = 2 * math.pi * length * faces[[0, -1]] * (inner_film, outer_film)
    first, last = inside / (1 + inside * inward[0]), outside / (1 + outside * outward[-1])
    between = 1 / (outward[:-1] + inward[1:])
    conductance = np.diag(np.r_[first, between] + np.r_[between, last])
    conductance -= np.diag(between, 1) + np.diag(between, -1)

    scale = capacity**-0.5
    rate, vectors = np.linalg.eigh(conductance * np.outer(scale, scale))
    shapes = scale[:, None] * vectors
    amplitude = first * shapes[0] / rate
    return ShellModes(rate, capacity @ shapes * amplitude, last * shapes[-1] * amplitude)
