import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.special import i0e

from cosimmer_fmus import ComponentError
from cosimmer_fmus.cycles.exergy_power_estimate import ExergyPowerEstimate
from cosimmer_fmus.exchangers.counterflow_exchanger import CounterflowExchanger
from cosimmer_fmus.storage.concrete_store import ConcreteStore


def after(duration, component, **slopes):
    component.start(0.0)
    component._slopes = slopes
    component.step(0.0, duration)
    component.update(duration)
    return component


def test_many_cells_approach_the_ideal_counterflow_exchanger():
    smaller, larger = 3.2 * 2245, 15 * 1156
    decay = math.exp(-11e3 / smaller * (1 - smaller / larger))
    effectiveness = (1 - decay) / (1 - smaller / larger * decay)
    exchanger = after(1e4, CounterflowExchanger(cells=2000))
    assert exchanger.Q / (smaller * 300) == pytest.approx(effectiveness, rel=1e-3)


def test_the_exchanger_follows_ramps_as_an_ode_solver_does():
    def rates(time, cells):
        hot, cold = cells.reshape(2, 10)
        exchanged = 1100 * (hot - cold)
        hot_in, cold_flow = 673.15 + (time - 15), (3.2 + 0.1 * (time - 15)) * 2245
        hot_gain = 15 * 1156 * (np.append(hot_in, hot[:-1]) - hot) - exchanged
        cold_gain = cold_flow * (np.append(cold[1:], 373.15) - cold) + exchanged
        return np.append(hot_gain / (4.5 * 934), cold_gain / (4.5 * 1659))

    expected = solve_ivp(rates, (0, 30), np.full(20, 573.15), rtol=1e-9).y[:, -1]
    exchanger = after(30.0, CounterflowExchanger(), **{"hot_inlet.T": 1.0, "cold_inlet.m_flow": 0.1})
    assert exchanger.temperatures.ravel() == pytest.approx(expected, abs=0.02)


def test_many_cells_approach_schumanns_regenerator():
    store = after(3000.0, ConcreteStore(cells=2000, cv=1e-3))
    length, time = store.ua / (15 * 1156), store.ua * 3000 / 70e6
    kernel = lambda s: math.exp(-((s**0.5 - time**0.5) ** 2)) * i0e(2 * (s * time) ** 0.5)  # noqa: E731
    assert pytest.approx(1 - quad(kernel, 0, length)[0], abs=1e-3) == (store.outlet.T - 623.15) / 50


def test_an_idle_store_cools_exponentially():
    store = after(86400.0, ConcreteStore(loss_conductance=500.0, **{"inlet.m_flow": 0.0}))
    assert store.T_mean - 298.15 == pytest.approx(325 * math.exp(-500 * 86400 / 70e6), rel=1e-3)


@given(st.floats(0, 50), st.floats(300, 900), st.floats(1e-6, 1e6), st.integers(1, 30))
def test_the_store_conserves_energy(m_flow, temperature, duration, cells):
    values = {"inlet.m_flow": m_flow, "inlet.T": temperature, "cells": cells, "loss_conductance": 100.0}
    before, books = (
        after(0.0, ConcreteStore(**values)).energy,
        after(duration, ConcreteStore(**values)).energy,
    )
    scale = books.received + before.stored
    assert books.received - books.delivered - books.lost == pytest.approx(
        books.stored - before.stored, abs=1e-11 * scale
    )


def test_the_store_refuses_tubes_that_overlap():
    with pytest.raises(ComponentError, match="tube_pitch"):
        ConcreteStore(tube_pitch=0.005).start(0.0)


@pytest.mark.parametrize(
    ("hot", "cold", "heat", "power"),
    [
        (700.0, 500.0, 1e6, 0.5e6 * (1 - 298.15 * math.log(1.4) / 200)),
        (596.3, 596.3, 1e6, 0.25e6),
        (596.3 + 1e-12, 596.3, 1e6, 0.25e6),
        (700.0, 500.0, -1e6, 0),
        (290.0, 280.0, 1e6, 0),
    ],
)
def test_power_is_a_share_of_the_exergy(hot, cold, heat, power):
    assert after(1.0, ExergyPowerEstimate(T_in=hot, T_out=cold, Q=heat)).power == pytest.approx(power)
