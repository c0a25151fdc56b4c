import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import irradiance, pvsystem

from cosimmer_fmus.control.hourly_dispatch import HourlyDispatch
from cosimmer_fmus.control.particle_plant_controller import BETWEEN, EMPTY, FULL, ParticlePlantController
from cosimmer_fmus.physics.calendar import HOUR
from cosimmer_fmus.solar.fixed_efficiency_receiver import FixedEfficiencyReceiver
from cosimmer_fmus.solar.pv_array import PvArray
from cosimmer_fmus.solar.wall_receiver import WallReceiver
from tests.support.solar_files import started

CP = 1155.0
MIDDAY = {"dni_before": 900.0, "dni_after": 900.0}
powers = st.floats(0, 8e7)


@given(st.floats(0, 360), st.floats(1, 90), st.floats(0, 90), st.floats(0, 360))
def test_pv_is_pvlibs_isotropic_sky_and_pvwatts(azimuth, elevation, tilt, facing):
    array = started(
        PvArray(tilt=tilt, azimuth=facing, **{"sun.azimuth": azimuth, "sun.elevation": elevation})
    )
    light = irradiance.get_total_irradiance(tilt, facing, 90 - elevation, azimuth, 950, 0, 100)["poa_global"]
    assert array.power == pytest.approx(0.85 * pvsystem.pvwatts_dc(light, 20 + light / 32, 1e6, -0.0034))


@given(powers, st.floats(1, 500), st.floats(280, 900))
def test_the_receivers_wall_is_in_balance(light, m_flow, T_in):
    receiver = started(
        WallReceiver(light=light, mean="logarithmic", **{"inlet.m_flow": m_flow, "inlet.T": T_in})
    )
    wall, area = receiver.T_wall, math.pi * 15 * 16
    lost = area * (0.9 * 5.670374e-8 * (wall**4 - 298.15**4) + 10 * (wall - 298.15))
    assert receiver.heat == pytest.approx(0.9 * light - lost, abs=50)
    assert pytest.approx(wall - (wall - T_in) * math.exp(-400 * area / (m_flow * CP))) == receiver.outlet.T


def test_the_arithmetic_mean_warns_where_it_breaks_the_second_law():
    receiver = started(WallReceiver(**{"inlet.m_flow": 50.0}))
    receiver.step(0.0, 1.0)
    assert receiver.T_wall < receiver.outlet.T
    assert "logarithmic" in receiver.told[0]


def test_the_fixed_receiver_turns_away_what_the_flow_cannot_take():
    assert started(FixedEfficiencyReceiver(light=1e7)).heat == pytest.approx(9e6)
    flooded = started(FixedEfficiencyReceiver(light=6e7))
    assert (flooded.heat, flooded.outlet.T) == pytest.approx((30 * CP * 550, 1023.15))


@given(powers, powers, st.sampled_from([EMPTY, BETWEEN, FULL]), st.floats(-0.1, 0.1), st.floats(0, 1))
def test_the_controller_neither_overfills_nor_drains_and_buys_only_when_it_should(
    light, pv, mode, price, share
):
    offer = {"field_power": light, "pv_power": pv, "price": price}
    control = started(ParticlePlantController(mode=mode, grid_charging=True, topping_share=share, **offer))
    gain = control.charge_flow - control.discharge_flow
    assert mode * gain < 1e-9
    assert control.discharge_flow * CP * 550 == pytest.approx(18e6)
    electric = 0.99 * (control.heater_power + control.topping_power)
    assert control.charge_flow * CP * 550 == pytest.approx(control.solar_heat + electric, abs=1e-3)
    assert electric <= 36e6 * (1 + 1e-12)
    offered = 0.9 * light + 0.99 * pv
    assert control.solar_heat + control.pv_heat + control.curtailed == pytest.approx(offered, abs=1e-3)
    if price >= 0.02:
        lacking = max(18e6 - offered, 0) if mode == EMPTY else 0
        assert 0.99 * control.grid_power == pytest.approx(lacking, abs=1e-3)
    elif mode != FULL:
        assert electric == pytest.approx(36e6)


def test_full_and_empty_last_until_the_level_has_moved():
    control, modes = started(ParticlePlantController()), []
    for control.level in (0.995, 1.0, 0.995, 0.98, 0.005, 0.0, 0.005, 0.02):
        control.step(0.0, 1.0)
        modes.append(control.mode)
    assert modes == [BETWEEN, FULL, FULL, BETWEEN, BETWEEN, EMPTY, EMPTY, BETWEEN]


def test_hourly_dispatch_fills_curtails_drains_and_buys():
    dispatch, seen = started(HourlyDispatch(demand=1e7, storage_hours=1.5, hourly_loss=0.0, **MIDDAY)), []
    for hour, sun in enumerate((2e7, 2e7, 0, 0, 0)):
        dispatch.field_power = sun / 0.9
        dispatch.update(hour * HOUR)
        seen += [dispatch.level, dispatch.curtailed / 1e7, 0.99 * dispatch.grid_power / 1e7]
        dispatch.step(hour * HOUR, HOUR)
    assert seen == pytest.approx([0, 0, 0, 2 / 3, 0.5, 0, 1, 0, 0, 1 / 3, 0, 0.5, 0, 0, 1])


def test_hourly_dispatch_loses_twelve_minutes_at_each_end_of_the_sun():
    heat = [
        started(HourlyDispatch(field_power=1e7, **sun)).solar_heat for sun in (MIDDAY, {"dni_after": 9.0}, {})
    ]
    assert heat == pytest.approx([9e6, 0.8 * 9e6, 0.6 * 9e6])
