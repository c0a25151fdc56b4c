import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from cosimmer_fmus import ComponentError
from cosimmer_fmus.casting.casting_tunnel import CastingTunnel
from cosimmer_fmus.casting.open_mould import OpenMould
from cosimmer_fmus.physics.radiation import exchange_areas, view_factor_corner, view_factor_opposite

sizes = st.floats(0.1, 20)


def stepped(component, *times):
    component.start(0.0)
    component.update(0.0)
    for before, after in zip((0.0, *times), times, strict=False):
        component.step(before, after - before)
        component.update(after)
    return component


@given(sizes, sizes, sizes)
def test_the_view_factors_of_a_box_add_up_to_one(a, b, c):
    sides = 2 * view_factor_corner(a, b, c) + 2 * view_factor_corner(b, a, c)
    assert view_factor_opposite(a, b, c) + sides == pytest.approx(1, abs=1e-9)


@given(st.lists(sizes, min_size=6, max_size=6))
def test_exchange_areas_equal_a_solved_radiosity_network(conductances):
    g1, g2, g3, s12, s13, s23 = conductances
    surface = np.diag([g1, g2, g3])
    space = np.array([[s12 + s13, -s12, -s13], [-s12, s12 + s23, -s23], [-s13, -s23, s13 + s23]])
    flows = space @ np.linalg.solve(surface + space, surface)
    assert exchange_areas(*conductances) == pytest.approx(-flows[np.triu_indices(3, 1)])


def test_a_solid_slab_cools_as_the_exact_series_says():
    depth, h, time = 900 / 3200 / 3.654, 300.0, 600.0
    mould = OpenMould(T_solidus=1000.0, latent_heat=0.0, metal_emissivity=1e-12, convection=h, layers=100)
    biot, fourier = h * depth / 23.5, 23.5 / (3200 * 812) * time / depth**2
    roots = [brentq(lambda z: z * math.tan(z) - biot, n * math.pi, n * math.pi + 1.57) for n in range(4)]
    exact = sum(4 * math.sin(z) / (2 * z + math.sin(2 * z)) * math.exp(-z * z * fourier) for z in roots)
    assert (stepped(mould, time).T_bottom - 298.15) / 1425 == pytest.approx(exact, rel=5e-3)


def test_a_lumped_melt_freezes_in_the_exact_time():
    mould = stepped(OpenMould(layers=1, metal_emissivity=1e-12, convection=200.0), 7200.0)
    joules_per_kelvin = 812 * math.log(1425 / 1180) + 1.1e6 / 145 * math.log(1325 / 1180)
    assert mould.solidification_time == pytest.approx(900 * joules_per_kelvin / (200 * 3.654), rel=1e-4)


@pytest.mark.parametrize(
    "values", [{}, {"counter_current": True}, {"inlet.m_flow": 0.0}, {"doors_shut": True}]
)
def test_the_tunnel_accounts_for_the_heat_that_left_its_moulds(values):
    at_start = stepped(CastingTunnel(**values)).energy.stored
    tunnel = stepped(CastingTunnel(**values), 7000.0)
    released = 900 * (tunnel.poured_enthalpy - tunnel.enthalpy.mean(axis=1)).sum()
    books = tunnel.energy
    gained = books.stored - at_start - sum(books.net_via.values())
    assert gained + books.lost == pytest.approx(released, rel=1e-8)


def test_one_step_over_many_pours_equals_steps_between_them():
    long = stepped(CastingTunnel(residence_time=6480.0), 9500.0)
    short = stepped(CastingTunnel(residence_time=6480.0), *np.linspace(0.4, 9500, 20_000).tolist())
    assert pytest.approx(short.outlet.T, abs=0.01) == long.outlet.T
    assert long.solidification_time == pytest.approx(short.solidification_time, abs=0.1)


def test_the_tunnel_announces_every_pour_and_exit():
    tunnel, time, heat = stepped(CastingTunnel()), 0.0, []
    while (event := tunnel.next_event(time)) <= 7200:
        tunnel.step(time, event - time)
        time = event
        heat.append((time, int(np.isfinite(tunnel.clocks[0]).sum())))
    pours = np.linspace(1, 1800, 10)
    assert [time for time, _ in heat] == pytest.approx([*pours, *(pours + 5400)])
    assert [present for _, present in heat] == [*range(1, 11), *range(9, -1, -1)]


def test_a_mould_that_leaves_liquid_is_reported_and_has_no_solidification_time():
    with pytest.warns(UserWarning, match="before it is solid"):
        assert stepped(CastingTunnel(residence_time=1800.0), 7200.0).solidification_time == 0


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"residence_time": 8000.0}, "rising order"),
        ({"T_pour": 1450.0}, "T_solidus"),
        ({"mould_mass": 0.9}, "too thin"),
    ],
)
def test_the_tunnel_refuses_parameters_that_contradict_each_other(values, named):
    with pytest.raises(ComponentError, match=named):
        CastingTunnel(**values).start(0.0)
