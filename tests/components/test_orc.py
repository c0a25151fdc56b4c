import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given
from hypothesis import strategies as st

from cosimmer_fmus import ComponentError
from cosimmer_fmus.control.heat_dispatcher import NO_WORK, OVERLOAD, UNDERLOAD, HeatDispatcher
from cosimmer_fmus.cycles.dispatched_orc import DispatchedOrc
from cosimmer_fmus.cycles.stream_heated_orc import StreamHeatedOrc
from cosimmer_fmus.physics.counterflow import log_mean
from cosimmer_fmus.sources.sine_flue_gas import SineFlueGas
from cosimmer_fmus.sources.stream_flue_gas import StreamFlueGas
from tests.support.direct import advance, started

DESIGN = 5254e3
FLUIDS = ("R123", "R245fa", "Pentane", "R1233zd(E)", "Toluene")
PARTS = ("evaporator", "turbine", "recuperator", "condenser", "pump")


def orc(load=1.0, **parameters):
    return started(DispatchedOrc, {"inlet.heat": load * DESIGN}, **parameters)


@pytest.mark.parametrize("fluid", FLUIDS)
def test_the_design_point_matches_plain_coolprop(fluid):
    p_low, p_high = (PropsSI("P", "T", T, "Q", 0, fluid) for T in (303, 393.2))
    h1, s1 = (PropsSI(key, "P", p_high, "T", 408, fluid) for key in "HS")
    h4, s4 = (PropsSI(key, "T", 303, "Q", 0, fluid) for key in "HS")
    expansion = 0.8 * (h1 - PropsSI("H", "P", p_low, "S", s1, fluid))
    pumping = (PropsSI("H", "P", p_high, "S", s4, fluid) - h4) / 0.85
    T_pumped = PropsSI("T", "P", p_high, "H", h4 + pumping, fluid)
    recuperated = h1 - expansion - PropsSI("H", "P", p_low, "T", T_pumped + 2, fluid)
    m_flow = DESIGN / (h1 - h4 - pumping - recuperated)
    cycle = orc(fluid=fluid)
    assert (cycle.m_flow, cycle.power) == pytest.approx((m_flow, m_flow * (0.9 * expansion - pumping)))


@pytest.mark.parametrize("fluid", FLUIDS)
@pytest.mark.parametrize("load", [0.37, 0.61, 1.0])
def test_energy_and_exergy_balance(fluid, load):
    cycle = orc(load, fluid=fluid)
    mechanical_loss = cycle.turbine_power * (1 / 0.9 - 1)
    assert cycle.power + mechanical_loss + cycle.heat_rejected == pytest.approx(load * DESIGN, rel=1e-5)
    destroyed = [getattr(cycle.exergy_destroyed, part) for part in PARTS]
    brought = cycle.heat * (1 - 298 / log_mean(523.15, 433.15))
    to_water = cycle.heat_rejected * (1 - 298 / log_mean(300, 290))
    assert min(destroyed) > 0
    assert cycle.power + to_water + sum(destroyed) == pytest.approx(brought, rel=1e-5)


def test_the_pressure_slides_by_the_cone_law():
    def constant(cycle):
        density = PropsSI("D", "P", cycle.p_high, "T", 408, "R123")
        return cycle.m_flow / np.sqrt(cycle.p_high * density * (1 - (cycle.p_low / cycle.p_high) ** 2))

    assert constant(orc(0.43)) == pytest.approx(constant(orc()), rel=1e-5)


@pytest.mark.parametrize("fluid", FLUIDS)
def test_the_maps_error(fluid):
    machine = orc(fluid=fluid)._machine
    for load in 0.3875 + 0.1 * np.arange(7):  # midway between nodes
        now, states = machine.operate(load)
        exact = machine.solve(load)
        assert now.turbine_power - now.pump_power == pytest.approx(exact[0] - exact[1], rel=1e-4)
        assert [*now, *states] == pytest.approx(exact, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(("load", "taken"), [(0.0, 0), (0.369, 0), (0.37, 0.37), (1.3, 1)])
def test_heat_outside_the_working_range_passes_unused(load, taken):
    cycle = orc(load)
    assert (cycle.heat, cycle.heat_unused) == pytest.approx((taken * DESIGN, (load - taken) * DESIGN))
    assert cycle.running == (cycle.power > 0) == (taken > 0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fluid": "R-123"}, "no pure fluid 'R-123'; try R123"),
        ({"fluid": "R32&R125"}, "no pure fluid"),
        ({"fluid": ""}, "no pure fluid"),
        ({"fluid": "R134a"}, "cannot boil at 120.1 °C, as its critical point is 101.1 °C"),
        ({"fluid": "Water"}, "leaves the turbine .* wet"),
        ({"turbine_inlet_temperature": 700.0}, "R123 at 12 bar and 426.9 °C is outside the range"),
        ({"condensing_temperature": 150.0}, "cannot condense at -123.1 °C"),
        ({"boiling_temperature": 410.0}, "must rise in that order"),
        ({"water_outlet_temperature": 285.0}, "must be above water_inlet_temperature"),
        ({"water_outlet_temperature": 302.5}, "condenser's pinch of 2 K is violated"),
        ({"inlet.T_in": 412.0}, "evaporator's pinch of 8 K is violated"),
        ({"inlet.T_in": 430.0, "inlet.T_out": 350.0}, "evaporator's pinch of 8 K is violated"),
        ({"turbine_efficiency": 0.02}, "no net power"),
    ],
)
def test_an_impossible_cycle_is_an_error_in_the_users_terms(values, message):
    with pytest.raises(ComponentError, match=message):
        started(DispatchedOrc, values)


@given(
    st.sampled_from([*FLUIDS, "Water", "Ammonia", "MM", "Ethanol", "CO2", "R410A", "Air"]),
    st.floats(295, 380),
    st.floats(2, 200),
    st.floats(0.2, 150),
    st.floats(0.37, 1),
)
def test_any_design_runs_below_carnot_or_is_refused(fluid, condensing, lift, superheat, load):
    hottest = condensing + lift + superheat
    try:
        cycle = started(
            DispatchedOrc,
            {"inlet.heat": load * DESIGN, "inlet.T_in": 900.0, "inlet.T_out": 800.0},
            fluid=fluid,
            condensing_temperature=condensing,
            boiling_temperature=condensing + lift,
            turbine_inlet_temperature=hottest,
            water_inlet_temperature=280.0,
            water_outlet_temperature=285.0,
        )
    except ComponentError:
        return
    assert 0 < cycle.power / cycle.heat < 1 - condensing / hottest


def test_a_stream_at_design_gives_the_design_power():
    assert started(StreamHeatedOrc).power == pytest.approx(orc().power)
    assert started(StreamHeatedOrc, {"inlet.T": 600.0}).heat == DESIGN


def test_a_cooler_stream_gives_what_the_evaporator_can_pass():
    cycle = started(StreamHeatedOrc, {"inlet.T": 470.0, "inlet.m_flow": 45.0})
    assert 0.4 < cycle.heat / DESIGN < 0.8
    enthalpies = np.linspace(cycle.evaporator_in.h, cycle.turbine_in.h, 200)
    heats = cycle.m_flow * (enthalpies - enthalpies[0])
    gas = cycle.outlet.T + heats / (45 * 1085)
    differences = gas - PropsSI("T", "P", cycle.p_high, "H", enthalpies, "R123")
    assert gas[-1] == pytest.approx(470.0)
    assert np.trapezoid(1 / differences, heats) == pytest.approx(cycle.evaporator_conductance, rel=0.005)


def test_it_stops_on_a_cold_stream_and_rests_before_restarting():
    cycle = advance(started(StreamHeatedOrc, {"inlet.T": 400.0}), 1.0)
    assert (cycle.running, cycle.power, cycle.outlet.T) == (False, 0, 400)
    assert cycle.next_event(1.0) == 301
    cycle.inlet.T = 523.15
    assert not advance(cycle, 299.0).running
    assert advance(cycle, 1.0).power == pytest.approx(cycle.design_power)


def test_a_design_stream_that_is_too_thin_violates_the_pinch():
    with pytest.raises(ComponentError, match="evaporator's pinch of 8 K is violated"):
        started(StreamHeatedOrc, design_stream_flow=24.0)


@pytest.mark.parametrize(
    ("offered", "full", "empty", "mode", "to_cycle", "to_store"),
    [
        (1.5, False, True, OVERLOAD, 1, 0.5),
        (1.5, True, False, OVERLOAD, 1, 0),
        (0.2, False, False, UNDERLOAD, 1, -0.8),
        (0.6, False, True, UNDERLOAD, 0.6, 0),
        (0.2, False, True, NO_WORK, 0, 0.2),
        (0.2, True, True, NO_WORK, 0, 0),
    ],
)
def test_dispatch(offered, full, empty, mode, to_cycle, to_store):
    values = {"source.heat": offered, "store.full": full, "store.empty": empty}
    dispatcher = started(HeatDispatcher, values, design_heat=1.0)
    assert dispatcher.mode == mode
    split = dispatcher.to_cycle.heat, dispatcher.to_store, dispatcher.dumped
    assert split == pytest.approx((to_cycle, to_store, offered - to_cycle - to_store))


def test_a_stopped_cycle_waits_for_the_store_to_gather_heat():
    dispatcher = advance(started(HeatDispatcher, {"source.heat": 1e6, "store.full": False}), 1.0)
    dispatcher.store.empty = False
    for dispatcher.store.charge, mode in ((0.09, NO_WORK), (0.11, UNDERLOAD)):
        assert advance(dispatcher, 1.0).mode == mode


def test_cool_gas_does_not_charge_the_store():
    dispatcher = started(HeatDispatcher, {"source.heat": 6e6, "store.full": False}, charge_above=530.0)
    assert (dispatcher.to_store, dispatcher.dumped) == (0, 6e6 - DESIGN)


def test_the_sinusoid_books_its_exact_integral():
    source = advance(started(SineFlueGas), 21_600.0)
    assert source.energy.delivered == pytest.approx(DESIGN * 21_600 * (1 + 0.66 * 2 / np.pi))


@pytest.mark.parametrize(("T", "heat"), [(523.15, 53.8 * 1085 * 90), (400.0, 0)])
def test_a_stream_offers_its_heat_down_to_the_stack(T, heat):
    assert started(StreamFlueGas, {"inlet.T": T}).supply.heat == pytest.approx(heat)
