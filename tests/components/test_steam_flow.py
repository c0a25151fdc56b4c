import numpy as np
import pytest

from cosimmer_fmus import ComponentError
from cosimmer_fmus.control.accumulator_controller import (
    CHARGING,
    DISCHARGING,
    FULL,
    IDLE,
    AccumulatorController,
)
from cosimmer_fmus.flow.flow_limited_valve import FlowLimitedValve
from cosimmer_fmus.flow.steam_bypass import SteamBypass
from cosimmer_fmus.flow.steam_header import SteamHeader
from cosimmer_fmus.physics import turbines
from cosimmer_fmus.physics.steam_bursts import WEEK, synthetic_week
from cosimmer_fmus.sources.synthetic_steam_source import SyntheticSteamSource
from cosimmer_fmus.turbomachinery.steam_turbine import SteamTurbine


def at_rest(kind, values):
    component = kind(**values)
    component.start(0.0)
    component.update(0.0)
    return component


@pytest.mark.parametrize(
    ("values", "flow"),
    [
        ({"request": 1.0}, 1.0),
        ({"request": 9.0}, 3.0),
        ({"request": 9.0, "opening": 0.5}, 1.5),
        ({"request": 9.0, "back_pressure": 53.975e5}, 1.5),
        ({"request": 9.0, "back_pressure": 60e5}, 0.0),
        ({"request": -1.0}, 0.0),
    ],
)
def test_a_valve_limits_the_flow(values, flow):
    assert at_rest(FlowLimitedValve, values).outlet.m_flow == pytest.approx(flow)


@pytest.mark.parametrize(
    ("values", "excess"),
    [({"logged_excess": 2.0}, 2), ({"turbine_capacity": 26.0}, 4), ({"logged_excess": -0.1}, 0), ({}, 0)],
)
def test_excess_is_logged_or_what_the_turbine_cannot_swallow(values, excess):
    bypass = at_rest(SteamBypass, {"m_flow": 30.0, **values})
    assert (bypass.excess, bypass.turbine.m_flow) == (excess, 30 - excess)


def test_live_steam_may_be_saturated_but_not_water():
    assert at_rest(SteamBypass, {"m_flow": 1.0, "T": 541.0}).h == pytest.approx(2790.7e3, abs=500)
    with pytest.raises(ComponentError, match="check the units"):
        at_rest(SteamBypass, {"m_flow": 1.0, "T": 450.0})


def test_stored_steam_replaces_extraction_by_its_net_enthalpy():
    flows = {"inlet.m_flow": 26.0, "storage.m_flow": 2.0, "makeup.m_flow": 0.5}
    header = at_rest(SteamHeader, flows)
    assert header.extraction == pytest.approx(3 - (2 * 2790 - 0.5 * 584) / 2924.4)
    assert header.outlet.m_flow + header.extraction == pytest.approx(26)


def test_the_header_comes_first_and_reports_a_shortfall():
    header = at_rest(SteamHeader, {"inlet.m_flow": 2.0})
    assert (header.outlet.m_flow, header.shortfall) == (0, 1)


def test_a_turbine_expands_as_the_independent_calculation():
    turbine = at_rest(SteamTurbine, {"inlet.m_flow": 26.0})
    assert turbine.outlet.h == pytest.approx(2874.1e3, abs=100)
    assert turbine.power == pytest.approx(26 * (3311.5e3 - 2874.1e3), rel=3e-4)
    assert (turbine.capacity, turbine.cone_pressure) == pytest.approx((26, 54e5), rel=1e-4)


def test_throttling_costs_work_at_part_load_and_nozzle_governing_does_not():
    full, nozzle, throttle = (
        at_rest(SteamTurbine, {"inlet.m_flow": flow, "governing": governing})
        for flow, governing in [(26.0, "nozzle"), (13.0, "nozzle"), (13.0, "throttle")]
    )
    assert nozzle.power == pytest.approx(full.power / 2)
    assert throttle.cone_pressure == pytest.approx(np.sqrt(7.5e5**2 + (54e5**2 - 7.5e5**2) / 4), rel=1e-4)
    assert throttle.power < 0.8 * nozzle.power


def test_a_turbine_warns_of_more_steam_than_it_can_swallow():
    with pytest.warns(UserWarning, match="swallowing capacity"):
        at_rest(SteamTurbine, {"inlet.m_flow": 30.0}).step(0.0, 1.0)


def test_a_choked_cone_passes_flow_in_proportion_to_pressure_over_root_temperature():
    constant = turbines.cone_constant(10.0, 10e5, 461.5 * 500 / 10e5, 0.0)
    assert turbines.cone_flow(constant, 5e5, 461.5 * 2000 / 5e5, 0.0) == pytest.approx(2.5)
    assert turbines.cone_flow(constant, 5e5, 1.0, 6e5) == 0


@pytest.mark.parametrize(("drop", "efficiency"), [(100.0, 0.8), (400.0, 0.6), (10.0, 0.0), (0.0, 0.0)])
def test_efficiency_peaks_at_the_design_drop(drop, efficiency):
    assert turbines.part_load_efficiency(0.8, drop, 100.0) == pytest.approx(efficiency)


def test_the_controller_goes_through_a_cycle_with_hysteresis():
    controller = at_rest(AccumulatorController, {})
    for excess, bar, mode in [
        (0, 4.4, IDLE),
        (1, 4.4, CHARGING),
        (1, 53.9, CHARGING),
        (1, 53.96, FULL),
        (1, 53.5, FULL),
        (1, 52.9, CHARGING),
        (0, 53.0, DISCHARGING),
        (0.01, 20.0, CHARGING),
        (0, 4.6, DISCHARGING),
        (0, 3.6, DISCHARGING),
        (0, 3.54, IDLE),
    ]:
        controller.excess, controller.p = excess, bar * 1e5
        controller.step(0.0, 1.0)
        assert controller.mode == mode, (excess, bar)


@pytest.mark.parametrize(
    ("values", "mode"),
    [({"excess": 1.0, "supply_pressure": 30e5}, FULL), ({"demand": 0.0}, IDLE), ({}, DISCHARGING)],
)
def test_the_controller_heeds_the_supply_pressure_and_the_demand(values, mode):
    controller = at_rest(AccumulatorController, {"p": 30e5, **values})
    controller.step(0.0, 1.0)
    assert controller.mode == mode


def test_the_synthetic_week_has_the_specified_statistics():
    flows = synthetic_week(seed=1)
    assert np.sum(np.diff(1 * (flows > 0), prepend=0) > 0) == 400
    assert np.mean(flows[flows > 0] < 0.1) == pytest.approx(0.5, abs=5e-4)
    assert (flows.max(), flows.sum() * 10) == (pytest.approx(7.36, abs=0.005), pytest.approx(67_600))


@pytest.mark.parametrize(("start", "total"), [(0.0, 67_600.0), (-1.5 * WEEK, 1000.0), (0.0, 0.0)])
def test_the_source_announces_every_bend(start, total):
    source = at_rest(SyntheticSteamSource, {"seed": 7, "weekly_excess": total})
    times, flows = [start], []
    while times[-1] < start + WEEK:
        times.append(min(source.next_event(times[-1]), start + WEEK))
    for time in times:
        source.update(time)
        flows.append(source.excess)
    assert np.trapezoid(flows, times) == pytest.approx(total)
