"""The heat balances of a casting tunnel: a segment per mould, each cut into cells along the flow.

A cell has a wall at the temperature of the fluid in it, air, and a surface below: the mould's, or
else a massless adiabatic floor. These settle within a second and are integrated implicitly. The
moulds are integrated explicitly with the same weights, so that energy is conserved to rounding
(an implicit-explicit pair of the kind in Ascher, Ruuth and Spiteri, 1997).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosimmer_fmus import compiled
from cosimmer_fmus.casting.layers import Melt, Plain, conduct, solid_after, temperature_at
from cosimmer_fmus.physics.constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from cosimmer_fmus.physics.radiation import exchange_areas
from cosimmer_fmus.physics.stages import GAMMA, SECOND_BASE, Ramp, along

Array = NDArray[np.float64]
WALL, AIR, SURFACE = 0, 1, 2
"""The rows of the cells' temperatures."""
POURED, PUSHED = 0, 1
"""The rows of the moulds' clocks: the time of the pour (NaN with no mould), and how long it then travels."""

_MOST_SWEEPS = 100


class Cell(NamedTuple):
    """One cell's constants, with the doors either open or shut. Conductances are in W/K."""

    wall_capacity: float
    air_capacity: float
    air_flow: float
    surface_to_air: float
    wall_to_air: float
    wall_to_ambient: float
    ambient: float
    surface_greyness: float
    """ε·A/(1 − ε)."""
    wall_greyness: float
    opening_greyness: float
    surface_area: float
    wall_area: float
    surface_view: Ramp
    """The view factor to the openings, at a mouth and in the middle of the tunnel."""
    wall_view: Ramp
    travel_time: float
    residence_time: float
    counter_current: bool


@compiled
def solve_cells(
    plain_cell: Plain,
    plain_melt: Plain,
    enthalpy: Array,
    clocks: Array,
    cells: Array,
    base: Array,
    time: float,
    span: float,
    flow: float,
    inlet: float,
    released: Array,
) -> tuple[float, float, float, float]:
    """Solve cells = base + span·d(cells)/dt. With no span, only the surfaces change.

    Fills `released` with each mould's heat flow. Returns their sum and the losses through the
    openings, to the air and through the wall, in watts.
    """
    cell, melt = Cell(*plain_cell), Melt(*plain_melt)
    segments, count = len(enthalpy), cells.shape[1]
    per_segment = count // segments
    exchange = np.empty((segments, 3))
    for segment in range(segments):
        inside = 0.0
        age, pushed = time - clocks[POURED, segment], clocks[PUSHED, segment]
        if not math.isnan(age):
            travelled = min(age, pushed) + max(0.0, age - cell.residence_time + cell.travel_time - pushed)
            inside = 1 - abs(2 * travelled / cell.travel_time - 1)
            surface = temperature_at(melt, enthalpy[segment, 0])
            for i in range(segment * per_segment, (segment + 1) * per_segment):
                cells[SURFACE, i] = surface
        escaping = along(cell.surface_view, inside)
        areas = exchange_areas(
            cell.surface_greyness,
            cell.wall_greyness,
            cell.opening_greyness,
            cell.surface_area * (1 - escaping),
            cell.surface_area * escaping,
            cell.wall_area * along(cell.wall_view, inside),
        )
        for pair in range(3):
            exchange[segment, pair] = STEFAN_BOLTZMANN * areas[pair]

    g1, g2, ambient, sky = cell.surface_to_air, cell.wall_to_air, cell.ambient, cell.ambient**4
    per_air = 1 / (cell.air_capacity + span * (cell.air_flow + g1 + g2))
    air_by_surface, air_by_wall = span * g1 * per_air, span * g2 * per_air
    fluid_step = -1 if cell.counter_current else 1
    # A sweep is a Newton step for each cell. Against the air, sweeps alternate and converge only linearly.
    settled = 1e-7 if cell.counter_current else 1e-3
    for sweep in range(_MOST_SWEEPS):
        largest = 0.0
        backwards = cell.counter_current and sweep % 2 == 0
        for place in range(count):
            i = count - 1 - place if backwards else place
            segment = i // per_segment
            s12, s13, s23 = exchange[segment, 0], exchange[segment, 1], exchange[segment, 2]
            surface, wall = cells[SURFACE, i], cells[WALL, i]
            fluid_in = cells[WALL, i - fluid_step] if 0 <= i - fluid_step < count else inlet
            air_in = cells[AIR, i - 1] if i else ambient
            air = (cell.air_capacity * base[AIR, i] + span * cell.air_flow * air_in) * per_air
            air += air_by_surface * surface + air_by_wall * wall
            radiated = s12 * (surface**4 - wall**4)
            gain = flow * (fluid_in - wall) + radiated - s23 * (wall**4 - sky) + g2 * (air - wall)
            gain -= cell.wall_to_ambient * (wall - ambient)
            wall_fault = cell.wall_capacity * (wall - base[WALL, i]) - span * gain
            wall_by_wall = cell.wall_capacity + span * (
                flow + 4 * (s12 + s23) * wall**3 + g2 * (1 - air_by_wall) + cell.wall_to_ambient
            )
            if math.isnan(clocks[POURED, segment]):
                floor_fault = radiated + s13 * (surface**4 - sky) + g1 * (surface - air)
                floor_by_floor = 4 * (s12 + s13) * surface**3 + g1 * (1 - air_by_surface)
                floor_by_wall = -4 * s12 * wall**3 - g1 * air_by_wall
                wall_by_floor = -span * (4 * s12 * surface**3 + g2 * air_by_surface)
                inverse = 1 / (wall_by_wall * floor_by_floor - wall_by_floor * floor_by_wall)
                wall_change = (wall_by_floor * floor_fault - floor_by_floor * wall_fault) * inverse
                floor_change = (floor_by_wall * wall_fault - wall_by_wall * floor_fault) * inverse
            else:
                wall_change, floor_change = -wall_fault / wall_by_wall, 0.0
            cells[WALL, i] = wall + wall_change
            cells[SURFACE, i] = surface + floor_change
            cells[AIR, i] = air + air_by_surface * floor_change + air_by_wall * wall_change
            largest = max(largest, abs(wall_change) + abs(floor_change))
        if largest < settled and not backwards:
            break
    else:
        return math.nan, math.nan, math.nan, math.nan

    total = through_openings = to_air = through_wall = 0.0
    for segment in range(segments):
        s12, s13, s23 = exchange[segment, 0], exchange[segment, 1], exchange[segment, 2]
        given = 0.0
        for i in range(segment * per_segment, (segment + 1) * per_segment):
            surface, wall, air = cells[SURFACE, i], cells[WALL, i], cells[AIR, i]
            given += s12 * (surface**4 - wall**4) + s13 * (surface**4 - sky) + g1 * (surface - air)
            through_openings += s13 * (surface**4 - sky) + s23 * (wall**4 - sky)
            to_air += g1 * (surface - air) + g2 * (wall - air)
            through_wall += cell.wall_to_ambient * (wall - ambient)
        released[segment] = 0.0 if math.isnan(clocks[POURED, segment]) else given
        total += released[segment]
    return total, through_openings, to_air, through_wall


@compiled
def advance_tunnel(
    plain_cell: Plain,
    plain_melt: Plain,
    enthalpy: Array,
    clocks: Array,
    cells: Array,
    time: float,
    duration: float,
    count: int,
    flow: Ramp,
    inlet: Ramp,
) -> tuple[float, float, float, float, float]:
    """Take `count` substeps, during which no mould comes or goes.

    Returns the joules that the fluid brought in and took out, that the moulds released and that were
    lost; then the age at which the last mould became solid, or -1.
    """
    cell, melt = Cell(*plain_cell), Melt(*plain_melt)
    segments, layers = enthalpy.shape
    span = duration / count
    rates, staged = np.zeros((3, segments, layers)), np.empty((segments, layers))
    base, released = np.empty((2, cells.shape[1])), np.empty(segments)
    outlet = 0 if cell.counter_current else cells.shape[1] - 1
    brought = taken = given = lost = 0.0
    solid_at = -1.0
    for substep in range(count):
        for stage in range(3):
            offset, weight = (0.0, GAMMA, 1.0)[stage], (0.0, 1 - GAMMA, GAMMA)[stage] * span
            # These explicit coefficients make the last stage second order in itself.
            by_start, by_first = (0.0, GAMMA, 1 - 0.5 / GAMMA)[stage], (0.0, 0.0, 0.5 / GAMMA)[stage]
            for segment in range(segments):
                for layer in range(layers):
                    rate = by_start * rates[0, segment, layer] + by_first * rates[1, segment, layer]
                    staged[segment, layer] = enthalpy[segment, layer] + span * rate
            for row in (WALL, AIR):
                for i in range(cells.shape[1]):
                    if stage == 0:
                        base[row, i] = cells[row, i]
                    elif stage == 2:
                        base[row, i] += SECOND_BASE * (cells[row, i] - base[row, i])
            fraction = (substep + offset) / count
            flow_now, inlet_now = along(flow, fraction), along(inlet, fraction)
            now, implicit = time + fraction * duration, GAMMA * span if stage else 0.0
            flows = solve_cells(
                plain_cell,
                plain_melt,
                staged,
                clocks,
                cells,
                base,
                now,
                implicit,
                flow_now,
                inlet_now,
                released,
            )
            for segment in range(segments):
                if not math.isnan(clocks[POURED, segment]):
                    conduct(melt, staged[segment], released[segment], rates[stage, segment])
            brought += weight * flow_now * (inlet_now - ZERO_CELSIUS)
            taken += weight * flow_now * (cells[WALL, outlet] - ZERO_CELSIUS)
            given += weight * flows[0]
            lost += weight * (flows[1] + flows[2] + flows[3])
        if math.isnan(given):
            break
        bottom = enthalpy[-1, -1]
        for segment in range(segments):
            for layer in range(layers):
                rate = (1 - GAMMA) * rates[1, segment, layer] + GAMMA * rates[2, segment, layer]
                enthalpy[segment, layer] += span * rate
        fraction = solid_after(melt, bottom, enthalpy[-1, -1])
        if fraction >= 0:
            solid_at = time + (substep + fraction) * span - clocks[POURED, -1]
    return brought, taken, given, lost, solid_at
