import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosimmer_fmus import ComponentError
from cosimmer_fmus.physics import water

pressures = st.floats(0, 1).map(lambda share: 1e3 * 2e4**share) | st.floats(1e3, 2e7)
temperatures = st.floats(273.16, 1273.15)


@pytest.fixture(scope="module")
def coolprop():
    import CoolProp

    state = CoolProp.AbstractState("HEOS", "Water")

    def at(pair, first, second):
        state.update(getattr(CoolProp, f"{pair}_INPUTS"), first, second)
        return state

    return at


def test_the_saturation_line_follows_coolprop(coolprop):
    for p in (1e3 * 2e4 ** (i / 500) for i in range(501)):
        for phase in 0, 1:
            exact = coolprop("PQ", p, phase)
            assert water.saturation_temperature(p) == pytest.approx(exact.T(), abs=1e-4)
            assert water.saturated_enthalpies(p)[phase] == pytest.approx(exact.hmass(), abs=2)
            assert water.saturated_volumes(p)[phase] == pytest.approx(1 / exact.rhomass(), rel=1e-5)


def test_single_phases_follow_coolprop(coolprop):
    for p in (1e3 * 2e4 ** (i / 60) for i in range(61)):
        near = [water.saturation_temperature(p) + offset for offset in (-5, -0.1, 0.1, 2, 10)]
        for T in [*near, *(273.16 + 999.99 * i / 23 for i in range(24))]:
            exact = coolprop("PT", p, T)
            h = exact.hmass()
            assert water.enthalpy(p, T) == pytest.approx(h, abs=50)
            assert water.temperature(p, h) == pytest.approx(T, abs=0.012)
            assert water.entropy(p, h) == pytest.approx(exact.smass(), abs=0.2)
            assert water.specific_volume(p, h) == pytest.approx(1 / exact.rhomass(), rel=2e-4)


@given(pressures, st.floats(0.001, 0.999))
def test_wet_steam_follows_coolprop(coolprop, p, quality):
    exact = coolprop("PQ", p, quality)
    assert water.temperature(p, exact.hmass()) == pytest.approx(exact.T(), abs=1e-4)
    assert water.enthalpy_from_entropy(p, exact.smass()) == pytest.approx(exact.hmass(), abs=3)
    assert water.specific_volume(p, exact.hmass()) == pytest.approx(1 / exact.rhomass(), rel=1e-3)


@given(pressures, temperatures)
def test_inverses_undo_their_functions(p, T):
    h = water.enthalpy(p, T)
    assert water.temperature(p, h) == pytest.approx(T, abs=1e-8)
    assert water.enthalpy_from_entropy(p, water.entropy(p, h)) == pytest.approx(h, abs=1e-4)
    assert water.saturation_pressure(water.saturation_temperature(p)) == pytest.approx(p, rel=1e-10)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (water.enthalpy, (54.0, 723.15)),
        (water.enthalpy, (1e5, 20.0)),
        (water.enthalpy, (1e5, math.nan)),
        (water.enthalpy, (250e5, 800.0)),
        (water.temperature, (1e5, 6e6)),
        (water.saturation_pressure, (700.0,)),
    ],
)
def test_a_state_outside_the_tables_is_refused(function, arguments):
    with pytest.raises(ComponentError, match="outside the range"):
        function(*arguments)
