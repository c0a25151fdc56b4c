from dataclasses import replace

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen

from cosimmer_fmus import ComponentError
from cosimmer_fmus.control.draw_schedule import DrawSchedule
from cosimmer_fmus.cycles.fixed_co2_cycle import FixedCo2Cycle
from cosimmer_fmus.cycles.gas_heated_co2_cycle import GasHeatedCo2Cycle
from cosimmer_fmus.cycles.optimal_co2_cycle import OptimalCo2Cycle
from cosimmer_fmus.physics import solving
from cosimmer_fmus.physics.fluids import Fluid
from cosimmer_fmus.physics.maps import LazyMap
from cosimmer_fmus.physics.transcritical import best_cycle, pinched_cycle
from cosimmer_fmus.sources.gas_pulse import GasPulse
from tests.support.direct import advance, started

CO2 = Fluid("CO2")
SPEC = OptimalCo2Cycle().specification()


def temperatures(first, last):
    return PropsSI("T", "P", last.p, "H", np.linspace(first.h, last.h, 60), "CO2")


@given(st.floats(45e5, 300e5), st.floats(280, 800), st.floats(45e5, 300e5), st.floats(280, 800))
def test_the_quick_flash_finds_coolprops_state_from_any_start(p, T, p_near, T_near):
    state, near = CO2.at_temperature(p, T), CO2.at_temperature(p_near, T_near)
    assert CO2.at_enthalpy(p, state.h, near) == pytest.approx(state, rel=1e-6)
    assert CO2.at_entropy(p, state.s, near) == pytest.approx(state, rel=1e-6)


@pytest.mark.parametrize("T_source", [420.0, 510.0, 640.0])
def test_the_best_cycle_sits_on_its_three_pinches(T_source):
    cycle = best_cycle(CO2, SPEC, T_source, 73_500.0)
    exhaust, feed = (cycle.condenser_in, cycle.turbine_out), (cycle.pump_out, cycle.evaporator_in)
    dew = CO2.saturated(cycle.pump_in.p, 1.0)
    water_at_dew = 283.15 + 73_500 / cycle.heat_in * (dew.h - cycle.pump_in.h) / (2 * 4190)
    assert T_source - cycle.turbine_in.T == pytest.approx(10)
    assert (temperatures(*exhaust) - temperatures(*feed)).min() == pytest.approx(5, abs=0.05)
    assert dew.T - water_at_dew == pytest.approx(5, abs=1e-3)
    assert cycle.heat_in - cycle.heat_out == pytest.approx(cycle.turbine_work - cycle.pump_work)


@pytest.mark.parametrize(("T_source", "gap"), [(336.0, 5e-4), (346.0, 5e-4), (420.0, 1e-4), (510.0, 1e-4)])
def test_no_other_pressure_is_more_efficient(T_source, gap):
    best = best_cycle(CO2, SPEC, T_source, 100.0)  # so little heat that the condenser stays put
    others = [
        pinched_cycle(CO2, SPEC, p, T_source - 10, best.pump_in.T) for p in np.linspace(80e5, 250e5, 35)
    ]
    highest = max(SPEC.net_work(cycle) / cycle.heat_in for cycle in others if cycle.heat_in > 0)
    assert 0 <= SPEC.net_work(best) / best.heat_in - highest < gap


@pytest.mark.parametrize("kind", [OptimalCo2Cycle, FixedCo2Cycle])
@pytest.mark.parametrize(
    ("T_source", "heat"), [(515.0, 80e3), (545.0, 73.5e3), (612.0, 73.5e3), (632.0, 67e3)]
)
def test_the_maps_error(kind, T_source, heat):
    cycle = started(kind, T_source=T_source, heat=heat)
    mapped, exact = cycle.operation(), cycle._map.operate(T_source, heat)
    assert mapped.efficiency == pytest.approx(exact.efficiency, rel=1e-4)
    assert mapped == pytest.approx(exact, rel=0.01)


def test_fixed_hardware_equals_the_optimum_at_design_and_falls_short_away_from_it():
    assert started(FixedCo2Cycle).operation() == pytest.approx(started(OptimalCo2Cycle).operation())
    for T_source in (515.0, 632.0):
        fixed, optimal = (started(kind, T_source=T_source) for kind in (FixedCo2Cycle, OptimalCo2Cycle))
        assert 0.9 * optimal.power < fixed.power < optimal.power
        assert fixed.conductance == pytest.approx(started(FixedCo2Cycle).conductance, rel=1e-4)


@pytest.mark.parametrize("max_pressure", [250e5, 600e5])
def test_efficiency_rises_with_the_source_from_the_coldest_allowed(max_pressure):
    spec = replace(SPEC, max_pressure=max_pressure)
    cycles = [best_cycle(CO2, spec, T_source, 60e3) for T_source in (335.0, 346.0, 358.0, 380.0)]
    assert (np.diff([0, *(spec.net_work(cycle) / cycle.heat_in for cycle in cycles)]) > 0).all()


def test_no_heat_gives_no_power():
    cycle = advance(started(OptimalCo2Cycle, heat=0.0), 60.0)
    assert (cycle.power, cycle.m_flow, cycle.energy.delivered) == (0, 0, 0)


def test_the_gas_heated_cycle_keeps_within_its_conductance_and_its_pinch():
    cycle = started(GasHeatedCo2Cycle, sink_flow=10.0)
    assert cycle.conductance == pytest.approx(20e3)
    cycle.inlet.m_flow = 0.3
    cycle.update(0.0)
    states = cycle._design.cycle
    working = temperatures(states.evaporator_in, states.turbine_in)
    assert (np.linspace(cycle.outlet.T, 873.15, 60) - working).min() == pytest.approx(10, abs=0.3)
    cycle.inlet.T = 400.0
    with pytest.raises(ComponentError, match="evaporator's pinch of 10 K is violated"):
        cycle.update(0.0)


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (OptimalCo2Cycle, {"T_source": 320.0}, "too cold for the cycle, which needs 61 °C"),
        (OptimalCo2Cycle, {"T_source": 2500.0}, "outside the range of its properties"),
        (OptimalCo2Cycle, {"sink_temperature": 300.0}, "pinch of 5 K is violated.*lower sink_temperature"),
        (OptimalCo2Cycle, {"sink_flow": 0.2}, "pinch of 5 K is violated.*raise sink_flow"),
        (FixedCo2Cycle, {"design_temperature": 320.0}, "too cold"),
        (FixedCo2Cycle, {"heat": 5e5}, "built for 73.5 kW .* cannot give power from 500 kW"),
        (GasHeatedCo2Cycle, {"design_temperature": 320.0}, "too cold"),
    ],
)
def test_an_impossible_cycle_is_an_error_in_the_users_terms(kind, values, message):
    with pytest.raises(ComponentError, match=message):
        started(kind, values)


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_a_map_is_exact_for_cubics(x, y):
    def cubic(x, y):
        return [x**3 * y - 2 * y**3 * x**2 + 1]

    assert LazyMap(cubic, (0.3, 0.7))(x, y) == pytest.approx(cubic(x, y), abs=1e-9)


def test_a_map_reaches_the_edge_of_its_function_and_no_further():
    def root(x):
        if x < 0.05:
            raise ComponentError("too small")
        return [x**0.5]

    for x in (0.0501, 0.06, 0.13):
        assert LazyMap(root, [0.1])(x) == pytest.approx([x**0.5], rel=1e-3)
    with pytest.raises(ComponentError, match="too small"):
        LazyMap(root, [0.1])(0.04)


def test_the_solvers_find_known_answers():
    assert solving.find_root(lambda x: x**9 - 2 if x < 3 else np.inf, 0, 4) == pytest.approx(2 ** (1 / 9))
    assert solving.find_peak(lambda x: x * np.exp(-x), 0, 5, 0.3) == pytest.approx(1, abs=1e-4)
    assert solving.find_peak(np.sqrt, 0, 5, 0.3) == 5
    assert solving.simplex_peak(lambda x: 1 - rosen(x), [-1, 1], 0.4) == pytest.approx([1, 1], abs=0.01)
    zero, _ = solving.solve_equations(lambda x: x**2 - [2, 3], np.ones(2), 2 * np.eye(2), 1e-10)
    assert zero == pytest.approx(np.sqrt([2, 3]))
    assert solving.solve_equations(lambda x: x**2 + 1, np.ones(1), np.eye(1), 1e-10) is None


@pytest.mark.parametrize("shape", ["linear", "polynomial"])
def test_a_shaped_draw_keeps_its_mean_and_is_least_when_the_pulse_ends(shape):
    draw, time = started(DrawSchedule, shape=shape, swing=3e4), np.arange(0, 21_601, 10.0)
    heat = np.array([draw.heat_at(instant) for instant in time])
    assert np.trapezoid(heat, time) / 21_600 == pytest.approx(73_500)
    assert (np.ptp(heat), time[heat.argmin()]) == pytest.approx((3e4, 3600))


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (DrawSchedule, {"swing": 1e3}, "a flat draw has no swing"),
        (DrawSchedule, {"shape": "linear", "swing": 2e5}, "below zero"),
        (GasPulse, {"pulse_duration": 3e4}, "must be shorter than period"),
    ],
)
def test_an_impossible_schedule_is_refused(kind, values, message):
    with pytest.raises(ComponentError, match=message):
        started(kind, values)
