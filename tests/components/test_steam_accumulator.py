import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cosimmer_fmus import ComponentError
from cosimmer_fmus.physics.vessel import Layer, shell_modes
from cosimmer_fmus.storage.steam_accumulator import SteamAccumulator
from tools.validation.steam import advance, started, vessel_targets


def test_adiabatic_cycles_meet_the_independent_calculation():
    assert [target for target in vessel_targets() if not target.met] == []


def test_charging_and_discharging_agree_with_coolprop_flashes():
    import CoolProp

    state = CoolProp.AbstractState("HEOS", "Water")
    vessel = started(inner_heat_transfer=0.0, initial_charge=0.5, makeup_flow=0.0)
    mass, energy = vessel.content, vessel.energy.stored

    def pressure(time, energy):
        state.update(CoolProp.DmassUmass_INPUTS, (mass - 2 * time) / 4.2, energy / (mass - 2 * time))
        return state.p()

    def gain(time, energy):
        state.update(CoolProp.PQ_INPUTS, pressure(time, energy[0]), 1)
        return [3311.5e3 - 3 * state.hmass()]

    exact = solve_ivp(gain, (0, 200), [energy], rtol=1e-9).y[0, -1]
    advance(vessel, 200.0, charge=1.0, discharge=3.0)
    assert vessel.outlet.p == pytest.approx(pressure(200, exact), rel=1e-5)


def test_the_steady_loss_is_that_of_resistances_in_series():
    vessel = started()
    radii = vessel.diameter / 2 + np.array([0, 0.05, 0.45, 0.452])
    resistance = np.sum(np.diff(np.log(radii)) / [50, 0.035, 50]) + 1 / (1000 * radii[0]) + 1 / (5 * radii[3])
    assert vessel.heat_loss == pytest.approx(2 * math.pi * vessel.length * (vessel.T - 288.15) / resistance)


def test_a_wall_warms_as_the_exact_solution_for_a_slab():
    # A wide cylinder is a slab; with a Biot number of 1 its first eigenvalue is 0.8603.
    modes = shell_modes(1000.0, 1.0, [Layer(0.05, 7800, 490, 50, cells=6)], 1000.0, 1e-9)
    fourier = 50 / (7800 * 490) * 200 / 0.05**2
    missing = 1.1191 * math.sin(0.8603) / 0.8603 * math.exp(-(0.8603**2) * fourier)
    held = modes.heat_capacity @ -np.expm1(-modes.rate * 200)
    assert held / (math.pi * 1000 * 0.05 * 7800 * 490) == pytest.approx(1 - missing, rel=3e-3)


def test_one_long_step_matches_many_short_ones():
    pressures = []
    for steps in 1, 200:
        vessel = started()
        for duration, charge in (200.0, 3.0), (5000.0, 0.0):
            for _ in range(steps):
                advance(vessel, duration / steps, charge=charge)
        pressures.append(vessel.outlet.p)
    assert pressures[0] == pytest.approx(pressures[1], rel=1e-5)


@given(st.lists(st.tuples(st.floats(1e-13, 20), st.floats(0, 4), st.floats(0, 3), st.booleans()), max_size=8))
def test_mass_and_energy_are_conserved(steps):
    vessel = started(initial_charge=0.2)
    before = vessel.mass.stored, vessel.energy.stored
    for duration, charge, discharge, vessel.refill in steps:
        advance(vessel, duration, charge, discharge)
    for books, stored in zip((vessel.mass, vessel.energy), before, strict=True):
        assert stored + books.received - books.delivered - books.lost == pytest.approx(
            books.stored, rel=1e-11
        )


def test_make_up_restores_the_empty_mass_and_announces_its_end():
    vessel = started(initial_charge=1.0, refill=False)
    advance(vessel, 250.0, discharge=3.0)
    deficit = vessel.empty_mass - vessel.content
    vessel.refill = True
    assert vessel.next_event(0.0) == pytest.approx(deficit / vessel.makeup_flow)
    advance(vessel, 1000.0)
    assert (vessel.content, vessel.makeup.m_flow) == (pytest.approx(vessel.empty_mass), 0)


@pytest.mark.parametrize(
    ("values", "flows", "message"),
    [
        ({"full_level": 0.03, "inlet.h": 4.2e6}, {"charge": 3.0}, "ran dry"),
        ({}, {"charge": 3.0}, "filled with water"),
        ({}, {"discharge": 3.0}, "controller must stop"),
    ],
)
def test_leaving_the_two_phase_region_stops_with_the_cause(values, flows, message):
    vessel = started(initial_charge=1.0, makeup_flow=0.0, **values)
    with pytest.raises(ComponentError, match=message):
        advance(vessel, 1e4, **flows)


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(ComponentError, match="below p_max"):
        SteamAccumulator(p_max=3e5).start(0.0)
